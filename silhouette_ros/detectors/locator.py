"""From images to tags and their poses: what the marker node and `silhouette read` share."""

from silhouette_ros.core.data import Image
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.lens import PINHOLE, lens_for
from silhouette_ros.detectors.poses import PoseEstimator, Poses
from silhouette_ros.detectors.tag_libraries import Search
from silhouette_ros.detectors.tags import TagTracker
from silhouette_ros.wire.camera_info import CameraInfo

LOST_TRACK = "tags have no pose while the track is lost, since the image may be misplaced"


class TagLocator:
    """For each image in turn call `find`, and then `locate` if the camera is calibrated."""

    def __init__(
        self, layout: Layout, search_period: float = 0.0, search: Search | None = None
    ) -> None:
        self.layout = layout
        self.tracker = TagTracker(layout.settings.tag_family, search_period, search, layout)
        self._estimator = PoseEstimator()

    def find(self, t: int, image: Image, info: CameraInfo | None = None) -> list[Tag]:
        """The wanted tags in the image of time `t` (µs), by id.

        With the image's `info`, they are fitted through its lens. Raises InputError for a bad one.
        """
        return self.tracker.track(t, image, lens_for(info) if info else PINHOLE)

    def locate(self, t: int, tags: list[Tag], info: CameraInfo, misplacement: float = 0.0) -> Poses:
        """The poses of the tags and bundles. Raises InputError.

        `misplacement` is by how many pixels the image as a whole may be out. It must be finite, so
        skip any image whose track is lost.
        """
        return self._estimator.locate(t, tags, self.layout, info, misplacement)
