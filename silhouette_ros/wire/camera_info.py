"""sensor_msgs/CameraInfo, without ROS."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from silhouette_ros.core.data import Array, Size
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

    @property
    def is_invented(self) -> bool:
        """Whether it is the ideal pinhole that dv-ros2 publishes for an uncalibrated camera."""
        height, width = self.size or (0, 0)
        ideal = np.array([[width, 0, width / 2], [0, width, height / 2], [0, 0, 1]])
        return np.array_equal(self.info.K, ideal) and not self.info.D.any()


def decode_camera_info(data: bytes, ros1: bool = False) -> CameraInfo | None:
    """The calibration in a message, or None for an uncalibrated camera. Raises WireError."""
    fields = FieldReader(data, ros1)
    fields.header()
    fields.size()
    model = fields.text()
    count = fields.integer()
    if count > _MAX_COEFFICIENTS:
        raise WireError(f"{count:,} distortion coefficients are more than any model has")
    d, k, r, p = (np.array(fields.numbers("d", length)) for length in (count, 9, 9, 12))
    return CameraInfo(k.reshape(3, 3), d, r.reshape(3, 3), p.reshape(3, 4), model) if k[0] else None


def encode_camera_info(info: CameraInfo, size: Size, stamp_us: int, frame_id: str) -> bytes:
    """A CameraInfo in CDR. Raises WireError."""
    start = pad(pack_start(stamp_us, frame_id, *size) + pack_text(info.model))
    numbers = np.concatenate([info.D, info.K, info.R, info.P], axis=None).astype("<f8")
    return pad(start + struct.pack("<I", info.D.size), 8) + numbers.tobytes() + _NO_BINNING_OR_ROI
