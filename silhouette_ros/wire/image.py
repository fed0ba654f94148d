"""sensor_msgs/Image and CompressedImage, to a grey array and back."""

import math
import re
import struct
from functools import lru_cache
from types import SimpleNamespace
from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image, Size
from silhouette_ros.wire.compressed import decode_picture
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.fields import (
    STAMP_BYTES,
    FieldReader,
    pack_stamp,
    pack_start,
    pack_text,
    pad,
)
from silhouette_ros.wire.grey import GreyScale, Warn

IMAGE_TYPE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE_TYPE = "sensor_msgs/msg/CompressedImage"
IMAGE_TYPES = (IMAGE_TYPE, COMPRESSED_IMAGE_TYPE)

# OpenCV names a Bayer pattern from its second row.
_BAYER = {
    "bayer_rggb": cv2.COLOR_BayerBG2GRAY,
    "bayer_bggr": cv2.COLOR_BayerRG2GRAY,
    "bayer_gbrg": cv2.COLOR_BayerGR2GRAY,
    "bayer_grbg": cv2.COLOR_BayerGB2GRAY,
}
_CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4} | dict.fromkeys(_BAYER, 1)
_DIRECT = {f"{name}{8 * depth}": (name, depth) for name in _CHANNELS for depth in (1, 2)}
_DIRECT |= {"8UC1": _DIRECT["mono8"], "16UC1": _DIRECT["mono16"]}
_MOST_WARNINGS = 8  # A broken publisher could make each one differ.


class ImageMessage(NamedTuple):
    stamp: int  # Microseconds.
    frame_id: str
    image: Image


class _Layout(NamedTuple):
    size: Size
    encoding: str
    step: int
    big_endian: bool


class ImageDecoder:
    """Decodes the messages of one topic, of one of IMAGE_TYPES, as 8-bit grey.

    `warn` hears once of each fault that can be read past.
    """

    def __init__(
        self, type_name: str = IMAGE_TYPE, ros1: bool = False, warn: Warn | None = None
    ) -> None:
        self._read = self._compressed if type_name == COMPRESSED_IMAGE_TYPE else self._raw
        self._ros1, self._warn = ros1, warn
        self._warned: set[str] = set()
        self._scale = GreyScale(warn)

    def decode(self, data: bytes) -> ImageMessage:
        """Raises WireError."""
        fields = FieldReader(data, self._ros1)
        return ImageMessage(*fields.header(), self._read(fields))

    def _compressed(self, fields: FieldReader) -> Image:
        label = fields.text()  # Such as "png", or "rgb8; jpeg compressed bgr8".
        pixels = decode_picture(bytes(fields.take(fields.integer())), label)
        name, _ = _DIRECT.get(label.partition(";")[0], ("mono", 1))
        # If the transport converts the pixels first, it says so at the end. It leaves TIFF as is.
        if converted := re.search("compressed (mono|bgr|rgb)", label):
            return self._grey(pixels, converted[1])
        return self._grey(pixels, name if name in _BAYER or "tiff compressed" in label else "bgr")

    def _raw(self, fields: FieldReader) -> Image:
        size = fields.size()
        encoding = fields.text()
        big_endian = bool(fields.integer("B"))
        step, length = fields.numbers("I", 2)
        if size is None:
            raise WireError("the image has a width or height of 0")
        layout = self._true_layout(_Layout(size, encoding, step, big_endian), length)
        rows = np.frombuffer(fields.take(length), np.uint8, layout.step * size.height)
        rows = rows.reshape(size.height, layout.step)
        if layout.encoding not in _DIRECT:
            return self._scale.convert(_through_bridge(rows, layout))
        name, depth = _DIRECT[layout.encoding]
        rows = np.ascontiguousarray(_without_padding(rows, size, depth * _CHANNELS[name]))
        pixels = rows.view(f"{'>' if big_endian else '<'}u{depth}")
        return self._grey(pixels.reshape(*size, -1), name)

    def _true_layout(self, stated: _Layout, length: int) -> _Layout:
        """The layout that accounts for `length` bytes. Raises WireError if none clearly does."""
        size, encoding, step, _ = stated
        what = f"a {size} {encoding} image with step {step}"
        if encoding in _DIRECT:
            name, depth = _DIRECT[encoding]
            row = size.width * depth * _CHANNELS[name]
            colour = {3 * row * size.height: "rgb", 4 * row * size.height: "rgba"}.get(length)
            if name == "mono" and colour and step in (row, length // size.height):
                self._note(f"{what} holds {length:,} bytes, so it is read as colour ({colour})")
                return stated._replace(encoding=f"{colour}{8 * depth}", step=length // size.height)
            if step == size.width < row and length == row * size.height:
                self._note(f"{what} counts its step in pixels; it is read with step {row}")
                return stated._replace(step=row)
            if step >= 2 * row:
                self._note(f"{what} has {step - row} surplus bytes a row; is its encoding right?")
        surplus = length - step * size.height
        if surplus < 0:
            raise WireError(f"{what} cannot fit in {length:,} bytes: {-surplus:,} are missing")
        if surplus > step:
            raise WireError(f"{what} has {surplus:,} surplus bytes; its size or encoding is wrong")
        if surplus:
            self._note(f"{what} ends in {surplus:,} surplus bytes, which are ignored")
        return stated

    def _grey(self, pixels: Array, name: str) -> Image:
        is_rgb = name.startswith("rgb") and pixels.ndim == 3
        image = self._scale.convert(pixels[..., 2::-1] if is_rgb else pixels)
        return np.asarray(cv2.cvtColor(image, _BAYER[name])) if name in _BAYER else image

    def _note(self, message: str) -> None:
        if self._warn and message not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(message)
            self._warn(message)


def decode_image(data: bytes, ros1: bool = False) -> ImageMessage:
    """Read one Image of any encoding as 8-bit grey. Raises WireError."""
    return ImageDecoder(ros1=ros1).decode(data)


def encode_image(image: Image, stamp_us: int, frame_id: str) -> bytes:
    """An Image in CDR: mono8, or bgr8 if it has three channels. Raises WireError."""
    layout = _after_stamp(image.shape, frame_id)
    return b"".join((pack_stamp(stamp_us), layout, np.ascontiguousarray(image).data))


@lru_cache(maxsize=8)
def _after_stamp(shape: tuple[int, ...], frame_id: str) -> bytes:
    """An Image's fields up to its pixels."""
    height, width, *channels = shape
    start = pack_start(0, frame_id, height, width)
    start = pad(start + pack_text("bgr8" if channels else "mono8") + b"\0")
    step = math.prod(shape[1:])
    return start[STAMP_BYTES:] + struct.pack("<II", step, step * height)


def _without_padding(rows: Array, size: Size, pixel_bytes: int) -> Array:
    if rows.shape[1] < size.width * pixel_bytes:
        raise WireError(
            f"step {rows.shape[1]} is too short for {size.width} pixels of {pixel_bytes} bytes"
        )
    return rows[:, : size.width * pixel_bytes]


def _through_bridge(rows: Array, layout: _Layout) -> Array:
    size, encoding, _, big_endian = layout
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
        return np.asarray(bridge.imgmsg_to_cv2(message, target))
    except Exception as error:  # Each build of cv_bridge raises its own kinds.
        raise WireError(f"cv_bridge cannot make grey of encoding {encoding!r}: {error}") from error
