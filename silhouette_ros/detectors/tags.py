"""Finds tags by searching now and then, and by following the known ones in between."""

from collections.abc import Callable
from functools import partial
from itertools import count

import cv2
import numpy as np

from silhouette_ros.core.data import Image, Size
from silhouette_ros.detectors.families import Tag, describe
from silhouette_ros.detectors.fit import fit_tag, readable
from silhouette_ros.detectors.layout import Layout
from silhouette_ros.detectors.lens import PINHOLE, Lens
from silhouette_ros.detectors.neighbours import Neighbours
from silhouette_ros.detectors.pattern import pattern_of
from silhouette_ros.detectors.searches import search_rectified, search_thinned
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.detectors.tag_libraries import Search, best_search

_MEMORY_US = 100_000  # How long a lost tag is looked for where it was last seen.
_EAGER_US = 100_000  # Tags come into view in groups, so after a new one, searches are closer,
_EAGER_SHARE = 1 / 4  # by this factor.
_FAMILIAR_US = 2_000_000  # An id that comes back within this is not new.
_GOOD_SCORE = 0.8  # A fit with the wrong width of border scores less.
# Clutter, and parts of other tags, can match all 16 cells of these. They scored up to 0.71.
_SHORT_CODES, _SHORT_CODE_SCORE = ("16h5", "4x4"), 0.75
_GUESS_ERROR = 0.1  # A tag may be this share of its side from where its neighbour puts it.
_TOP_SPEED = 10.0  # Image widths a second: 3,460 px/s on a DAVIS346.

# Each way to search has its period, in `search_period`s. These are uneven so that two searches
# seldom fall on one image.
_SEARCHES: tuple[tuple[Callable[[Search, Image, Lens], list[Tag]], float], ...] = (
    (partial(search_thinned, np.ones((1, 1), np.uint8)), 1.0),
    (partial(search_thinned, np.ones((2, 2), np.uint8)), 10.4),
    (partial(search_thinned, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))), 11.3),
    (search_rectified, 4.2),
)


class TagTracker:
    """`search_period` is in seconds of the images' own time, so a replay gives the same tags."""

    def __init__(
        self,
        family: str = "36h11",
        search_period: float = 0.0,
        search: Search | None = None,
        layout: Layout | None = None,
    ) -> None:
        self.search_period = search_period
        #: The least time between searches while tags are in sight, for a caller that is behind.
        self.rest = 0.0
        self.searches = 0
        self._family = family
        self._layout = layout or Layout(TagSettings(tag_family=family))
        self._neighbours = Neighbours(self._layout)
        self._search = search or best_search(family, layout)[0]
        self._known: list[tuple[int, Tag]] = []  # With when each was last seen, latest first.
        self._searched_at = [-np.inf] * len(_SEARCHES)
        self._lens = PINHOLE
        self._seen_at: dict[int, int] = {}  # By id.
        self._now, self._shape, self._eager_until = 0, (0, 0), 0

    def track(self, t: int, image: Image, lens: Lens = PINHOLE) -> list[Tag]:
        """The tags in the image of time `t` (µs), by id. Each was checked in this very image."""
        image, self._lens = readable(image), lens
        if t <= self._now or image.shape != self._shape:  # Another recording, or another camera.
            self._known, self._searched_at = [], [-np.inf] * len(_SEARCHES)
            self._eager_until = t + _EAGER_US
        tags, lost = self._follow(t, image)
        if not tags and lost and lost[0][0] == self._now:  # All gone at once: a jolt or a cut.
            self._searched_at[0] = -np.inf
        resting = tags and t - max(self._searched_at) < 1e6 * self.rest
        for candidate in () if resting else self._candidates(t, image):
            place = _place_among(tags, candidate)
            if place is not None:
                tags[place] = self._improved(image, tags[place], candidate)
            elif tag := self._best_fit(image, candidate):
                tags.append(_numbered(tag, tags, lost))
                if not 0 < t - self._seen_at.get(tag.id, t) < _FAMILIAR_US:
                    self._eager_until = t + _EAGER_US
        for guess in self._neighbours.expected(tags, Size(*image.shape), lens):
            if tag := self._fit(image, guess, _GUESS_ERROR * guess.side):
                tags.append(_numbered(tag, tags, lost))
        self._seen_at |= {tag.id: t for tag in tags}
        present = {tag.name for tag in tags}
        self._known = [(t, tag) for tag in tags]
        self._known += [(seen, tag) for seen, tag in lost if tag.name not in present]
        self._now, self._shape = t, image.shape
        return sorted(tags, key=lambda tag: tag.name)

    def _follow(self, t: int, image: Image) -> tuple[list[Tag], list[tuple[int, Tag]]]:
        tags: list[Tag] = []
        lost = []
        for seen, last in self._known:
            if t - seen > _MEMORY_US and seen != self._now:
                continue
            reach = _TOP_SPEED * image.shape[1] * (t - seen) / 1e6
            tag = self._fit(image, last, reach)
            if tag and _place_among(tags, tag) is None:
                tags.append(tag)
            else:
                lost.append((seen, last))
        return tags, lost

    def _candidates(self, t: int, image: Image) -> list[Tag]:
        found = []
        period = self.search_period * (_EAGER_SHARE if t < self._eager_until else 1)
        for index, (search_with, periods) in enumerate(_SEARCHES):
            if search_with is search_rectified and not self._lens.is_distorted:
                continue
            if t - self._searched_at[index] >= round(1e6 * periods * period):
                self._searched_at[index] = t
                self.searches += 1
                found += search_with(self._search, image, self._lens)
        return [tag for tag in found if self._layout.wants(tag.id)]

    def _fit(self, image: Image, tag: Tag, reach: float = 0.0) -> Tag | None:
        pattern = pattern_of(self._family, tag.id, tag.style, self._neighbours.covers(tag.id))
        return fit_tag(image, pattern, tag, reach, self._lens)

    def _best_fit(self, image: Image, candidate: Tag) -> Tag | None:
        """Searches can take one width of border for the other, which would falsify the size."""
        styles = describe(self._family).styles
        fits = (self._fit(image, candidate._replace(style=style)) for style in styles)
        least = _SHORT_CODE_SCORE if self._family.startswith(_SHORT_CODES) else 0.0
        good = (tag for tag in fits if tag and tag.score >= least)
        return max(good, key=lambda tag: tag.score, default=None)

    def _improved(self, image: Image, followed: Tag, candidate: Tag) -> Tag:
        """A poor fit would otherwise be kept for as long as it passes."""
        if followed.score < _GOOD_SCORE and (fresh := self._best_fit(image, candidate)):
            return max(followed, fresh._replace(copy=followed.copy), key=lambda tag: tag.score)
        return followed


def _distance(one: Tag, other: Tag) -> float:
    return float(np.linalg.norm((one.corners - other.corners).mean(axis=0)))


def _place_among(tags: list[Tag], tag: Tag) -> int | None:
    """Where in the list this very tag already is."""
    for place, other in enumerate(tags):
        if other.id == tag.id and _distance(tag, other) < other.side / 2:
            return place
    return None


def _numbered(tag: Tag, present: list[Tag], lost: list[tuple[int, Tag]]) -> Tag:
    """The tag as the nearest lost copy of its id, or else as the first copy that is free."""
    taken = {each.copy for each in present if each.id == tag.id}
    former = [each for _, each in lost if each.id == tag.id and each.copy not in taken]
    if former:
        return tag._replace(copy=min(former, key=lambda each: _distance(each, tag)).copy)
    return tag._replace(copy=next(number for number in count(1) if number not in taken))
