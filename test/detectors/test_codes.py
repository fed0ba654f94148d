"""Codes of each format, at any angle, and cut short in the ways that give a wrong value."""

import cv2
import numpy as np
import pytest

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.codes import read_codes
from silhouette_ros.detectors.symbologies import FORMATS, LINEAR, formats_named

zxing = pytest.importorskip("zxingcpp")

ITF = "10012345678902"
VALUES = {
    "ITF": ITF,
    "EAN13": "4006381333931",
    "EAN8": "96385074",
    "UPCA": "036000291452",
    "UPCE": "04252614",
    "Code128": "PAL-9",
    "Code39": "5RNV46",  # By chance, also the number of an Italian medicine.
    "Code93": "BAY-4",
    "Codabar": "A40156B",
    "DataBar": "0101234567890128",
    "PDF417": "BOX-77",
    "DataMatrix": "BAY-12",
    "Aztec": "GATE 3",
    "QRCode": "DOCK-42",
}
SIDE = 400


def cells_of(name, value=None, height=24):
    value = (value or VALUES[name])[2 * (name == "DataBar") :]
    code = zxing.create_barcode(value, getattr(zxing.BarcodeFormat, name))
    cells = np.array(code.to_image(add_quiet_zones=False))
    return np.tile(cells[len(cells) // 4], (height, 1)) if name in LINEAR else cells


def view_of(cells, degrees=0, centre=(SIDE / 2, SIDE / 2), shear=0.0, module=2.6):
    """A grey view, and the corners of the cells in it."""
    large = cv2.GaussianBlur(
        np.pad(cells, 2, constant_values=255).repeat(8, 0).repeat(8, 1), (9, 9), 0
    )
    turn = cv2.getRotationMatrix2D((0, 0), degrees, module / 8)[:, :2] @ [[1, 0], [shear, 1]]
    warp = np.column_stack([turn, centre - turn @ (np.array(large.shape[::-1]) - 1) / 2])
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    corners = square * cells.shape[::-1] * 4 @ turn.T + centre
    return cv2.warpAffine(large, warp, (SIDE, SIDE), borderValue=255) // 4 * 3 + 30, corners


def values(image, *formats):
    return [code.value for code in read_codes(image, formats or FORMATS)]


@pytest.mark.parametrize("name", VALUES)
def test_each_format_is_read_as_printed_at_any_angle(name):
    start = list(VALUES).index(name) * 7
    for degrees, is_reversed in ((start + 20, False), (start + 135, False), (start + 250, True)):
        image, corners = view_of(cells_of(name), degrees, module=2.6 if name in LINEAR else 3)
        (code,) = read_codes(~image if is_reversed else image)
        assert (code.format, code.value) == (name, VALUES[name])
        assert np.abs(code.corners - corners).max() < 8


@pytest.mark.parametrize("shear", [-0.4, 0.25])
def test_a_low_barcode_is_read_from_one_side(shear):
    assert values(view_of(cells_of("ITF", height=12), 20, shear=shear, module=2.2)[0]) == [ITF]


@pytest.mark.parametrize("degrees", [0, 12, 195])
def test_the_views_edge_is_no_quiet_zone(degrees):
    whole = view_of(cells_of("ITF"), degrees)[0]
    assert values(whole) == [ITF]
    for width in range(230, 370, 6):
        assert set(values(whole[:, :width], "ITF")) <= {ITF}, width


@pytest.mark.parametrize("value", ["95233597199286", "70664708365565", "4856443301"])
def test_glare_that_cuts_a_barcode_in_two_gives_no_part_of_it(value):
    for left in range(8, 50, 2):
        cells = cells_of("ITF", value)
        cells[:, left : left + 13] = 255
        assert values(view_of(cells, 20)[0][100:300], "ITF") == [], left


@pytest.mark.parametrize("name", ["EAN13", "PDF417"])
def test_a_hard_shadow_across_a_code_does_not_hide_it(name):
    image = view_of(cells_of(name), 25)[0]
    image[:, :190] = image[:, :190] * 0.35
    assert values(image) == [VALUES[name]]


def test_pdf417_that_took_all_its_check_words_to_mend_is_left_out():
    cells = cells_of("PDF417")
    for y, x in np.random.default_rng(1497).integers(
        (0, 17), np.subtract(cells.shape, (0, 18)), (10, 2)
    ):
        cells[y : y + 4, x : x + 4] = 255
    image = np.pad(cells.repeat(3, 0).repeat(3, 1), 20, constant_values=255)
    assert set(values(image)) <= {"BOX-77"}  # zxing-cpp 3.1 adds two letters.


def test_barcodes_in_one_line_are_each_read():
    one, other = cells_of("ITF", "123456"), cells_of("ITF", "987654")
    image = view_of(np.hstack([one, np.full_like(one[:, :20], 255), other]), 40)[0]
    assert sorted(values(image)) == ["123456", "987654"]


def test_barcodes_one_above_another_are_each_read():
    one, other = cells_of("EAN13"), cells_of("UPCA")
    image = view_of(np.vstack([one, np.full_like(one[:4], 255), other]), 30)[0]
    assert sorted(values(image)) == [VALUES["UPCA"], VALUES["EAN13"]]


def test_like_barcodes_one_above_another_are_two():
    cells = cells_of("Code128")
    image = view_of(np.vstack([cells, np.full_like(cells[:4], 255), cells]), 10)[0]
    assert values(image) == [VALUES["Code128"]] * 2


def test_formats_can_be_chosen():
    image = np.hstack([view_of(cells_of(name), 30)[0] for name in ("EAN13", "UPCA", "QRCode")])
    assert values(image, *formats_named(["ean-13"])) == [VALUES["EAN13"]]
    assert values(image, *formats_named(["QR Code", "UPC_A"])) == ["DOCK-42", VALUES["UPCA"]]
    assert formats_named([]) == FORMATS
    with pytest.raises(ParameterError, match=r"among QRCode, .* not 'ean14'"):
        formats_named(["EAN14"])


@pytest.mark.parametrize("name", ["DataBarStk", "DataBarStkOmni", "MicroQRCode"])
def test_small_and_stacked_variants_are_read(name):
    if not hasattr(zxing.BarcodeFormat, name):
        pytest.skip("this zxing-cpp cannot draw it")
    value = "12345" if name == "MicroQRCode" else "00012345678905"
    image = view_of(cells_of(name, value), 0, module=3.5)[0]
    assert [code.value[-len(value) :] for code in read_codes(image)] == [value]


def test_a_micro_qr_code_needs_the_quiet_zone_that_a_qr_codes_corner_lacks():
    micro = cells_of("MicroQRCode", "12345")
    corner = np.uint8(255) * (np.random.default_rng(0).random((16, 16)) < 0.5)
    corner[:11, :11] = micro
    assert read_codes(~view_of(micro, module=4)[0])
    assert not read_codes(view_of(corner, module=4)[0])


@pytest.mark.parametrize("name", ["DataBar", "DataBarStk"])
@pytest.mark.parametrize("degrees", [0, 180])
def test_a_databar_is_not_read_as_its_negative(name, degrees):
    if not hasattr(zxing.BarcodeFormat, name):
        pytest.skip("this zxing-cpp cannot draw it")
    value = "0112134063785101"
    cells = cells_of(name, value if name == "DataBar" else value[2:])
    image = view_of(cells, degrees, module=3.5)[0]
    assert "64947171030949" in zxing.read_barcode(~image).text
    assert values(image) == values(~image) == [value]


def test_a_databar_in_one_row_gets_no_pass_from_the_check_of_its_bands(monkeypatch):
    if not hasattr(zxing.BarcodeFormat, "DataBarStk"):
        pytest.skip("this zxing-cpp does not tell which are stacked")
    image = view_of(cells_of("DataBar"), 30)[0]
    assert read_codes(image)
    monkeypatch.setattr("silhouette_ros.detectors.barcodes._is_confirmed", lambda *_: False)
    assert not read_codes(image)


@pytest.mark.parametrize(("value", "in_full"), [("12/A34", "12!34"), ("7/B+C", '7"c')])
def test_code_39_is_read_as_printed_unless_full_ascii_is_chosen(value, in_full):
    if not hasattr(zxing.BarcodeFormat, "Code39Std"):
        pytest.skip("this zxing-cpp chooses by itself")
    image = view_of(cells_of("Code39", value), 15)[0]
    assert values(image) == [value]
    assert values(image, *formats_named(["Code39Ext"])) == [in_full]


@pytest.mark.parametrize("add_on", ["05", "52495"])
def test_an_add_on_is_read_beside_the_value(add_on):
    image = view_of(cells_of("EAN13", f"9771234567003+{add_on}"), 15, module=2.2)[0]
    assert [(each.value, each.add_on) for each in read_codes(image)] == [("9771234567003", add_on)]


def test_no_barcode_is_missed_that_zxing_reads_by_itself():
    rng, theirs = np.random.default_rng(0), 0
    for name in ("Code128", "Code93", "EAN13", "Code39") * 5:
        image = view_of(cells_of(name), rng.uniform(-6, 6), module=rng.uniform(1.8, 3))[0]
        ripple = rng.uniform(0, 3) * np.sin(np.arange(SIDE) / 5)[:, None]
        columns, rows = np.float32(np.indices(image.shape)[::-1])
        image = cv2.remap(cv2.blur(image, (2, 2)), np.float32(columns + ripple), rows, 1)
        if zxing.read_barcodes(image):
            theirs += 1
            assert values(image) == [VALUES[name]]
    assert theirs > 10
