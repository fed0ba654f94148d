"""The way that each tile has come, over the last few steps."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.filter.tracking import Offsets
from silhouette_ros.core.imaging.maps import Flow
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import mean_of
from silhouette_ros.core.imaging.warp import composed

_MEMORY_US = 200_000  # A long exposure, and the time that its frame takes to come.


class Move(NamedTuple):
    """The motion in one step: steady along a flow, but for the offsets of the whole image."""

    begin: int
    end: int
    flow: Flow
    offsets: Offsets | None = None

    @property
    def duration(self) -> int:
        return max(self.end - self.begin, 1)

    @property
    def whole(self) -> Flow:
        """From the step's end to the image that it began with."""
        return self.flow + f32(self.offsets.xy[-1, :, None, None]) if self.offsets else self.flow

    @property
    def length(self) -> float:
        """Pixels that the image goes, on average."""
        steps = np.diff(self.offsets.xy, axis=0) if self.offsets else np.zeros((1, 2))
        return mean_of(np.hypot(*self.flow)) + float(np.hypot(*steps.T).sum())

    def back_to(self, times: Array) -> Array:
        """By time: the flow from the step's end to then."""
        flows = ((self.end - times) / self.duration).astype(f32)[:, None, None, None] * self.flow
        if self.offsets:
            flows += (self.offsets.xy[-1] - self.offsets.at(times - self.begin))[..., None, None]
        return np.asarray(flows)


Path = tuple[Move, ...]  # The latest first.


def extended(path: Path, move: Move) -> Path:
    return (move, *(each for each in path if each.end > move.end - _MEMORY_US))


def flows_to(path: Path, times: Array) -> Array:
    """From the path's end back to each time, in no set order."""
    flows, reached = [], np.zeros_like(path[0].flow)
    times = np.maximum(times, path[-1].begin)
    for move in path:
        flows += [composed(reached, each) for each in move.back_to(times[times >= move.begin])]
        if not len(times := times[times < move.begin]):
            break
        reached = composed(reached, move.whole)
    return np.array(flows)
