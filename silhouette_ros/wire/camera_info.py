"""sensor_msgs/CameraInfo, without ROS."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from silhouette_ros.core.data import Array, Size
from silhouette_ros.core.errors import InputError
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.fields import FieldReader, pack_start, pack_text, pad

_MAX_COEFFICIENTS = 64
_NO_BINNING_OR_ROI = bytes(25)


@dataclass(frozen=True, eq=False)
class CameraInfo:
    """A calibration, with the matrices named as in the message."""

    K: Array  # 3x3
    D: Array
    R: Array  # 3x3
    P: Array  # 3x4
    model: str = "plumb_bob"

    @staticmethod
    def pinhole(matrix: ArrayLike, distortion: ArrayLike = (0, 0, 0, 0, 0)) -> CameraInfo:
        """A single camera whose rectified image keeps the camera matrix."""
        k = np.asarray(matrix, np.float64).reshape(3, 3)
        return CameraInfo(k, np.asarray(distortion, np.float64), np.eye(3), k @ np.eye(3, 4))

    def scaled(self, factor: float) -> CameraInfo:
        """The same camera with `factor` times the pixels each way. Pixel centres are whole."""
        shift = (factor - 1) / 2
        zoom = np.array([[factor, 0, shift], [0, factor, shift], [0, 0, 1]])
        return CameraInfo(zoom @ self.K, self.D, self.R, zoom @ self.P, self.model)


class Calibration(NamedTuple):
    """A CameraInfo, and the size of the images that it is for, where that is known."""

    info: CameraInfo
    size: Size | None

    def for_images_of(self, size: Size, name: str = "it") -> CameraInfo:
        """Raises InputError if it is for another size, and so most likely for another camera."""
        if self.size not in (size, None):
            raise InputError(f"{name} is for {self.size}, but images are {size}")
        return self.info

    @property
    def is_invented(self) -> bool:
        """Whether it is the ideal pinhole that dv-ros2 publishes for an uncalibrated camera."""
        height, width = self.size or (0, 0)
        ideal = np.array([[width, 0, width / 2], [0, width, height / 2], [0, 0, 1]])
        return np.array_equal(self.info.K, ideal) and not self.info.D.any()


def decode_sized(data: bytes, ros1: bool = False) -> Calibration | None:
    """For the images as they are sent, which may be cropped and binned. Raises WireError.

    None stands for an uncalibrated camera.
    """
    fields = FieldReader(data, ros1)
    fields.header()
    size, model, count = fields.size(), fields.text(), fields.integer()
    if count > _MAX_COEFFICIENTS:
        raise WireError(f"{count:,} distortion coefficients are more than any model has")
    d, k, r, p = (np.array(fields.numbers("d", length)) for length in (count, 9, 9, 12))
    across, down, left, top, height, width = (fields.integer() for _ in range(6))
    if not k[0]:
        return None
    k, p, across, down = k.reshape(3, 3), p.reshape(3, 4), max(across, 1), max(down, 1)
    if left or top or across * down > 1:
        # Pixel centres are whole, before the binning and after it.
        x, y = (0.5 - left) / across - 0.5, (0.5 - top) / down - 0.5
        change = np.array([[1 / across, 0, x], [0, 1 / down, y], [0, 0, 1]])
        with np.errstate(all="ignore"):  # Whoever uses them checks that they are finite.
            k, p = change @ k, change @ p
    size = Size(height, width) if height and width else size
    info = CameraInfo(k, d, r.reshape(3, 3), p, model)
    return Calibration(info, size and Size(size.height // down, size.width // across))


def encode_camera_info(info: CameraInfo, size: Size, stamp_us: int, frame_id: str) -> bytes:
    """A CameraInfo in CDR. Raises WireError."""
    start = pad(pack_start(stamp_us, frame_id, *size) + pack_text(info.model))
    numbers = np.concatenate([info.D, info.K, info.R, info.P], axis=None).astype("<f8")
    return pad(start + struct.pack("<I", info.D.size), 8) + numbers.tobytes() + _NO_BINNING_OR_ROI
