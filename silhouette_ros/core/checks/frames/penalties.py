"""The share of the correlation that each correction has to gain before it is made.

Each lies above what the correction gains on sound recordings, real and simulated.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.core.checks.frames.alignment import Alignment, Place, Timing
from silhouette_ros.core.data import Array

_LATE, _EARLY = 0.04, 0.10  # Early frames must gain more, since slow pixels look the same.
_ASSUMED_EXPOSURE, _STATED_EXPOSURE = 0.012, 0.07
_SHIFT, _FLIP = 0.12, 0.15
_REVISED_TIMING, _REVISED_SHIFT = 0.003, 0.02  # To keep a correction; twice this to change it.

# Errors within these limits are not corrected, whatever that would gain.
_LAG_US, _LEAD_US = 5000, 2000  # Of the events, behind the frames and ahead of them.
_EXPOSURE_SLACK_US = 6000
_SHIFT_SLACK = 1  # Pixels.


class Penalties(NamedTuple):
    """For moving on from the `present` alignment."""

    present: Alignment
    assumed_exposure: int  # What frames get when their camera states none.

    def of_late(self, late: int) -> float:
        present = self.present.timing.late
        if not late:
            return 0.0
        if present or -_LAG_US <= late <= _LEAD_US:
            return _REVISED_TIMING * (1 + (late != present))
        return _LATE if late > 0 else _EARLY

    def of_exposure(self, exposure: int, own: int) -> float:
        """Steady motion fits any exposure, and is no reason to forget one."""
        if present := self.present.timing.exposure:
            return _REVISED_TIMING * (exposure != present)
        if not exposure:
            return 0.0
        return _ASSUMED_EXPOSURE if own == self.assumed_exposure else _STATED_EXPOSURE

    def of_shifts(self, rights: Array, downs: Array) -> Array:
        """By shift down and shift right."""
        present, downs = self.present.place, downs[:, None]
        changed = (rights != present.right) | (downs != present.down)
        penalty = _REVISED_SHIFT * (1 + changed) if present.right or present.down else _SHIFT
        return np.asarray(penalty * ((rights != 0) | (downs != 0)))

    def of_flip(self, place: Place) -> float:
        return 0.0 if place.flip in (Place(), self.present.place.flip) else _FLIP

    def without_negligible(self, alignment: Alignment, own_exposure: int) -> Alignment:
        """Less whatever is too small to be a fault."""
        (late, exposure), place = alignment
        timing = Timing(
            0 if -_LAG_US <= late <= _LEAD_US else late,
            0 if abs(exposure - own_exposure) < _EXPOSURE_SLACK_US else exposure,
        )
        shifted = max(abs(place.right), abs(place.down)) > _SHIFT_SLACK
        return Alignment(timing, place if shifted else place.flip)
