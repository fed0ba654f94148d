"""Recordings of every supported format, as one stream of events and frames."""

from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.memory import Clip
from silhouette_ros.recordings.opening import open_recording
from silhouette_ros.recordings.options import ReadOptions
from silhouette_ros.recordings.outputs import SideBySide, open_output, write_recording
from silhouette_ros.recordings.recording import Recording
from silhouette_ros.wire.camera_info import CameraInfo

__all__ = [
    "CameraInfo",
    "Clip",
    "ReadOptions",
    "Recording",
    "RecordingError",
    "SideBySide",
    "open_output",
    "open_recording",
    "write_recording",
]
