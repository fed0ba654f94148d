"""Pixels of any type and depth, as 8-bit grey."""

from collections.abc import Callable

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.wire.errors import WireError

Warn = Callable[[str], None]

_DEEPEST_SENSOR = 14  # Bits. Pixels that reach past this are scaled to all 16.
_BELOW_A_DAVIS = 0x3F  # libcaer puts its 10 bits at the top, so a dark frame leaves these clear.


class GreyScale:
    """Converts the images of one camera.

    No format says how many of 16 bits are used, or whether floats end at 1. The brightest pixel
    so far decides, so that a dark image is scaled like those before it.
    """

    def __init__(self, warn: Warn | None = None) -> None:
        self._warn = warn
        self._bits_seen = 0
        self._past_one = False

    def convert(self, pixels: Array) -> Image:
        """A new image from grey, BGR or BGRA pixels. Raises WireError."""
        if pixels.ndim == 3 and pixels.shape[2] == 1:
            pixels = pixels[..., 0]
        shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (3, 4))
        if not shaped or not pixels.size or pixels.dtype.kind not in "uif":
            raise WireError(f"{pixels.dtype} of shape {pixels.shape} is not a grey or colour image")
        if pixels.ndim == 2:
            return self._to_bytes(pixels)
        # Alpha is left out, since it is opaque at every depth.
        return np.asarray(cv2.cvtColor(self._to_bytes(pixels[..., :3]), cv2.COLOR_BGR2GRAY))

    def _to_bytes(self, pixels: Array) -> Image:
        if pixels.dtype == np.uint8:
            return pixels.copy()
        if pixels.dtype.kind != "u" or pixels.itemsize != 2:
            pixels = np.nan_to_num(pixels.astype(np.float64), posinf=0).clip(0, 0xFFFF)
            self._past_one |= bool(pixels.max() > 1)
            if pixels.max() < 256 and not self._bits_seen:
                scaled = pixels if self._past_one else pixels * 255
                return np.rint(scaled).clip(0, 255).astype(np.uint8, order="C")
            pixels = pixels.astype(np.uint16)
        return (pixels >> (self._depth(pixels) - 8)).astype(np.uint8, order="C")

    def _depth(self, pixels: Array) -> int:
        self._bits_seen |= int(np.bitwise_or.reduce(pixels, axis=None))
        depth = max(self._bits_seen.bit_length(), 8)
        if depth > _DEEPEST_SENSOR or not self._bits_seen & _BELOW_A_DAVIS:
            return 16
        if self._warn:
            self._warn(f"the 16-bit images use only their low {depth} bits, and are scaled to suit")
            self._warn = None
        return depth
