"""The fields of a serialized message: CDR in ROS 2, packed little-endian in ROS 1."""

import struct
from functools import lru_cache
from typing import Any

from silhouette_ros.core.data import Size, sensor_size
from silhouette_ros.core.errors import InputError
from silhouette_ros.wire.errors import WireError

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_PREAMBLE = 4  # CDR aligns fields from the end of its preamble.
_MAX_TEXT = 4096
_STAMP = struct.Struct("<2s2xiI")

STAMP_BYTES = _STAMP.size


class FieldReader:
    """Reads fields in order. Every method raises WireError rather than pass the message's end."""

    def __init__(self, data: bytes, ros1: bool) -> None:
        if not ros1 and data[:2] != _LITTLE_ENDIAN_CDR:
            raise WireError(f"the message is not little-endian CDR: it starts {data[:2]!r}")
        self.ros1 = ros1
        self._data = memoryview(data).toreadonly()  # One array type, so one compilation.
        self.at = 0 if ros1 else _PREAMBLE

    def take(self, length: int) -> memoryview:
        start, self.at = self.at, self.at + length
        if self.at > len(self._data):
            raise WireError(
                f"the message is cut short: it has {len(self._data):,} bytes "
                f"and its fields need {self.at:,}"
            )
        return self._data[start : self.at]

    def numbers(self, code: str, count: int) -> tuple[Any, ...]:
        """The next `count` numbers of the `struct` type `code`."""
        layout = _layout(code, count)
        if count and not self.ros1:
            self.at += (_PREAMBLE - self.at) % (layout.size // count)
        return layout.unpack(self.take(layout.size))

    def integer(self, code: str = "I") -> int:
        return int(self.numbers(code, 1)[0])

    def text(self) -> str:
        length = self.integer()
        if length > _MAX_TEXT:
            raise WireError(f"a string of {length:,} bytes is beyond the limit of {_MAX_TEXT:,}")
        return str(self.take(length), "utf-8", "replace").rstrip("\0")

    def skip_stamp(self) -> int:
        """Move on to a std_msgs/Header's frame id, and return where that is."""
        self.at += 12 if self.ros1 else 8
        return self.at

    def header(self) -> tuple[int, str]:
        """A std_msgs/Header, as its stamp in microseconds and its frame id."""
        if self.ros1:
            _, sec, nanosec = self.numbers("I", 3)
        else:
            sec, nanosec = self.numbers("i", 2)
        return sec * 1_000_000 + nanosec // 1000, self.text()

    def size(self) -> Size | None:
        """A height and a width, or None if either is 0."""
        try:
            return sensor_size(*self.numbers("I", 2))
        except InputError as error:
            raise WireError(str(error)) from None


@lru_cache(maxsize=32)
def _layout(code: str, count: int) -> struct.Struct:
    return struct.Struct(f"<{count}{code}")


def check_stamp(stamp_us: int) -> None:
    """Raise WireError unless a builtin_interfaces/Time can hold the stamp."""
    if not -(2**31) <= stamp_us // 1_000_000 < 2**31:
        raise WireError(f"a time of {stamp_us / 1e6:.0f} s does not fit in a ROS stamp")


def split_stamp(stamp_us: int) -> tuple[int, int]:
    """The seconds and nanoseconds of a builtin_interfaces/Time. Raises WireError."""
    check_stamp(stamp_us)
    return divmod(int(stamp_us) * 1000, 10**9)


def pack_text(text: str) -> bytes:
    """A CDR string, without padding."""
    encoded = text.encode()
    return struct.pack("<I", len(encoded) + 1) + encoded + b"\0"


def pad(message: bytes, width: int = 4) -> bytes:
    """Extend a CDR message so that a field of `width` bytes can follow."""
    return message + bytes((_PREAMBLE - len(message)) % width)


def pack_stamp(stamp_us: int) -> bytes:
    """The CDR preamble and the stamp, which are a message's first STAMP_BYTES. Raises WireError."""
    return _STAMP.pack(_LITTLE_ENDIAN_CDR, *split_stamp(stamp_us))


def pack_start(stamp_us: int, frame_id: str, height: int, width: int) -> bytes:
    """The CDR preamble, header, height and width that open every camera message."""
    return pad(pack_stamp(stamp_us) + pack_text(frame_id)) + struct.pack("<II", height, width)
