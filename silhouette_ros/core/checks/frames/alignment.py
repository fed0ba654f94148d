"""How frames have to be moved, in time and place, to lie on the events."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Frame

_NEAR_PIXELS = 2


class Place(NamedTuple):
    """A frame is flipped back first. What it shows is then `right` and `down` of the events."""

    right: int = 0
    down: int = 0
    mirrored: bool = False
    upside_down: bool = False

    @property
    def flip(self) -> "Place":
        return Place(0, 0, self.mirrored, self.upside_down)

    def unflip(self, image: Array) -> Array:
        return image[:: -1 if self.upside_down else 1, :: -1 if self.mirrored else 1]


FLIPS = [Place(0, 0, mirrored, turned) for turned in (False, True) for mirrored in (False, True)]


class Timing(NamedTuple):
    """In microseconds. An exposure of 0 stands for the frame's own."""

    late: int = 0
    exposure: int = 0

    def span(self, frame: Frame) -> tuple[int, int]:
        stated = frame.end - frame.start
        exposure = self.exposure or stated
        start = frame.start - self.late + (stated - exposure) // 2
        return start, start + exposure


class Alignment(NamedTuple):
    """The default leaves a frame as it is."""

    timing: Timing = Timing()
    place: Place = Place()

    def is_near(self, other: "Alignment", within_us: int) -> bool:
        """In time and place."""
        here, there = self.place, other.place
        apart = max(abs(here.right - there.right), abs(here.down - there.down))
        later = abs(self.timing.late - other.timing.late)
        return here.flip == there.flip and apart <= _NEAR_PIXELS and later <= within_us

    def apply(self, frame: Frame) -> Frame:
        if self == AS_IT_IS:
            return frame
        image = self.place.unflip(frame.image)
        rows = np.arange(frame.size.height) + self.place.down
        columns = np.arange(frame.size.width) + self.place.right
        image = image.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        return Frame(image, *self.timing.span(frame))


AS_IT_IS = Alignment()
