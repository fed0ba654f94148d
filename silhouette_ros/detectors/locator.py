"""From images to tags and their poses: what the marker node and `silhouette read` share."""

from silhouette_ros.core.data import Image
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.poses import PoseEstimator, Poses
from silhouette_ros.detectors.tag_libraries import Search
from silhouette_ros.detectors.tags import TagTracker
from silhouette_ros.wire.camera_info import CameraInfo


class TagLocator:
    """For each image in turn call `find`, and then `locate` if the camera is calibrated."""

    def __init__(
        self, layout: Layout, search_period: float = 0.0, search: Search | None = None
    ) -> None:
        self.layout = layout
        self.tracker = TagTracker(layout.settings.tag_family, search_period, search, layout)
        self._estimator = PoseEstimator()

    def find(self, t: int, image: Image) -> list[Tag]:
        """The wanted tags in the image of time `t` (µs), by id."""
        return self.tracker.track(t, image)

    def locate(self, t: int, tags: list[Tag], info: CameraInfo) -> Poses:
        """`info` is for the image that the tags are in. Raises InputError if it is unusable."""
        return self._estimator.locate(t, tags, self.layout, info)
