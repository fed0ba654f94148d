"""EventArray: a struct per event, read and written through strided views of the bytes.

An event is x, y, sec, nanosec, polarity. ROS 1 packs it in 13 bytes. CDR aligns each field on
its own, so events are 16 bytes apart, and x and y of all but the first sit 2 bytes early.
"""

import struct
from dataclasses import replace

import numpy as np

from silhouette_ros.core.data import MAX_PACKET_EVENTS, Array, Events, Size
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.fields import FieldReader, check_stamp, pack_start

_PACKED = 13
_ALIGNED = 16
_X, _Y, _SEC, _NANOSEC, _POLARITY = 0, 2, 4, 8, 12
_EARLY = 2


def check_count(count: int) -> None:
    """Raise WireError if one message may not hold `count` events."""
    if count > MAX_PACKET_EVENTS:
        raise WireError(
            f"a message of {count:,} events is beyond the limit of {MAX_PACKET_EVENTS:,}"
        )


def no_events(size: Size | None) -> Events:
    return replace(Events.join([]), size=size)


def signed_polarity(on: Array) -> Array:
    """+1 where `on` is above 0, and -1 elsewhere."""
    return np.asarray((on > 0).view(np.int8) * np.int8(2) - np.int8(1))


def read_event_array(fields: FieldReader, size: Size | None) -> Events:
    """Read the `events` field. Raises WireError."""
    count = fields.integer()
    check_count(count)
    if not count:
        return no_events(size)
    stride = _PACKED if fields.ros1 else _ALIGNED
    body = fields.take(stride * (count - 1) + _PACKED)

    def column(code: str, offset: int, length: int = count) -> Array:
        return np.ndarray(length, fields.order + code, body, offset, (stride,))

    def coordinate(offset: int) -> Array:
        values = column("u2", offset).astype(np.uint16)
        if not fields.ros1 and count > 1:
            values[1:] = column("u2", stride + offset - _EARLY, count - 1)
        return values

    t = column("u4" if fields.ros1 else "i4", _SEC).astype(np.int64)
    t *= 1_000_000
    t += column("u4", _NANOSEC).astype(np.uint32) // 1000
    return Events(t, coordinate(_X), coordinate(_Y), signed_polarity(column("u1", _POLARITY)), size)


def encode_event_array(events: Events, frame_id: str) -> bytes:
    """An EventArray in CDR, stamped with its last event's time. Raises WireError."""
    count = len(events)
    check_count(count)
    height, width = events.size or (0, 0)
    start = pack_start(int(events.t[-1]) if count else 0, frame_id, height, width)
    start += struct.pack("<I", count)
    if not count:
        return start
    check_stamp(int(events.t.min()))
    check_stamp(int(events.t.max()))

    body = np.zeros(_ALIGNED * count, np.uint8)
    sec = events.t // 1_000_000
    body.view("<i4")[_SEC // 4 :: 4] = sec
    body.view("<u4")[_NANOSEC // 4 :: 4] = (events.t - sec * 1_000_000) * 1000
    body[_POLARITY::_ALIGNED] = events.p > 0
    for offset, values in ((_X, events.x), (_Y, events.y)):
        body.view("<u2")[offset // 2] = values[0]
        body.view("<u2")[(_ALIGNED + offset - _EARLY) // 2 :: 8][: count - 1] = values[1:]
    return b"".join((start, body.data[: _PACKED - _ALIGNED]))
