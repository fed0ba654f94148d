"""silhouette read, as a user calls it."""

import json
import sys

import cv2
import numpy as np
import pytest

from silhouette_ros.cli.main import main
from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.detectors.families import draw_tag
from silhouette_ros.evaluation.detectors import character_error_rate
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
