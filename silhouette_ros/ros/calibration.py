"""The calibration that a node is given: in a driver's message, or in a file."""

from silhouette_ros.calibration.camera import load_calibration
from silhouette_ros.wire.camera_info import Calibration, decode_camera_info
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.lens import check_matrices

__all__ = ["Calibration", "decode_calibration", "load_calibration"]


def decode_calibration(data: bytes) -> Calibration | None:
    """That of a CameraInfo, or None for an uncalibrated camera. Raises WireError and InputError."""
    info = decode_camera_info(data)
    if info is None:
        return None
    fields = FieldReader(data, ros1=False)
    fields.header()
    calibration = Calibration(info, fields.size())
    check_matrices(*calibration)
    return calibration
