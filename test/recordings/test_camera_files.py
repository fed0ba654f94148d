"""What must hold for every format that a camera's own software writes."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.recordings import ReadOptions, RecordingError, open_recording
from silhouette_ros.recordings.formats import binary

KINDS = ["evt2", "evt3", "dat", "aedat2", "aedat3"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("zeros", [0, 70_000])
def test_a_cut_off_file_gives_its_start(noise_clip, camera_file, load, caplog, kind, zeros):
    path = camera_file(kind, replace(noise_clip, frames=[]))
    data = path.read_bytes()
    path.write_bytes(data[: len(data) - 1600 - (zeros == 0)] + bytes(zeros))
    events = load(path).events
    assert 2500 < len(events) < 3000
    assert np.array_equal(events.t, noise_clip.events.t[: len(events)])
    assert "cut off" in caplog.text


@pytest.mark.parametrize("kind", ["evt2", "dat", "aedat2"])
def test_random_records_are_skipped_and_alone_are_refused(
    noise_clip, camera_file, load, caplog, kind
):
    path = camera_file(kind, replace(noise_clip, frames=[]))
    data, garbage = path.read_bytes(), np.random.default_rng(0).bytes(400_000)
    if kind == "evt2":  # Mostly of the types that are not skipped anyway.
        garbage = (np.frombuffer(garbage, "<u4") & 0x8FFFFFFF).tobytes()
    path.write_bytes(data + garbage)
    events = load(path, sensor_size=noise_clip.size).events
    assert np.array_equal(events.t[:2816], noise_clip.events.t[:2816])
    assert len(events) < 3300
    assert "damaged records, whose times are random" in caplog.text
    path.write_bytes(data[: -8 * 3000] + garbage)
    with pytest.raises(RecordingError, match="times are random; it is damaged"):
        load(path, sensor_size=noise_clip.size)


@pytest.mark.parametrize("kind", KINDS)
def test_memory_is_flat_on_a_file_ten_times_as_long(noise_clip, camera_file, monkeypatch, kind):
    monkeypatch.setattr(binary, "_BLOCK_RECORDS", 2000)
    peaks = []
    for count in (3000, 15_000, 150_000):  # The first loads any kernel.
        events = replace(
            noise_clip.events[np.arange(count) % 3000], t=10**6 + 20 * np.arange(count)
        )
        path = camera_file(kind, replace(noise_clip, events=events))
        tracemalloc.start()
        with open_recording(path, ReadOptions(sensor_size=noise_clip.size)) as recording:
            assert sum(len(getattr(item, "t", ())) for item in recording) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 200_000  # The longer file's events take 1.7 MB more.


@pytest.mark.parametrize(
    ("name", "start", "advice"),
    [
        ("a.aedat", b"#!AER-DAT1.0\r\n", "AEDAT 1.0 is not read.*DV converts"),
        ("a.aedat", b"#!AER-DAT3.0\r\n", "AEDAT 3.0 is not read.*DV converts"),
        ("a.es", b"Event Stream\2\0\0", "Event Stream is not read; `faery"),
        ("a.npy", b"\x93NUMPY", "numpy.savez"),
        ("a.txt", b"\x1f\x8b\x08", "unpack it first"),
        ("a.zip", b"PK\5\6" + bytes(18), "unpack it first"),
        ("a.raw", b"\0\x80", "lacks the header"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(load, tmp_path, name, start, advice):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(RecordingError, match=advice):
        load(tmp_path / name)
