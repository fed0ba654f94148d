"""The lens models, and what makes a calibration unusable."""

import numpy as np

from silhouette_ros.core.data import Array, Size
from silhouette_ros.core.errors import InputError
from silhouette_ros.wire.camera_info import Calibration, CameraInfo, decode_sized

_PINHOLES = ("plumb_bob", "rational_polynomial", "radtan")
_FISHEYES = ("equidistant", "fisheye", "kannala_brandt")
# By Kalibr's and DV's.
_ROS_NAMES = {"radtan": "plumb_bob", "radialtangential": "plumb_bob", "equi": "equidistant"}
_PINHOLE_COEFFICIENTS = (4, 5, 8, 12, 14)


def ros_model_name(model: str) -> str:
    return _ROS_NAMES.get(model.lower(), model)


def is_fisheye_name(model: object) -> bool:
    return isinstance(model, str) and ros_model_name(model).lower() in _FISHEYES


def check_matrices(info: CameraInfo, size: Size | None = None) -> None:
    """Raise InputError for matrices that no camera has. OpenCV would use them without a word."""
    if not all(np.isfinite(each).all() for each in (info.K, info.D, info.R, info.P)):
        raise InputError("the calibration has a NaN or an infinity")
    if not min(info.K[0, 0], info.K[1, 1]) > 0:
        raise InputError("the focal lengths in the camera matrix must be above 0")
    for name, matrix in (("camera", info.K), ("projection", info.P)):
        if matrix[1, 0] or matrix[2, :2].any() or matrix[2, 2] not in (0, 1):
            raise InputError(
                f"the {name} matrix is transposed or out of order: "
                "its rows must start fx 0 cx, 0 fy cy and 0 0 1"
            )
    x, y = info.K[:2, 2]
    if size and not (0 <= x <= size.width and 0 <= y <= size.height):
        raise InputError(f"the principal point ({x:g}, {y:g}) lies outside the {size} image")


def decode_calibration(data: bytes, ros1: bool = False) -> Calibration | None:
    """Decode a CameraInfo. None means an uncalibrated camera. Raises WireError and InputError."""
    if calibration := decode_sized(data, ros1):
        check_matrices(*calibration)
    return calibration


def lens_of(info: CameraInfo) -> tuple[bool, Array]:
    """Whether it is a fisheye, and its coefficients as OpenCV takes them. Raises InputError."""
    check_matrices(info)
    model = info.model.lower()
    if model not in _PINHOLES + _FISHEYES and info.D.any():
        known = ", ".join(_PINHOLES + _FISHEYES)
        raise InputError(f"the distortion model {info.model!r} is not one of {known}")
    is_fisheye = model in _FISHEYES
    if not info.D[4 if is_fisheye else 0 :].any():
        return is_fisheye, np.append(info.D, np.zeros(4))[:4]
    if is_fisheye or info.D.size not in _PINHOLE_COEFFICIENTS:
        raise InputError(f"{info.D.size} coefficients do not fit {info.model!r}")
    return False, info.D
