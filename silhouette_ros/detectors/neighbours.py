"""Where a bundle's tags lie as seen from one another: which are nested, and where to expect one."""

from functools import cache

import numpy as np

from silhouette_ros.core.data import Array, Size
from silhouette_ros.detectors.families import Tag, describe, draw_tag
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.lens import Lens, pixels_through, rays_of
from silhouette_ros.detectors.pattern import Cover

#: The ids that other tags are printed on, each with the parts that those cover.
Nested = tuple[tuple[int, tuple[Cover, ...]], ...]

_FLAT = 0.05  # In half sides: how far from a tag's plane another may be, and count as in it.
_SMALLEST_SIDE = 12.0  # Pixels. A smaller tag adds nothing to the one that led to it.


class Neighbours:
    """It works in each tag's own plane, and so needs no calibration."""

    def __init__(self, layout: Layout) -> None:
        self._bundles, family = layout.bundles, layout.settings.tag_family
        self._bundle_of = {tag: bundle for bundle in layout.bundles for tag in bundle.corners}
        cells = len(draw_tag(family, 0))
        self._extent = cells / (cells - 2 * describe(family).inset)  # A drawing's, in squares.
        self._around, self.covers = cache(self._find_around), cache(self._find_covers)

    def nested(self) -> Nested:
        return tuple((tag, self.covers(tag)) for tag in self._bundle_of if self.covers(tag))

    def expected(self, tags: list[Tag], size: Size, lens: Lens) -> list[Tag]:
        """Where the bundles' other tags should be in the image, judging by these `tags`."""
        guesses = []
        for bundle in self._bundles:
            seen = {tag.id: tag for tag in tags if tag.id in bundle.corners}
            if not 0 < len(seen) < len(bundle.corners):
                continue
            guide = max(seen.values(), key=lambda tag: tag.side)
            ids, places = self._around(guide.id)
            if not ids:
                continue
            rays = rays_of(lens, guide.corners)
            squares = pixels_through(lens, rays, places.reshape(-1, 2)).reshape(places.shape)
            in_view = ((squares >= 0) & (squares < size[::-1])).all(axis=(1, 2))
            guesses += [
                Tag(ids[index], squares[index], guide.style)
                for index in np.flatnonzero(in_view)
                if ids[index] not in seen
            ]
        return [tag for tag in guesses if tag.side >= _SMALLEST_SIDE]

    def _find_covers(self, tag_id: int) -> tuple[Cover, ...]:
        """The parts of it that smaller tags are printed on."""
        covers = []
        for square in self._around(tag_id)[1]:
            centre, half = square.mean(axis=0), self._extent * np.ptp(square, axis=0) / 2
            if np.linalg.norm(square[1] - square[0]) < 1 and abs(centre).max() < self._extent:
                (left, top), (right, bottom) = (centre - half).tolist(), (centre + half).tolist()
                covers.append((left, top, right, bottom))
        return tuple(covers)

    def _find_around(self, tag_id: int) -> tuple[list[int], Array]:
        """The others in its plane, and their corners as (u, v) of its square."""
        bundle = self._bundle_of.get(tag_id)
        if not bundle:
            return [], np.empty((0, 4, 2))
        own = bundle.corners[tag_id]
        half = np.linalg.norm(own[1] - own[0]) / 2
        right, down = (own[1] - own[0]) / (2 * half), (own[3] - own[0]) / (2 * half)
        axes = np.column_stack([right, down, np.cross(right, down)]) / half
        places = {tag: (each - own.mean(axis=0)) @ axes for tag, each in bundle.corners.items()}
        ids = [tag for tag, x in places.items() if tag != tag_id and abs(x[:, 2]).max() < _FLAT]
        return ids, np.array([places[tag][:, :2] for tag in ids]).reshape(-1, 4, 2)
