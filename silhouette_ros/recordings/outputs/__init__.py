"""Results on disk: binary images, and converted recordings."""

from silhouette_ros.recordings.outputs.conversion import write_recording
from silhouette_ros.recordings.outputs.images import Output, open_output
from silhouette_ros.recordings.outputs.side_by_side import SideBySide

__all__ = ["Output", "SideBySide", "open_output", "write_recording"]
