"""The calibration that a node is given: in a driver's message, or in a file."""

from silhouette_ros.calibration.camera import load_calibration
from silhouette_ros.wire.camera_info import Calibration
from silhouette_ros.wire.lens import decode_calibration

__all__ = ["Calibration", "decode_calibration", "load_calibration"]
