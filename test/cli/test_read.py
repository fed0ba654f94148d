"""silhouette read, as a user calls it."""

import csv
import io
import json
import sys

import cv2
import numpy as np
import pytest

from silhouette_eval.detectors import character_error_rate
from silhouette_ros.cli.main import main
from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.detectors.families import draw_tag
from silhouette_ros.recordings import Clip, write_recording

pytest.importorskip("rapidocr")
zxing = pytest.importorskip("zxingcpp")

HOSTILE = "bay\x1b[2J\n7"


@pytest.fixture
def read(capsys):
    return lambda *words: (main(["read", *map(str, words)]), *capsys.readouterr())


@pytest.fixture
def signs(tmp_path):
    """A still camera before a tag at (20, 20) to (59, 59), a QR code and a word."""
    page = np.full((130, 200), 255, np.uint8)
    page[15:65, 15:65] = draw_tag("36h11", 7).repeat(5, 0).repeat(5, 1)
    code = np.array(zxing.create_barcode(HOSTILE, zxing.BarcodeFormat.QRCode).to_image(scale=3))
    page[5 : 5 + len(code), 100 : 100 + len(code)] = code
    cv2.putText(page, "EXIT", (20, 115), cv2.FONT_HERSHEY_SIMPLEX, 0.9, (0,), 3)
    grey = cv2.GaussianBlur(page // 2 + 40, (3, 3), 0.5)
    frames = [Frame(grey, t, t + 5000) for t in (1_000_000, 1_040_000)]
    write_recording(Clip(Events.join([]), frames, Size(*page.shape)), tmp_path / "signs.npz")
    return tmp_path / "signs.npz"


def test_json_gives_every_sighting_in_the_sensors_pixels(read, signs):
    status, out, _ = read(signs, "--json", "--fine-rate", 50)
    lines = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert {(each["kind"], each["value"]) for each in lines} == {
        ("tag", "7"),
        ("code", HOSTILE),
        ("text", "EXIT"),
    }
    tags = [each for each in lines if each["kind"] == "tag"]
    assert [each["t"] for each in tags][-2:] == [1_020_000, 1_040_000]
    truth = [[19.5, 19.5], [59.5, 19.5], [59.5, 59.5], [19.5, 59.5]]
    assert np.abs(np.subtract(tags[-1]["corners"], truth)).max() < 0.6


def test_the_table_has_a_row_for_each_thing_and_escapes_it(read, signs):
    _, out, _ = read(signs, "--only", "code", "--only", "tag")
    _, code, tag = (line.split() for line in out.splitlines())
    assert (code[0], code[-1]) == ("code", r"bay\x1b[2J\n7")
    assert (tag[0], tag[-1]) == ("tag", "7")
    assert tag[3] == tag[5] != "0"  # In every image.
    assert read(signs, "--only", "tag", "--tag-family", "25h9")[1].startswith("nothing was read")


@pytest.fixture
def calibration(tmp_path):
    path = tmp_path / "camera.yaml"
    path.write_text(
        "image_width: 200\nimage_height: 130\ndistortion_model: plumb_bob\n"
        "camera_matrix: {data: [200, 0, 99.5, 0, 200, 64.5, 0, 0, 1]}\n"
        "distortion_coefficients: {data: [0, 0, 0, 0, 0]}\n"
    )
    return path


@pytest.mark.parametrize("size", ["--tag-size 0.2", "--tag-ids 3,7 --tag-sizes 0.5,0.2"])
def test_a_size_and_a_calibration_give_poses(read, signs, calibration, size):
    words = signs, "--only", "tag", "--camera-info-url", calibration, *size.split()
    tag = json.loads(read(*words, "--json", "--fine-rate", 50)[1].splitlines()[-1])
    assert tag["frame"] == "tag36h11:7"
    assert tag["position"] == pytest.approx([-0.3, -0.125, 1.0], abs=0.02)
    assert np.abs(tag["orientation"]) == pytest.approx([1, 0, 0, 0], abs=0.05)
    assert "(last at x -0.3" in read(*words, "--fine-rate", 50)[1]


def test_a_pose_is_never_guessed(read, signs, calibration):
    words = signs, "--only", "tag", "--json", "--fine-rate", 50
    for flags, advice in (
        (["--tag-size", 0.2], "--camera-info-url"),
        (["--camera-info-url", calibration], "--tag-size"),
    ):
        _, out, error = read(*words, *flags)
        assert '"7"' in out
        assert "position" not in out
        assert advice in error
    calibration.write_text(calibration.read_text().replace("130", "150"))
    assert "is for 200x150" in read(*words, "--tag-size", 1, "--camera-info-url", calibration)[2]


def test_a_code_names_its_format_and_formats_can_be_chosen(read, signs):
    words = signs, "--only", "code", "--json", "--fine-rate", 50, "--code-formats"
    assert json.loads(read(*words, "qrcode,EAN-13")[1].splitlines()[0])["format"] == "QRCode"
    assert read(*words, "EAN-13")[:2] == (0, "")
    assert "must be among" in read(*words, "QR")[2]


def test_the_video_outlines_what_was_found(read, signs, tmp_path):
    assert read(signs, "--only", "tag", "--fine-rate", 50, "--out", tmp_path / "a.mp4")[0] == 0
    video = cv2.VideoCapture(str(tmp_path / "a.mp4"))
    rows, columns = np.nonzero(np.ptp(video.read()[1], axis=2) > 80)
    assert (columns.min(), columns.max(), rows.max()) == pytest.approx((40, 120, 120), abs=3)
    assert "--out must end in" in read(signs, "--out", tmp_path / "a.txt")[2]


def test_a_missing_library_is_named_only_when_it_is_needed(read, signs, monkeypatch):
    monkeypatch.setitem(sys.modules, "zxingcpp", None)
    status, _, error = read(signs)
    assert status == 1
    assert "zxingcpp" in error
    assert "pip install" in error
    assert read(signs, "--only", "tag")[0] == 0


def test_a_real_book_is_read(read, recordings):
    _, out, _ = read(recordings / "book-title.npz")
    values = [line[out.index("value") :].split("   ")[0] for line in out.splitlines()[1:]]
    assert len(values) == 3
    assert character_error_rate(" ".join(values), "THE CAMBRIDGE ECONOMIC HISTORY OF EUROPE") < 0.06


def test_a_terminal_that_lacks_a_script_gets_escapes(tmp_path, monkeypatch):
    code = np.array(zxing.create_barcode("Größe 倉", zxing.BarcodeFormat.QRCode).to_image(scale=3))
    frames = [Frame(np.pad(code, 9, "edge") // 2 + 40, t, t + 5000) for t in (0, 40_000)]
    write_recording(Clip(Events.join([]), frames, frames[0].size), tmp_path / "a.npz")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "latin-1"))
    assert main(["read", str(tmp_path / "a.npz"), "--only", "code"]) == 0
    assert "Größe \\u5009" in shown.getvalue().decode("latin-1")


def test_the_tables_rows_are_the_items_of_the_json_and_have_pictures(read, signs, tmp_path):
    for _ in range(2):  # The second replaces the first.
        status, out, _ = read(signs, "--json", "--table", tmp_path / "a.csv", "--pictures")
        assert status == 0
    with (tmp_path / "a.csv").open(newline="") as file:
        rows = {row["kind"]: row for row in csv.DictReader(file)}
    lines = [json.loads(line) for line in out.splitlines()]
    for row in rows.values():
        own = [each for each in lines if each["item"] == int(row["item"])]
        assert {each["value"] for each in own} == {row["value"]}
        assert (int(row["sightings"]), float(row["last_stamp"])) == (len(own), own[-1]["t"] / 1e6)
    assert (rows["tag"]["x"], rows["tag"]["y"]) == ("39.5", "39.5")
    picture = cv2.imread(str(tmp_path / rows["code"]["picture"]))
    assert [code.bytes.decode() for code in zxing.read_barcodes(picture)] == [HOSTILE]
    assert "--table must end in" in read(signs, "--table", tmp_path / "a.xls")[2]
    assert "--pictures needs --table" in read(signs, "--pictures")[2]
