"""Which keyframe an image comes from, and the steps that draw it."""

from collections import deque
from collections.abc import Callable
from functools import cached_property

import cv2

from silhouette_ros.core.data import MAX_TIME, Image
from silhouette_ros.core.history import History
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.model import PIXEL_LAG_US
from silhouette_ros.core.propagator.changes import draw_changes
from silhouette_ros.core.propagator.keyframe import (
    Keyframe,
    binarize,
    size_of,
    without_margin,
)
from silhouette_ros.core.propagator.tracker import Tracker
from silhouette_ros.core.propagator.warping import colours_of, warp

LAG_US = 20_000  # The time that the filter is given, so that no plain image need wait for it.

# A tracker starts a whole lag behind. It catches up at this many times the pace of the images
# before it is due, so that no one image waits for all of that.
_CATCH_UP = 4


class _Source:
    """A keyframe, which is made only if an image needs it."""

    def __init__(self, t: int, make: Callable[[], Keyframe]) -> None:
        self.t, self._make = t, make

    @cached_property
    def tracker(self) -> Tracker:
        return Tracker(self._make())

    @cached_property
    def colours(self) -> Image:
        return colours_of(self.tracker.keyframe.picture)


class Propagator:
    """An image comes from the newest keyframe that is `lag_us` old, or else from the first."""

    def __init__(self, lag_us: int) -> None:
        self.newest = -MAX_TIME  # Of the keyframes' times.
        self._lag_us, self._drawn_at = lag_us, -MAX_TIME
        self._sources: deque[_Source] = deque()

    @property
    def is_empty(self) -> bool:
        return not self._sources

    def add(self, t: int, make: Callable[[], Keyframe]) -> None:
        if t > self.newest:
            self._sources.append(_Source(t, make))
            self.newest = t

    def move_to(self, now: int) -> None:
        """Let go of the keyframes that no image from `now` on needs."""
        while len(self._sources) > 1 and self._sources[1].t <= now - self._lag_us:
            self._sources.popleft()

    def draw(self, history: History, now: int, out: Image, is_binary: bool = True) -> None:
        self.move_to(now)
        source = self._sources[0]
        tracker = source.tracker
        if min(size_of(tracker.keyframe)) < TILE:  # No tile to follow.
            _draw_unmoved(tracker.keyframe, is_binary, out)
            return
        keyframe, ahead = tracker.keyframe, tracker.advance(history, now)
        if self._lag_us and not keyframe.edges.detail.size:
            ahead += PIXEL_LAG_US
        is_outside = warp(tracker.track, ahead, keyframe, source.colours, is_binary, out)
        draw_changes(tracker.track, keyframe, is_outside, is_binary, out)

        stride, self._drawn_at = _CATCH_UP * (now - self._drawn_at), now
        if len(self._sources) > 1 and stride < self._lag_us:
            following = self._sources[1].tracker
            if following.time + stride <= now:
                following.advance(history, following.time + stride)


def _draw_unmoved(keyframe: Keyframe, is_binary: bool, out: Image) -> None:
    cv2.resize(without_margin(keyframe.picture), out.shape[::-1], out)
    if is_binary:
        binarize(out, out)
