"""AEDAT 2.0 as jAER writes it, and 3.1 as cAER does."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.recordings import Clip, RecordingError
from silhouette_ros.recordings.formats import binary


def later(clip, by):
    frames = [Frame(frame.image, frame.start + by, frame.end + by) for frame in clip.frames]
    return replace(clip, events=replace(clip.events, t=clip.events.t + by), frames=frames)


@pytest.mark.parametrize("by", [0, 2**31 - 1_045_000, 2**32 - 1_045_000])
@pytest.mark.parametrize("kind", ["aedat2", "rolling aedat2", "aedat3"])
def test_events_and_frames_cross_blocks_and_the_clocks_wrap(
    noise_clip, camera_file, load, contents, monkeypatch, caplog, kind, by
):
    monkeypatch.setattr(binary, "_BLOCK_RECORDS", 701)
    clip = later(noise_clip, by)
    assert contents(load(camera_file(kind, clip), sensor_size=clip.size)) == contents(clip)
    assert not caplog.records


@pytest.mark.parametrize("kind", ["aedat2", "unmirrored aedat2"])
def test_the_frames_show_which_way_x_runs(camera_file, load, contents, kind):
    size, count = Size(180, 240), 600
    image = np.tile(np.uint8([200] * 50 + [20] * 190), (180, 1))
    y = np.arange(count, dtype=np.uint16) % 180
    edge = Events(10_000 + 20 * np.arange(count), np.full(count, 50, "u2"), y, np.ones(count, "i1"))
    clip = Clip(edge, [Frame(image, 15_000, 20_000)], size)
    assert contents(load(camera_file(kind, clip))) == contents(clip)


@pytest.fixture
def aedat2(load, tmp_path):
    def read(addresses, chip=None, **options):
        header = "#!AER-DAT2.0\r\n" + (f"# AEChip: eu.seebetter.{chip}\r\n" if chip else "")
        records = np.c_[addresses, np.arange(len(addresses))].astype(">u4")
        (tmp_path / "a.aedat").write_bytes(header.encode() + records.tobytes())
        clip = load(tmp_path / "a.aedat", **options)
        return clip.size, [getattr(clip.events, name).tolist() for name in "xyp"]

    return read


@pytest.mark.parametrize("chip", [None, "DVS128", "Tmpdiff128"])
def test_dvs128(aedat2, chip):
    addresses = [3 << 8 | 5 << 1, 1 << 15, 1]
    assert aedat2(addresses, chip) == ((128, 128), [[122, 127], [124, 127], [1, -1]])


def test_a_davis_skips_its_imu_and_triggers_and_may_start_with_a_hash(aedat2):
    addresses = [140 << 22 | 160 << 12 | 1 << 11, 0x80000C00, 1 << 10]
    assert addresses[0].to_bytes(4, "big").startswith(b"#\n")
    assert aedat2(addresses, "Davis346red") == ((260, 346), [[185], [119], [1]])


def test_an_unnamed_davis_is_the_smallest_that_fits(aedat2, caplog):
    assert aedat2([200 << 22])[0] == (260, 346)
    assert "--sensor-size" in caplog.text
    with pytest.raises(RecordingError, match="not for a CochleaAMS1c; jAER can export"):
        aedat2([1], "CochleaAMS1c")


@pytest.mark.parametrize("kind", ["aedat2", "rolling aedat2"])
def test_frames_that_lack_samples_are_skipped(noise_clip, camera_file, load, caplog, kind):
    path = camera_file(kind, noise_clip)
    header, mark, data = path.read_bytes().partition(b"Header\r\n")
    records = np.frombuffer(data, ">u4").reshape(-1, 2)
    samples = np.flatnonzero(records[:, 0] >> 31)
    lost = [*samples[:100], samples[len(samples) // 2]]
    path.write_bytes(header + mark + np.delete(records, lost, 0).tobytes())
    (frame,) = load(path, sensor_size=noise_clip.size).frames
    assert np.array_equal(frame.image, noise_clip.frames[2].image)
    assert "skipped 1 frame(s)" in caplog.text


def test_aedat3_reads_the_valid_events_of_its_first_camera(load, tmp_path, caplog):
    def packet(kind, source, *addresses):
        counts = [len(addresses)] * 3
        items = np.c_[addresses, addresses].astype("<u4").tobytes()
        return struct.pack("<hh6i", kind, source, 8, 4, 0, *counts) + items

    header = b"#!AER-DAT3.1\r\n#Source 0: File\r\n#-Source 1: DAVIS346B\r\n#!END-HEADER\r\n"
    packets = packet(0, 0, 3), packet(1, 0, 5 << 17 | 6 << 2 | 3, 2), packet(1, 2, 1)
    (tmp_path / "a.aedat").write_bytes(header + b"".join(packets))
    clip = load(tmp_path / "a.aedat")
    assert (clip.size, clip.events.x.tolist(), clip.events.y.tolist()) == ((260, 346), [5], [6])
    assert "several cameras" in caplog.text
    (tmp_path / "a.aedat").write_bytes(header.replace(b"Source 1", b"Source 2") + b"".join(packets))
    for name in ("2", "DAVIS346B"):
        assert load(tmp_path / "a.aedat", events_topic=name).events.x.tolist() == [0]


@pytest.mark.parametrize("end", [b"", b"#End Of ASCII Header\r\n"])
@pytest.mark.parametrize(
    "lines",
    [
        b"# Source Device: DVS128 \1\2\3\r\n",
        b"# Source Device: DVS128 \0\xff\0\r\n# AEChip: DVS128\r\n",
        b"# Source Device: DVS128 \1\n\3\r\n# Timestamps tick is 1 us\r\n",
        b"#\1\2\r\n# Timestamps tick is 1 us\r\n",
    ],
)
def test_a_serial_numbers_bytes_do_not_end_the_header(load, tmp_path, lines, end):
    records = np.array([[3 << 8 | 5 << 1, 10], [1, 0x0D0A]], ">u4").tobytes()
    (tmp_path / "a.aedat").write_bytes(b"#!AER-DAT2.0\r\n" + lines + end + records)
    clip = load(tmp_path / "a.aedat")
    assert (clip.size, clip.events.t.tolist()) == ((128, 128), [10, 0x0D0A])


def test_an_endless_chip_name_is_cut_short(aedat2):
    with pytest.raises(RecordingError, match=r"not for a x{60}; jAER"):
        aedat2([1], "x" * 5000)


def test_records_that_start_like_a_header_line_are_records(load, tmp_path):
    records = np.array([[ord("#") << 24, 0x0D0A]] * 3, ">u4").tobytes()
    (tmp_path / "a.aedat").write_bytes(b"#!AER-DAT2.0\r\n# AEChip: DAVIS346\r\n" + records)
    assert len(load(tmp_path / "a.aedat").events) == 3


def test_aedat3_names_what_it_leaves_out(noise_clip, camera_file, load, caplog):
    path = camera_file("aedat3", noise_clip)
    assert load(path).frames == []
    assert "only a region of the sensor" in caplog.text
    path.write_bytes(path.read_bytes().replace(b"RAW", b"PNGFrames", 1))
    with pytest.raises(RecordingError, match="not as PNGFrames; iniVation's DV converts"):
        load(path)


@pytest.mark.parametrize("chip", [None, "DVS640"])
def test_v2es_640_by_480_is_not_taken_for_a_davis(aedat2, chip):
    x, y, on = np.array([5, 630, 300]), np.array([10, 200, 470]), np.array([1, 0, 1])
    size, events = aedat2((479 - y) << 11 | (639 - x) << 1 | on, chip)
    assert (size, events) == ((480, 640), [x.tolist(), y.tolist(), [1, -1, 1]])
