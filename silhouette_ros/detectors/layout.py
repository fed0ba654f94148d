"""What is known of the tags before any is seen: their sizes, names and places."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.families import Tag, describe
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.detectors.sighting import Sighting


@lru_cache(256)
def square_corners(size: float, axes: str) -> Array:
    """In a tag's own frame, ordered as a Tag's.

    apriltag_ros has x right and y up on AprilTag's own prints, which OpenCV draws upside down.
    """
    corners: Array = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) * size / 2
    return -corners if axes == "apriltag" else corners


class Bundle(NamedTuple):
    """Tags that are fixed to one body, such as a landing pad."""

    name: str
    corners: dict[int, Array]  # By id, in metres in the bundle's frame, ordered as a Tag's.

    def sighting(self, tags: list[Tag]) -> Sighting:
        """The upright box around those of the tags that are its own."""
        own = [tag for tag in tags if tag.id in self.corners]
        corners = np.concatenate([tag.corners for tag in own])
        (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
        box = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
        return Sighting("tag", self.name, box, max(tag.score for tag in own))


@dataclass(frozen=True)
class Layout:
    """`sizes` and `frames` hold those that ids have of their own."""

    settings: TagSettings = field(default_factory=TagSettings)
    sizes: dict[int, float] = field(default_factory=dict)
    frames: dict[int, str] = field(default_factory=dict)
    bundles: tuple[Bundle, ...] = ()

    def wants(self, tag_id: int) -> bool:
        ids = self.settings.tag_ids
        return not ids or tag_id in ids or tag_id in self.sizes

    def size(self, tag_id: int) -> float:
        return self.sizes.get(tag_id, self.settings.tag_size)

    def square(self, tag_id: int) -> Array:
        return square_corners(self.size(tag_id), self.settings.tag_axes)

    def frame(self, tag_id: int, copy: int = 1) -> str:
        name = self.frames.get(tag_id) or f"tag{self.settings.tag_family}:{tag_id}"
        return self.settings.tag_frame_prefix + name + (f"_{copy}" if copy > 1 else "")

    def bundle_frame(self, name: str) -> str:
        return self.settings.tag_frame_prefix + name

    def frame_named(self, name: str) -> str:
        """The frame for a bundle's name, a tag's frame or a tag's id. Raises ParameterError."""
        prefix, family = self.settings.tag_frame_prefix, self.settings.tag_family
        own = [*(bundle.name for bundle in self.bundles), *self.frames.values()]
        for bare in (name, name.removeprefix(prefix)):
            if bare in own:
                return prefix + bare
            number = bare.removeprefix(f"tag{family}:")
            is_id = number.isdecimal() and int(number) < describe(family).ids
            if is_id and self.wants(int(number)):
                return self.frame(int(number))
        choices = ", ".join([*own, f"tag{family}:N for a tag that is looked for"])
        raise ParameterError(f"target {name!r} names no tag or bundle; it can be {choices}")
