"""run, info and convert, as a user calls them."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from silhouette_ros.cli.main import main
from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.recordings import write_recording


@pytest.fixture
def silhouette(noise_clip, tmp_path, monkeypatch, capsys):
    """Runs a command beside in.npz, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    write_recording(noise_clip, "in.npz")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_run_gives_the_streams_images_from_npz_and_from_a_bag(silhouette, noise_clip):
    expected = {}
    parameters = Parameters(output_rate=500, delay=0.012)
    stream = Stream(parameters, lambda t, image: expected.update({t: image.copy()}))
    for item in noise_clip:
        stream.add(item)
    stream.finish()

    assert silhouette("convert in.npz bag")[:2] == (0, "wrote bag\n")
    for recording in ("in.npz", "bag"):
        status, out, _ = silhouette(f"run {recording} --fps 500 --out out.npz --json")
        report = json.loads(out)
        assert (status, report["events"], report["images"]) == (0, 3000, len(expected))
        assert report["delay"] == 0.012  # The longest exposure.
        assert report["compute_seconds"] > 0
        with np.load("out.npz") as file:
            assert file["t"].tolist() == list(expected)
            assert np.array_equal(file["frames"], list(expected.values()))


def test_one_frame_gives_a_video_of_its_exposure(silhouette, noise_clip):
    frame = Frame(noise_clip.frames[0].image, 1_000_000, 1_100_000)
    write_recording(replace(noise_clip, frames=[frame]), "one.npz")
    assert silhouette("run one.npz --fps 100 --out pictures --png --side-by-side")[0] == 0
    assert len(list(Path("pictures").glob("*.png"))) in (10, 11)


def test_polarity_as_0_and_1_gives_the_same_images(silhouette):
    with np.load("in.npz") as file:
        np.savez("unsigned.npz", **{**file, "p": (file["p"] > 0).astype(np.uint8)})
    silhouette("run in.npz --out a.npz")
    silhouette("run unsigned.npz --out b.npz")
    with np.load("a.npz") as signed, np.load("b.npz") as unsigned:
        assert np.array_equal(signed["frames"], unsigned["frames"])


def test_a_repeated_warning_is_printed_once_with_its_count(silhouette, noise_clip):
    x = noise_clip.events.x.copy()
    x[[500, 1500, 2500]] = 999
    write_recording(replace(noise_clip, events=replace(noise_clip.events, x=x)), "off.npz")
    status, out, err = silhouette("run off.npz --json")
    assert (status, json.loads(out)["dropped_events"]) == (0, 3)
    assert err.count("outside 37x24") == err.count("(and 2 more like it)") == 1


def test_frames_of_another_size_fail_and_leave_nothing(silhouette, noise_clip):
    frames = [replace(frame, image=frame.image[:20, :30]) for frame in noise_clip.frames]
    write_recording(replace(noise_clip, frames=frames), "bag")
    status, _, err = silhouette("run bag --out out.npz")
    assert status == 1
    assert "30x20" in err
    assert "37x24" in err
    assert sorted(path.name for path in Path().iterdir()) == ["bag", "in.npz"]


@pytest.mark.parametrize(
    ("without", "flags", "why"),
    [
        ({"frames": []}, "--method paper", "needs frames"),
        ({"frames": [], "events": Events.join([])}, "", "no events and no frames"),
        ({}, "--fps 0.3", "too short for --fps 0.3"),
    ],
)
def test_run_says_why_no_image_came_out(silhouette, noise_clip, without, flags, why):
    write_recording(replace(noise_clip, **without), "few.npz")
    status, _, err = silhouette(f"run few.npz --out out.gif {flags}")
    assert (status, why in err, Path("out.gif").exists()) == (1, True, False)


def test_info(silhouette, noise_clip):
    on = int(np.sum(noise_clip.events.p > 0))
    text = silhouette("info in.npz")[1]
    for fact in ("37x24", f"3,000 ({on:,} ON", "3, exposed for 5 to 12 ms"):
        assert fact in text
    facts = json.loads(silhouette("info in.npz --json")[1])
    assert (facts["on_events"], facts["truth_images"], facts["calibrated"]) == (on, 2, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run missing.npz", "missing.npz: No such file"),
        ("info empty.bag", "the file is empty"),
        ("info cut.npz", "cut off or damaged"),
        ("info notes.pdf", "it is not a ROS bag"),
        ("info notes.txt", "no rows of four numbers"),
        ("info old.aedat", "DV converts"),
        ("info .", "neither a ROS 2 bag nor events.txt"),
        ("run in.npz --fps 0", "output_rate must be from"),
        ("run in.npz --delay nan", "delay must be from"),
        ("run in.npz --fps fast", "invalid float value"),
        ("run in.npz --method best", "invalid choice"),
        ("run in.npz --sensor-size 9999x9999", "beyond the limit"),
        ("run in.npz --side-by-side", "need --out"),
        ("run in.npz --out in.npz", "would change the input"),
        ("run in.npz --out out.png", "--png"),
        ("run in.npz --out notes.txt/out.npz", "cannot write"),
        ("convert in.npz in.npz", "would change the input"),
        ("convert in.npz out.mp4", "end the name in .npz, .mcap"),
        ("convert in.npz out.mcap --storage sqlite3", "a .db3 file for sqlite3"),
        ("convert in.npz out.npz --storage mcap", "name a bag folder"),
        ("sharpen in.npz", "invalid choice"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(silhouette, line, cause):
    files = {"empty.bag": b"", "notes.pdf": b"%PDF", "notes.txt": b"hi", "old.aedat": b"#!AER-DAT1"}
    for name, data in {**files, "cut.npz": Path("in.npz").read_bytes()[:-100]}.items():
        Path(name).write_bytes(data)
    status, out, err = silhouette(line)
    assert (status > 0, out, err.count("\n")) == (True, "", 1)
    assert cause in err


def test_every_parameter_has_a_flag(silhouette):
    status, text, _ = silhouette("run --help")
    assert status == 0
    assert all(f"--{name.replace('_', '-')}" in text for name in Parameters.specs())


def test_info_needs_no_ros_and_survives_a_closed_pipe(noise_clip, tmp_path):
    write_recording(noise_clip, tmp_path / "bag")
    code = (
        "import sys; sys.modules['rclpy'] = None;"
        "from silhouette_ros.cli.main import main; sys.exit(main())"
    )
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", code, "info", tmp_path / "bag"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "silhouette: the output pipe was closed\n")


@pytest.mark.parametrize(
    ("flags", "advice"), [("--delay 0 --fps 5000", "leave --delay out"), ("--fps 2", "raise --fps")]
)
def test_no_image_from_one_frame_names_the_flag_that_helps(silhouette, noise_clip, flags, advice):
    frame = Frame(noise_clip.frames[0].image, 1_000_001, 1_100_001)
    events = noise_clip.events[noise_clip.events.t > frame.start]
    write_recording(replace(noise_clip, events=events, frames=[frame]), "one.npz")
    status, _, error = silhouette(f"run one.npz {flags}")
    assert status == 1
    assert advice in error
