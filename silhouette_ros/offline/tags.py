"""The tags of `silhouette read`, and their poses."""

import math
from collections.abc import Callable
from contextlib import suppress

from silhouette_ros.calibration.camera import load_calibration
from silhouette_ros.calibration.tags import load_layout
from silhouette_ros.core.data import FINE_SCALE, Image
from silhouette_ros.core.errors import InputError, ParameterError
from silhouette_ros.detectors.lens import lens_for
from silhouette_ros.detectors.locator import LOST_TRACK, TagLocator
from silhouette_ros.detectors.poses import Pose
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.tag_libraries import best_search
from silhouette_ros.recordings import CameraInfo, Recording
from silhouette_ros.wire.camera_info import Calibration

#: The frame's name, and where it is.
Placement = tuple[str, Pose]


class TagReader:
    """A tag has a pose only if the user gave its size: `sizes_all` says that `tag_size` is given.

    Raises ParameterError, InputError and MissingExtraError.
    """

    def __init__(
        self,
        settings: TagSettings,
        sizes_all: bool,
        info: CameraInfo | None,
        search_period: float,
        warn: Callable[[str], None],
    ) -> None:
        self._layout, self._sizes_all, self._warn = load_layout(settings), sizes_all, warn
        search, library = best_search(settings.tag_family, self._layout)
        if library not in ("AprilTag 3", "OpenCV"):
            warn(f"searching for tags with {library}")
        self._locator = TagLocator(self._layout, search_period, search)
        self._is_sized = sizes_all or bool(self._layout.sizes)
        if self._is_sized and not info:
            warn("the recording has no calibration, so no tag has a pose; give --camera-info-url")
        self._info = (
            info.scaled(FINE_SCALE) if info and (self._is_sized or _is_usable(info)) else None
        )

    def read(
        self, t: int, image: Image, misplacement: float
    ) -> list[tuple[Sighting, Placement | None]]:
        """The tags in a fine image, and then the bundles. `misplacement` is the stream's."""
        tags, layout = self._locator.find(t, image, self._info), self._layout
        if not (self._info and self._is_sized and math.isfinite(misplacement)):
            if self._info and self._is_sized and tags:
                self._warn(LOST_TRACK)
            return [(tag.sighting(), None) for tag in tags]
        try:
            poses = self._locator.locate(t, tags, self._info, FINE_SCALE * misplacement)
        except InputError as error:
            self._warn(f"some images give no poses: {error}")
            return [(tag.sighting(), None) for tag in tags]
        for fault in poses.faults:
            self._warn(fault)
        found: list[tuple[Sighting, Placement | None]] = []
        for tag, pose in zip(tags, poses.tags, strict=True):
            is_sized = self._sizes_all or tag.id in layout.sizes
            found.append((tag.sighting(), (layout.frame(*tag.name), pose) if is_sized else None))
        for bundle in layout.bundles:
            if (name := bundle.name) in poses.bundles:
                placement = layout.bundle_frame(name), poses.bundles[name]
                found.append((bundle.sighting(tags), placement))
        return found


def _is_usable(info: CameraInfo) -> bool:
    """Without poses, a calibration only helps to find tags, so a bad one is no error."""
    with suppress(InputError):
        return bool(lens_for(info))
    return False


def calibration_for(recording: Recording, url: str | None) -> CameraInfo | None:
    """The file at `url`, or else the recording's own. Raises ParameterError."""
    if url:
        info, size = load_calibration(url)
        try:
            return Calibration(info, size).for_images_of(recording.size, url)
        except InputError as error:
            raise ParameterError(str(error)) from None
    own = recording.camera_info
    return None if not own or Calibration(own, recording.size).is_invented else own
