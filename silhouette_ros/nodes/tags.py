"""AprilTags by id, in images that have no order."""

from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.tags import TagTracker


class TagDetector:
    def __init__(self, family: str = "36h11") -> None:
        self._tracker = TagTracker(family)

    def detect(self, image: Image) -> dict[int, Array]:
        """Each tag's corners by its id, clockwise from its top left; pixel centres are whole."""
        return {tag.id: tag.corners for tag in self._tracker.track(0, image)}
