"""A calibration from a driver's message, or from the file that ROS's calibrator writes."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Size, sensor_size
from silhouette_ros.core.errors import InputError, ParameterError, require
from silhouette_ros.wire.camera_info import CameraInfo, decode_camera_info
from silhouette_ros.wire.fields import FieldReader


class Calibration(NamedTuple):
    info: CameraInfo
    size: Size | None

    @property
    def is_invented(self) -> bool:
        """Whether it is the ideal pinhole that dv-ros2 publishes for an uncalibrated camera."""
        height, width = self.size or (0, 0)
        ideal = np.array([[width, 0, width / 2], [0, width, height / 2], [0, 0, 1]])
        return np.array_equal(self.info.K, ideal) and not self.info.D.any()


def decode_calibration(data: bytes) -> Calibration | None:
    """That of a CameraInfo message, or None for an uncalibrated camera. Raises WireError."""
    fields = FieldReader(data, ros1=False)
    fields.header()
    info = decode_camera_info(data)
    return Calibration(info, fields.size()) if info else None


def load_calibration(url: str) -> Calibration:
    """Read a YAML file, given as a path, or a file:// or package:// URL. Raises ParameterError."""
    yaml = require("yaml", package="pyyaml")
    try:
        return _parse(yaml.safe_load(_path(url).read_bytes()))
    except KeyError as error:
        raise ParameterError(f"camera_info_url {url}: the file has no {error}") from error
    except (OSError, TypeError, ValueError, OverflowError, yaml.YAMLError) as error:
        raise ParameterError(f"camera_info_url {url}: {' '.join(str(error).split())}") from error


def _path(url: str) -> Path:
    url = url.replace("${ROS_HOME}", os.environ.get("ROS_HOME", "~/.ros"))
    scheme, _, rest = url.rpartition("://")
    if scheme.lower() in ("", "file"):
        return Path(os.path.expanduser(rest))  # noqa: PTH111 (Path's raises for an unknown user)
    if scheme.lower() != "package":
        raise InputError("give a path, or a file:// or package:// URL")
    index = require("ament_index_python", package="ros-ament-index-python")
    package, _, inside = rest.partition("/")
    try:
        return Path(index.get_package_share_directory(package), inside)
    except KeyError as error:
        raise InputError(f"the package {package} is not in a sourced workspace") from error


def _parse(document: Any) -> Calibration:
    if not isinstance(document, dict):
        raise InputError("it is not the YAML that camera_calibration writes")
    k = _matrix(document, "camera_matrix", 9).reshape(3, 3)
    if not (k[0, 0] > 0 and k[1, 1] > 0):
        raise InputError("the focal lengths in camera_matrix must be above 0")
    info = CameraInfo.pinhole(k, _matrix(document, "distortion_coefficients"))
    r, p = info.R, info.P
    if "rectification_matrix" in document:
        r = _matrix(document, "rectification_matrix", 9).reshape(3, 3)
    if "projection_matrix" in document:
        p = _matrix(document, "projection_matrix", 12).reshape(3, 4)
    model = str(document.get("distortion_model", info.model))
    size = sensor_size(document["image_height"], document["image_width"])
    return Calibration(CameraInfo(k, info.D, r, p, model), size)


def _matrix(document: dict[str, Any], name: str, length: int | None = None) -> Array:
    entry = document[name]
    numbers = np.array(entry.get("data") if isinstance(entry, dict) else entry, float).ravel()
    if not np.isfinite(numbers).all() or length not in (None, numbers.size):
        raise InputError(f"{name} must have a `data` of {length or 'only'} finite numbers")
    return numbers
