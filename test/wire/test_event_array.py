import struct
from dataclasses import replace

import numpy as np
import pytest

from silhouette_ros.core.data import Size
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.event_array import encode_event_array
from silhouette_ros.wire.events import EVENT_TYPES, event_decoder

ARRAY = "dvs_msgs/msg/EventArray"
EVENTS = [(1_700_000_000_999_999, 345, 259, 1), (1_700_000_001_000_000, 0, 7, -1), (5, 65535, 1, 1)]


@pytest.mark.parametrize("ros1", [False, True])
@pytest.mark.parametrize("count", range(4))
def test_every_layout_and_alignment_decodes(serialize, rows, ros1, count):
    decoder = event_decoder(ARRAY, ros1)
    for frame_id in ("", "a", "ab", "abc", "kamera_ü"):
        data = serialize(
            ARRAY, frame_id=frame_id, height=260, width=346, events=EVENTS[:count], ros1=ros1
        )
        events = decoder.decode(data + b"\xff\xff\xff")  # DDS pads with garbage.
        assert (rows(events), events.size) == (EVENTS[:count], Size(260, 346))
        assert decoder.frame_id == frame_id


@pytest.mark.parametrize("package", [name.split("/")[0] for name in EVENT_TYPES[:4]])
@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_both_directions_agree_with_rclpy(noise_clip, rows, package, count):
    serialization = pytest.importorskip("rclpy.serialization")
    message_type = pytest.importorskip(f"{package}.msg").EventArray
    events = noise_clip.events[:count]

    message = serialization.deserialize_message(encode_event_array(events, "cam"), message_type)
    assert (message.height, message.width, message.header.frame_id) == (*events.size, "cam")
    assert rows(events) == [
        (e.ts.sec * 10**6 + e.ts.nanosec // 1000, e.x, e.y, 1 if e.polarity else -1)
        for e in message.events
    ]
    decoder = event_decoder(f"{package}/msg/EventArray")
    assert rows(decoder.decode(serialization.serialize_message(message))) == rows(events)


def test_polarity_as_0_and_1_encodes_the_same(noise_clip):
    events = noise_clip.events
    unsigned = replace(events, p=(events.p > 0).astype(np.int8))
    assert encode_event_array(unsigned, "") == encode_event_array(events, "")


def test_negative_times_survive_and_huge_ones_are_refused(noise_clip, rows):
    early = replace(noise_clip.events, t=noise_clip.events.t - 1_050_000)
    assert rows(event_decoder(ARRAY).decode(encode_event_array(early, ""))) == rows(early)
    with pytest.raises(WireError, match="does not fit in a ROS stamp"):
        encode_event_array(replace(early, t=early.t + 2**31 * 10**6), "")


@pytest.mark.parametrize(("height", "width"), [(0, 0), (260, 0), (0, 346)])
def test_a_side_of_0_gives_no_size(serialize, height, width):
    events = event_decoder(ARRAY).decode(
        serialize(ARRAY, height=height, width=width, events=EVENTS)
    )
    assert (events.size, len(events)) == (None, 3)


def test_a_message_cut_at_any_byte_is_refused(serialize):
    data = serialize(ARRAY, height=260, width=346, events=EVENTS)
    for length in range(len(data)):
        with pytest.raises(WireError, match=r"cut short|not little-endian CDR"):
            event_decoder(ARRAY).decode(data[:length])


def test_big_endian_is_refused_and_not_misread(serialize):
    data = serialize(ARRAY, little_endian=False, height=260, width=346, events=EVENTS)
    with pytest.raises(WireError, match="not little-endian CDR"):
        event_decoder(ARRAY).decode(data)


def test_limits_are_checked_before_the_data_is_read(serialize):
    empty = serialize(ARRAY, height=260, width=346, events=[])
    with pytest.raises(WireError, match="4,000,000,000 events is beyond the limit"):
        event_decoder(ARRAY).decode(empty[:-4] + struct.pack("<I", 4_000_000_000))
    with pytest.raises(WireError, match="70000x260 sensor is beyond the limit"):
        event_decoder(ARRAY).decode(serialize(ARRAY, height=260, width=70_000, events=[]))


def test_an_unknown_type_lists_the_known_ones():
    with pytest.raises(WireError, match="event_camera_msgs/msg/EventPacket"):
        event_decoder("std_msgs/msg/String")
