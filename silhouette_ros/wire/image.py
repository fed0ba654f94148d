"""sensor_msgs/Image, to a grey array and back."""

import re
import struct
from types import SimpleNamespace
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image, Size
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.fields import FieldReader, pack_start, pack_text, pad

# Channels, and the conversion to grey. OpenCV names a Bayer pattern from its second row.
_LAYOUTS = {
    "mono": (1, None),
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
    "bayer_rggb": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2GRAY),
}
_DIRECT = {
    f"{name}{8 * depth}": (depth, *layout) for name, layout in _LAYOUTS.items() for depth in (1, 2)
}
_DIRECT |= {"8UC1": _DIRECT["mono8"], "16UC1": _DIRECT["mono16"]}


class ImageMessage(NamedTuple):
    stamp: int  # Microseconds.
    frame_id: str
    image: Image


def decode_image(data: bytes, ros1: bool = False) -> ImageMessage:
    """Read an image of any encoding as 8-bit grey. Raises WireError."""
    fields = FieldReader(data, ros1)
    stamp, frame_id = fields.header()
    size = fields.size()
    encoding = fields.text()
    big_endian = bool(fields.integer("B"))
    step, length = fields.numbers("I", 2)
    if size is None:
        raise WireError("the image has a width or height of 0")
    if length < step * size.height:
        raise WireError(f"a {size} image with step {step} cannot fit in {length:,} bytes")
    rows = np.frombuffer(fields.take(length), np.uint8, step * size.height)
    convert = _convert_directly if encoding in _DIRECT else _convert_with_bridge
    image = convert(rows.reshape(size.height, step), size, encoding, big_endian)
    return ImageMessage(stamp, frame_id, image)


def encode_image(image: Image, stamp_us: int, frame_id: str) -> bytes:
    """An Image in CDR: mono8, or bgr8 if it has three channels. Raises WireError."""
    height, width = image.shape[:2]
    start = pack_start(stamp_us, frame_id, height, width)
    start = pad(start + pack_text("mono8" if image.ndim == 2 else "bgr8") + b"\0")
    lengths = struct.pack("<II", image.size // height, image.size)
    return b"".join((start, lengths, np.ascontiguousarray(image).data))


def to_grey(pixels: Array) -> Image:
    """A new 8-bit grey image from grey, BGR or BGRA pixels. Raises WireError.

    Unsigned 16-bit pixels span their type, floats 0 to 1 or 0 to 255, and the rest 0 to 255.
    """
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (3, 4))
    if not shaped or not pixels.size or pixels.dtype.kind not in "uif":
        raise WireError(f"{pixels.dtype} of shape {pixels.shape} is not a grey or colour image")
    if pixels.dtype.kind == "u" and pixels.itemsize == 2:
        pixels = pixels >> 8
    elif pixels.dtype != np.uint8:
        pixels = np.nan_to_num(pixels).clip(0, None).astype(np.float64)
        pixels = np.rint(pixels * 255 if pixels.max() <= 1 else pixels).clip(0, 255)
    pixels = pixels.astype(np.uint8, order="C")
    return np.asarray(pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY))


def _without_padding(rows: Array, size: Size, pixel_bytes: int) -> Array:
    if rows.shape[1] < size.width * pixel_bytes:
        raise WireError(
            f"step {rows.shape[1]} is too short for {size.width} pixels of {pixel_bytes} bytes"
        )
    return rows[:, : size.width * pixel_bytes]


def _convert_directly(rows: Array, size: Size, encoding: str, big_endian: bool) -> Image:
    depth, channels, conversion = _DIRECT[encoding]
    rows = _without_padding(rows, size, depth * channels)
    high_bytes = rows[:, 0 if big_endian else depth - 1 :: depth].copy()
    if conversion is None:
        return np.asarray(high_bytes)
    return np.asarray(cv2.cvtColor(high_bytes.reshape(*size, channels), conversion))


def _convert_with_bridge(rows: Array, size: Size, encoding: str, big_endian: bool) -> Image:
    try:
        from cv_bridge import CvBridge
    except ImportError as error:
        raise WireError(
            f"image encoding {encoding!r} needs cv_bridge ({error}); install it or publish mono8"
        ) from error
    # cv_bridge will not convert a bare matrix type such as 32FC1, as it names no colours.
    target = "passthrough" if re.fullmatch(r"\d+[USF]C\d*", encoding) else "mono8"
    try:
        bridge = CvBridge()
        dtype, channels = bridge.encoding_to_dtype_with_channels(encoding)
        rows = _without_padding(rows, size, np.dtype(dtype).itemsize * channels)
        message = SimpleNamespace(
            height=size.height,
            width=size.width,
            encoding=encoding,
            is_bigendian=big_endian,
            step=rows.shape[1],
            data=rows.tobytes(),
        )
        return to_grey(bridge.imgmsg_to_cv2(message, target))
    except Exception as error:  # Each build of cv_bridge raises its own kinds.
        raise WireError(f"cv_bridge cannot make grey of encoding {encoding!r}: {error}") from error
