"""A message that is serialized once, and then only has its numbers changed.

Filling in and serializing a marker takes rclpy longer than it takes us to find its tag. rclpy
still lays out the bytes, so they suit whichever version of the message is installed.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message

from silhouette_ros.core.data import Array
from silhouette_ros.wire.fields import pack_stamp

# Stand-ins, whose bytes tell where the real values go.
_STAMP_US = 0x5AFE_C0DE * 10**6 + 987_654
_FIRST_NUMBER = 0x4BAD_5EED_F00D_0000
_PREAMBLE = 4  # CDR aligns fields from the end of its preamble.


class Template:
    """`build(stamp_us, numbers)` makes the message, using any of the numbers as float64 fields."""

    def __init__(self, build: Callable[[int, Array], Any], shape: tuple[int, int]) -> None:
        count = shape[0] * shape[1]
        stand_ins = np.arange(_FIRST_NUMBER, _FIRST_NUMBER + count, dtype=np.uint64)
        self._data = bytearray(
            serialize_message(build(_STAMP_US, stand_ins.view(np.float64).reshape(shape)))
        )
        words = np.frombuffer(self._data, np.uint64, (len(self._data) - _PREAMBLE) // 8, _PREAMBLE)
        self._numbers = words.view(np.float64)
        self._places = np.flatnonzero(np.isin(words, stand_ins))
        self._sources = (words[self._places] - np.uint64(_FIRST_NUMBER)).astype(np.intp)
        stamps = re.finditer(re.escape(pack_stamp(_STAMP_US)[_PREAMBLE:]), bytes(self._data))
        self._stamps = [slice(*each.span()) for each in stamps]

    def fill(self, stamp_us: int, numbers: Array) -> bytes:
        self._numbers[self._places] = numbers.take(self._sources)
        stamp = pack_stamp(stamp_us)[_PREAMBLE:]
        for at in self._stamps:
            self._data[at] = stamp
        return bytes(self._data)
