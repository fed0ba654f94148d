"""RAW and DAT files, built to Prophesee's specifications."""

from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.recordings import RecordingError
from silhouette_ros.recordings.formats import binary

WRAPS = {"evt2": 2**34, "evt3": 2**24, "dat": 2**32}


@pytest.mark.parametrize("encoding", WRAPS)
def test_events_cross_blocks_and_the_clocks_wrap(
    noise_clip, camera_file, load, contents, monkeypatch, caplog, encoding
):
    monkeypatch.setattr(binary, "_BLOCK_RECORDS", 101)
    events = replace(noise_clip.events, t=noise_clip.events.t + WRAPS[encoding] - 1_050_000)
    clip = replace(noise_clip, events=events, frames=[])
    assert contents(load(camera_file(encoding, clip))) == contents(clip)
    assert not caplog.records


@pytest.fixture
def raw(load, tmp_path):
    def read(header, words=(0x8000, 0x2001), dtype="<u2"):
        (tmp_path / "a.raw").write_bytes(header.encode() + np.array(words, dtype).tobytes())
        return load(tmp_path / "a.raw")

    return read


@pytest.mark.parametrize(
    ("header", "size"),
    [
        ("% format EVT3;height=320;width=330\n% end\n", (320, 330)),
        ("% evt 3.0 \r\n% geometry 640x480\r\n", (480, 640)),
        ("% system_ID 49\n", (720, 1280)),
        ("% evt 3.0\n% system_ID 28\n", (480, 640)),
    ],
)
def test_each_way_to_state_the_size(raw, header, size):
    assert raw(header).size == size


def test_evt3_takes_its_time_words_as_they_come(raw):
    """The low word may step back a little, and is 0 after a new high word."""
    words = [0x8001, 0x2001, 0x632B, 0x6320, 0x2001, 0x8001, 0x2001, 0x8002, 0x2001]
    assert raw("% evt 3.0\n", words).events.t.tolist() == [4096, 4896, 4896, 8192]


def test_evt2_skips_triggers_and_events_before_the_first_time(raw):
    words = [0x10000801, 0x80000002, 0xA0000001, 0xE0000001, 0x10C01005]
    events = raw("% evt 2.0\n% t0 1000\n", words, "<u4").events
    assert [getattr(events, name).tolist() for name in "txyp"] == [[1131], [2], [5], [1]]


def test_data_that_starts_like_a_header_line(raw):
    assert len(raw("% evt 3.0\n", [0x2025, 0x000A, 0x8000, 0x2001]).events) == 1


def test_dat_version_1(raw):
    events = raw("% Version 1\n\0\x08", [7, 300 | 200 << 9 | 1 << 17], "<u4").events
    assert [getattr(events, name).tolist() for name in "txyp"] == [[7], [300], [200], [1]]


@pytest.mark.parametrize(
    ("header", "words", "fault"),
    [
        ("% evt 2.1\n", [1], "EVT21 is not read.*metavision_file_to_dat"),
        ("% format HISTO3D;height=320;width=320\n", [1], "HISTO3D is not read"),
        ("% Date today\n", [1], "lacks a line such as '% evt 3.0'"),
        ("% Version 2\n", [0x080E], "type 14"),
        ("% evt 3.0\n% geometry 9000x9000\n", [1], "beyond the limit"),
        pytest.param(f"% evt 3.0\n% geometry {'9' * 5000}x1\n", [1], "18 digits", id="wide"),
        pytest.param(f"% system_ID {'9' * 5000}\n", [1], "system_id holds a number", id="system"),
        ("% evt 3.0\n% t0 1700000000000000000\n", [1], "t0 holds a number"),
        pytest.param(f"% evt {'x' * 5000}\n", [1], "in EVTx{37} is not read", id="long name"),
        pytest.param(f"% a{' ' * 60_000}\n" * 9, [1], "lacks a line such as", id="blank"),
        ("% evt 3.0\n% serial_num", [], "header is cut off"),
        ("% evt 3.0\n", [], "nothing after its header"),
        ("% evt 3.0\n", [0x8000, 0x6FF0, 0x2001, 0x6002, 0x2001], "as expelliarmus writes"),
    ],
)
def test_what_cannot_be_read_is_named(raw, header, words, fault):
    with pytest.raises(RecordingError, match=fault):
        raw(header, words)
