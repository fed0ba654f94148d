"""Codes and text, drawn at known places, and what is made of them."""

import os
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.reading import read_print
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.text_boxes import joined, parted
from silhouette_ros.support.printable import printable


def page_with(value, kind, zoom):
    """The code at (60, 40), and the box around its ink as left, top, right, bottom."""
    zxing = pytest.importorskip("zxingcpp")
    code = zxing.create_barcode(value, getattr(zxing.BarcodeFormat, kind))
    cells = np.array(zxing.write_barcode_to_image(code, scale=zoom))
    page = np.full((300, 640), 255, np.uint8)
    page[40 : 40 + len(cells), 60 : 60 + cells.shape[1]] = cells
    x, y, width, height = cv2.boundingRect(~page)
    return page, np.array([x, y, x + width, y + height]) - 0.5


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("QRCode", "dock\x1b[2J\n7 ü"),
        ("DataMatrix", "BAY-12"),
        ("Code128", "PALLET-9"),
        ("EAN13", "4006381333931"),
    ],
)
def test_codes_are_read_once_either_way_round_in_the_sensors_pixels(kind, value, reverse):
    page, box = page_with(value, kind, 4)
    (code,) = read_print(~page if reverse else page, 2, ["code"], 0.8)
    assert (code.kind, code.value) == ("code", value)
    left, top, right, bottom = (box - 0.5) / 2
    assert code.corners[:, 0] == pytest.approx([left, right, right, left], abs=0.8)
    if kind != "EAN13":  # Its guard bars are longer than the rest.
        # A barcode's top and bottom are traced in scan lines, each 2 of the sensor's pixels tall.
        within = 2.5 if kind == "Code128" else 0.6
        assert code.corners[:, 1] == pytest.approx([top, top, bottom, bottom], abs=within)


@pytest.mark.parametrize("turns", [0, 2])
def test_text_is_read_either_way_round_and_a_code_is_no_text(turns):
    pytest.importorskip("rapidocr")
    page, _ = page_with("A", "QRCode", 6)
    page[150:, 300:] = 0
    for word, y, ink in (("NORTH GATE", 90, 0), ("DOCK 42", 240, 255)):
        cv2.putText(page, word, (330, y), cv2.FONT_HERSHEY_SIMPLEX, 1.2, (ink,), 4)
    found = read_print(np.rot90(page, turns).copy(), 2, ["code", "text"], 0.8)
    centres = {each.value: each.corners.mean(axis=0) for each in found}
    assert sorted(centres) == ["A", "DOCK 42", "NORTH GATE"]
    assert centres["DOCK 42"] == pytest.approx((115, 36) if turns else (205, 114), abs=5)


def test_the_words_of_a_line_are_joined_and_two_signs_are_not():
    def box(left, right, top=0.0):
        return np.array([[left, top], [right, top], [right, top + 20], [left, top + 20]])

    lines = joined([box(92, 150), box(0, 40), box(33, 100), box(149, 200), box(193, 240, top=9)])
    assert sorted(line[:2, 0].tolist() for line in lines) == [[0, 150], [149, 200], [193, 240]]


@pytest.mark.parametrize("shape", [(1, 1), (3, 500), (64, 64)])
def test_an_empty_image_gives_nothing(shape):
    pytest.importorskip("rapidocr")
    assert read_print(np.zeros(shape, np.uint8), 2, ["code", "text"], 0.0) == []


def test_two_fine_pixels_straddle_a_sensor_pixels_centre():
    fine = Sighting("code", "", np.array([[0.0, 1], [6, 7]]))
    assert fine.shrunk(2).corners.tolist() == [[-0.25, 0.25], [2.75, 3.25]]


def test_control_characters_are_escaped_and_letters_are_not():
    assert printable("a\x1b[2J\r\n\0\x7f\x9b\u202e\\n") == r"a\x1b[2J\r\n\x00\x7f\x9b\u202e\\n"
    assert printable("Süd 出口 %s") == "Süd 出口 %s"


# Stops at the library's import, so that nothing is reported even if the switch is left on.
SWITCH_AT_IMPORT = """
import os, sys
import numpy as np

def watch(event, arguments):
    if event == "exec" and "/onnxruntime/" in arguments[0].co_filename:
        print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
        os._exit(0)

sys.addaudithook(watch)
from silhouette_ros.detectors.text import recognise
recognise(np.zeros((32, 32), np.uint8))
"""


@pytest.mark.parametrize(("chosen", "expected"), [({}, "1"), ({"ORT_DISABLE_TELEMETRY": "0"}, "0")])
def test_telemetry_is_off_before_its_library_loads_unless_the_user_chose(chosen, expected):
    pytest.importorskip("onnxruntime")
    rest = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    command = [sys.executable, "-c", SWITCH_AT_IMPORT]
    assert subprocess.check_output(command, env=rest | chosen, text=True).strip() == expected


def test_labels_in_a_row_are_parted_at_wide_gaps_and_words_are_not():
    pixels = np.full((40, 520), 220, np.uint8)
    for text, x in (("A-11", 10), ("BAY 12", 170), ("A-13", 420)):
        cv2.putText(pixels, text, (x, 30), cv2.FONT_HERSHEY_SIMPLEX, 1, (30,), 2)
    box = np.array([[0.0, 0], [520, 0], [520, 40], [0, 40]])
    starts = [part[0, 0] for part in parted(box, pixels)]
    assert starts == pytest.approx([0, 160, 410], abs=6)


def test_a_text_model_comes_from_a_folder_and_a_wrong_folder_is_named(tmp_path):
    models = Path(pytest.importorskip("rapidocr").__file__).parent / "models"
    page = np.full((80, 240), 255, np.uint8)
    cv2.putText(page, "DOCK 42", (20, 55), cv2.FONT_HERSHEY_SIMPLEX, 1.2, (0,), 4)

    def read():
        return [each.value for each in read_print(page, 2, ["text"], 0.8, text_model=str(tmp_path))]

    with pytest.raises(ParameterError, match=r"must hold one recognition \.onnx, but it holds 0"):
        read()
    (model := tmp_path / "mine.onnx").write_text("not a model")
    with pytest.raises(ParameterError, match="cannot be loaded"):
        read()
    model.write_bytes(next(models.glob("*_cls_*.onnx")).read_bytes())
    with pytest.raises(ParameterError, match="not a model that recognises text"):
        read()
    # With the key of its list of characters spoilt, RapidOCR would download a list.
    weights = next(models.glob("*_rec_*.onnx")).read_bytes()
    model.write_bytes(weights.replace(b"character", b"charactor"))
    with pytest.raises(ParameterError, match="its model's characters"):
        read()
    runtime = pytest.importorskip("onnxruntime")
    listed = runtime.InferenceSession(weights).get_modelmeta().custom_metadata_map["character"]
    (tmp_path / "keys.txt").write_text(listed.replace("D", "Д"), "utf-8")
    assert read() == ["ДOCK 42"]
