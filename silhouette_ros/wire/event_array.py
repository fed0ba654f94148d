"""EventArray: a struct per event.

An event is x, y, sec, nanosec, polarity. ROS 1 packs it in 13 bytes. CDR aligns each field on
its own, so events are 16 bytes apart, and x and y of all but the first sit 2 bytes early.
"""

import struct
from typing import Any

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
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


def empty_columns(count: int) -> tuple[Array, Array, Array, Array]:
    """Room for t, x, y and p. Raises WireError past the limit."""
    check_count(count)
    return (
        np.empty(count, np.int64),
        np.empty(count, np.uint16),
        np.empty(count, np.uint16),
        np.empty(count, np.int8),
    )


def signed_polarity(on: Array) -> Array:
    """+1 where `on` is above 0, and -1 elsewhere."""
    return np.asarray((on > 0).view(np.int8) * np.int8(2) - np.int8(1))


@helper
def _uint16(body: Array, at: int) -> int:
    # Unsigned indices spare numba the check for negative ones, so the two loads become one.
    return int(body[np.uint64(at)]) | int(body[np.uint64(at + 1)]) << 8


@helper
def _uint32(body: Array, at: int) -> int:
    return _uint16(body, at) | _uint16(body, at + 2) << 16


@kernel
def _unpack(body: Array, ros1: bool, t: Array, x: Array, y: Array, p: Array) -> None:
    if ros1:
        for i in range(len(t)):
            at = _PACKED * i
            t[i] = _time(_uint32(body, at + _SEC), _uint32(body, at + _NANOSEC))
            x[i], y[i] = _uint16(body, at + _X), _uint16(body, at + _Y)
            p[i] = 1 if body[at + _POLARITY] else -1
    elif len(t):
        # One loop over whole words vectorises. An event's last word holds the next one's x.
        words = body[: len(body) - 1].view(np.uint32)
        for i in range(len(t) - 1):
            t[i] = _time(np.int32(words[4 * i + 1]), words[4 * i + 2])
            y[i], x[i + 1] = words[4 * i], words[4 * i + 3] >> 16
            p[i] = 1 if words[4 * i + 3] & 0xFF else -1
        at = _ALIGNED * (len(t) - 1)
        t[-1] = _time(np.int32(_uint32(body, at + _SEC)), _uint32(body, at + _NANOSEC))
        y[-1], p[-1] = _uint16(body, at), 1 if body[at + _POLARITY] else -1
        x[0], y[0] = _uint16(body, _X), _uint16(body, _Y)


@helper
def _time(sec: Any, nanosec: Any) -> int:
    return int(sec) * 1_000_000 + int(np.uint32(nanosec) // np.uint32(1000))


def read_event_array(fields: FieldReader, size: Size | None) -> Events:
    """Read the `events` field. Raises WireError."""
    count = fields.integer()
    check_count(count)  # Before the length, since it names the cause better.
    body = fields.take(max((_PACKED if fields.ros1 else _ALIGNED) * (count - 1) + _PACKED, 0))
    columns = empty_columns(count)
    _unpack(np.frombuffer(body, np.uint8), fields.ros1, *columns)
    return Events(*columns, size)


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
