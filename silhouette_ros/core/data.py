"""What a camera gives: packets of events, and frames. Times are sensor microseconds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from silhouette_ros.core.errors import InputError

Array = NDArray[Any]
Image = NDArray[np.uint8]

# What an array holds a value for.
PerEvent = Array
PerPixel = Array
PerTile = Array  # Of 8x8 pixels, in float32.

FINE_SCALE = 2  # A fine image's pixels to one of the sensor's, each way.
KEYFRAME_US = 20_000  # From one keyframe to the next. Over longer, the flow outruns the search.
MAX_SIDE = 4096
MAX_PIXELS = 4096 * 2160
MAX_PACKET_EVENTS = 16_000_000
MAX_TIME = 2**61  # Leaves room to add and subtract times in int64.

_COLUMNS: dict[str, np.dtype[Any]] = {
    "t": np.dtype("i8"),
    "x": np.dtype("u2"),
    "y": np.dtype("u2"),
    "p": np.dtype("i1"),
}
_TYPES = tuple(_COLUMNS.values())
_CONVERTS = "; silhouette_ros.binarize takes arrays of any type"


class Size(NamedTuple):
    """A sensor's size in pixels, in numpy's order."""

    height: int
    width: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"


def sensor_size(height: int, width: int) -> Size | None:
    """The size that a message states, or None if it states 0. Raises InputError past the limit."""
    size = Size(int(height), int(width))
    if min(size) < 0 or max(size) > MAX_SIDE or size.height * size.width > MAX_PIXELS:
        raise InputError(
            f"a {size} sensor is beyond the limit of {MAX_SIDE} a side and {MAX_PIXELS:,} pixels"
        )
    return size if min(size) else None


@dataclass(frozen=True, eq=False)
class Events:
    """A packet of events, oldest first. `p` above 0 is ON, so 0/1 and -1/+1 both work.

    Raises InputError unless the columns are 1-D, equally long and of the types below.
    """

    t: NDArray[np.int64]
    x: NDArray[np.uint16]
    y: NDArray[np.uint16]
    p: NDArray[np.int8]
    size: Size | None = None

    def __post_init__(self) -> None:
        t, x, y, p = self.t, self.x, self.y, self.p
        types_fit = (t.dtype, x.dtype, y.dtype, p.dtype) == _TYPES
        if types_fit and t.shape == x.shape == y.shape == p.shape == (t.size,):
            return
        for name, dtype in _COLUMNS.items():
            column = getattr(self, name)
            if column.dtype != dtype or column.shape != (self.t.size,):
                raise InputError(
                    f"event column {name} must be {self.t.size} values of {dtype}, "
                    f"not {column.dtype} of shape {column.shape}{_CONVERTS}"
                )

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, which: slice | Array) -> Events:
        return Events(self.t[which], self.x[which], self.y[which], self.p[which], self.size)

    @staticmethod
    def join(packets: Sequence[Events]) -> Events:
        """One packet holding all of `packets`, which may be none."""
        packets = packets or [no_events()]
        t, x, y, p = (np.concatenate([getattr(one, name) for one in packets]) for name in _COLUMNS)
        return Events(t, x, y, p, packets[0].size)


def no_events(size: Size | None = None) -> Events:
    t, x, y, p = (np.empty(0, dtype) for dtype in _TYPES)
    return Events(t, x, y, p, size)


@dataclass(frozen=True, eq=False)
class Frame:
    """A grey image, exposed from `start` to `end`.

    Raises InputError unless the image is 2-D uint8 within the size limit and the times are sane.
    """

    image: Image
    start: int
    end: int

    def __post_init__(self) -> None:
        if self.image.dtype != np.uint8 or self.image.ndim != 2 or not self.image.size:
            raise InputError(
                f"a frame must be a 2-D uint8 image, not {self.image.dtype} "
                f"of shape {self.image.shape}{_CONVERTS}"
            )
        sensor_size(*self.image.shape)
        if not -MAX_TIME < self.start <= self.end < MAX_TIME:
            raise InputError(f"a frame cannot be exposed from {self.start} to {self.end} us")

    @property
    def size(self) -> Size:
        return Size(*self.image.shape)


def delayed(item: Events | Frame, by: int) -> Events | Frame:
    """Stamped so many microseconds later."""
    if isinstance(item, Events):
        return replace(item, t=item.t + by) if by else item
    return replace(item, start=item.start + by, end=item.end + by)
