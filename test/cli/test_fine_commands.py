"""run --fine, and --rectify."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from silhouette_ros.cli.main import main
from silhouette_ros.core.data import Frame
from silhouette_ros.recordings import write_recording
from silhouette_ros.wire.camera_info import decode_sized


@pytest.fixture
def run(noise_clip, tmp_path, monkeypatch, capsys):
    """Runs on in.npz, which holds `noise_clip` unless a test writes another."""
    monkeypatch.chdir(tmp_path)
    write_recording(noise_clip, "in.npz")
    return lambda flags: (main(f"run in.npz {flags}".split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("flags", "period"), [("", 20_000), ("--fps 100", 10_000), ("--fps 100 --fine-rate 200", 5000)]
)
def test_fine_images_replace_the_plain_ones(run, flags, period):
    report = json.loads(run(f"--fine {flags} --out out.npz --json")[1])
    assert (report["fine"], report["fps"]) == (True, 1e6 / period)
    with np.load("out.npz") as file:
        assert file["frames"].shape == (report["images"], 48, 74)
        assert set(np.diff(file["t"])) == {period}


def test_inspect_saves_a_sheet_for_each_keyframe(run, tmp_path):
    assert run("--out out.npz --inspect sheets")[0] == 0
    sheets = [cv2.imread(str(each)) for each in (tmp_path / "sheets").glob("*.png")]
    assert len(sheets) >= 3
    assert {each.shape for each in sheets} == {(3 * 24, 3 * 37, 3)}


def test_side_by_side_enlarges_the_frame(run, noise_clip):
    assert run("--fine --side-by-side --png --out pictures")[0] == 0
    picture = cv2.imread("pictures/00000000.png", cv2.IMREAD_GRAYSCALE)
    assert np.array_equal(picture[-48::2, :74:2], noise_clip.frames[0].image)


@pytest.mark.parametrize("out", ["out.gif", "out.avi"])
def test_videos(run, out, tmp_path):
    assert run(f"--fine --out {out}")[0] == 0
    assert (tmp_path / out).stat().st_size > 500


@pytest.mark.parametrize("rectify", [False, True])
def test_a_bag_has_the_nodes_topics_and_a_scaled_calibration(run, rectify):
    from rosbags.rosbag2 import Reader

    assert run("--fine --out bag" + " --rectify" * rectify)[0] == 0
    with Reader("bag") as bag:
        messages = {link.topic: bytes(data) for link, _, data in bag.messages()}
    assert set(messages) == {"/silhouette/fine/image", "/silhouette/fine/camera_info"}
    info = decode_sized(messages["/silhouette/fine/camera_info"]).info
    assert info.K.tolist() == [[100, 0, 36.5], [0, 102, 24.5], [0, 0, 1]]
    assert info.D.any() != rectify


def test_rectifying_moves_pixels_and_needs_a_calibration(run, noise_clip):
    run("--out raw.npz")
    run("--rectify --out straight.npz")
    assert not np.array_equal(np.load("raw.npz")["frames"], np.load("straight.npz")["frames"])
    write_recording(replace(noise_clip, camera_info=None), "in.npz")
    status, _, err = run("--rectify")
    assert (status, "needs a calibration" in err) == (1, True)


def test_a_recording_of_milliseconds_still_gives_images(run, noise_clip):
    events = noise_clip.events[
        (noise_clip.events.t > 1_002_000) & (noise_clip.events.t < 1_008_000)
    ]
    frame = Frame(noise_clip.frames[0].image, 1_002_000, 1_008_000)
    write_recording(replace(noise_clip, events=events, frames=[frame]), "in.npz")
    assert json.loads(run("--fine --json")[1])["images"] >= 5
    assert "--fps gives more" in run("--out few.gif")[2]
