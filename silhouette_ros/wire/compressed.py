"""The bytes of a PNG, JPEG or TIFF picture, which are what compressed_image_transport sends."""

import struct
from collections.abc import Callable

import cv2
import numpy as np

from silhouette_ros.core.data import Array, sensor_size
from silhouette_ros.core.errors import InputError
from silhouette_ros.wire.errors import WireError

_JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_JPEG_SCAN, _JPEG_END = b"\xff\xda", b"\xff\xd9"
_TIFF_HEIGHT, _TIFF_WIDTH, _TIFF_SHORT = 257, 256, 3


def decode_picture(data: bytes, label: str) -> Array:
    """Grey, BGR or BGRA pixels at their stored depth. Raises WireError, naming `label`."""
    sides = next((read for magic, read in _SIDES.items() if data.startswith(magic)), None)
    if sides is None:
        raise WireError(f"the {label!r} image is not PNG, JPEG or TIFF; send one of those")
    try:
        sensor_size(*sides(data))  # Before decoding, as a few bytes can claim gigabytes.
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except InputError as error:
        raise WireError(str(error)) from None
    except (struct.error, LookupError, ValueError, cv2.error):
        pixels = None
    if pixels is None:
        raise WireError(f"the {label!r} image of {len(data):,} bytes is cut off or damaged")
    return np.asarray(pixels)


def _png_sides(data: bytes) -> tuple[int, int]:
    at, kind = 8, b""
    while kind != b"IEND":  # OpenCV sets aside what a chunk claims, which can take it seconds.
        length, kind = struct.unpack_from(">I4s", data, at)
        at += 12 + length
    if at > len(data):
        raise ValueError("the last chunk is not whole")
    width, height = struct.unpack_from(">16xII", data)
    return height, width


def _jpeg_sides(data: bytes) -> tuple[int, int]:
    if data.rfind(_JPEG_END) < data.rfind(_JPEG_SCAN):
        raise ValueError("some builds of OpenCV would make up the missing rows")
    at = 2
    while data[at] == 0xFF:
        if data[at + 1] in _JPEG_FRAME_MARKERS:
            height, width = struct.unpack_from(">5xHH", data, at)
            return height, width
        at += 1 if data[at + 1] == 0xFF else 2 + struct.unpack_from(">2xH", data, at)[0]
    raise ValueError("no frame header")


def _tiff_sides(data: bytes) -> tuple[int, int]:
    order = "<" if data.startswith(b"II") else ">"
    (directory,) = struct.unpack_from(order + "4xI", data)
    (count,) = struct.unpack_from(order + "H", data, directory)
    values: dict[int, int] = {}
    for at in range(directory + 2, directory + 2 + 12 * count, 12):
        tag, kind = struct.unpack_from(order + "HH", data, at)
        (value,) = struct.unpack_from(order + ("H" if kind == _TIFF_SHORT else "I"), data, at + 8)
        values.setdefault(tag, value)
    return values[_TIFF_HEIGHT], values[_TIFF_WIDTH]


_SIDES: dict[bytes, Callable[[bytes], tuple[int, int]]] = {
    b"\x89PNG": _png_sides,
    b"\xff\xd8": _jpeg_sides,
    b"II*\0": _tiff_sides,
    b"MM\0*": _tiff_sides,
}
