"""iniVation's chips: their names and sizes, and frames from the samples that a DAVIS reads out.

A DAVIS reads every pixel twice, after its reset and after its exposure. Brightness is the drop.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import Array, Image, Size
from silhouette_ros.recordings.errors import RecordingError

#: By a part of the chip's name, with the names of its prototypes.
CHIPS = {
    **dict.fromkeys(("dvs128", "tmpdiff128", "davis128"), Size(128, 128)),
    **dict.fromkeys(("davis240", "dvs240", "sbret"), Size(180, 240)),
    "davis208": Size(192, 208),
    "davis346": Size(260, 346),
    "davis640": Size(480, 640),
}
_SAMPLE_BITS = 10


def chip_size(name: str) -> Size | None:
    return next((size for part, size in CHIPS.items() if part in name.lower()), None)


def choose(names: Mapping[int, Sequence[str]], wanted: str, flag: str) -> int:
    """The first source or stream with that number or name, or else with that serial number.

    Raises RecordingError.
    """
    named = [key for key in names if wanted in (str(key), *names[key])]
    named += [key for key in names if any(name.endswith(f"_{wanted}") for name in names[key])]
    if not named:
        raise RecordingError(f"{flag} {wanted} is not among its streams: {listed(names)}")
    return named[0]


def listed(names: Mapping[int, Sequence[str]]) -> str:
    return ", ".join(f"{key} ({' '.join(names[key]).strip()})" for key in names) or "none"


class Samples(NamedTuple):
    t: Array
    x: Array
    y: Array
    level: Array


class _Readout(NamedTuple):
    finished_at: int  # The place of its last sample among those just added.
    is_signal: bool
    levels: Array | None  # None if pixels are missing.
    first: int
    last: int


class _Scan:
    """Follows the reset reads or the signal reads. A rolling shutter interleaves the two."""

    def __init__(self, size: Size, is_signal: bool) -> None:
        self._size, self._is_signal = size, is_signal
        self._levels = np.zeros(size, np.int16)
        self._count = self._first = self._x = self._y = 0

    def add(self, samples: Samples, chosen: Array) -> Iterator[_Readout]:
        places = np.flatnonzero(chosen)
        if not len(places):
            return
        t, x, y, level = (column[places] for column in samples)
        # Within a readout x or y moves by at most one. Both jump on the way back to its corner.
        jumps = (abs(np.diff(x, prepend=self._x)) > 1) & (abs(np.diff(y, prepend=self._y)) > 1)
        self._x, self._y = int(x[-1]), int(y[-1])
        for start, stop in pairwise([0, *(np.flatnonzero(jumps[1:]) + 1).tolist(), len(t)]):
            if jumps[start] and self._count:
                self._count = 0
                yield _Readout(places[start], self._is_signal, None, 0, 0)
            if not self._count:
                self._first = int(t[start])
            self._levels[y[start:stop], x[start:stop]] = level[start:stop]
            self._count += stop - start
            if self._count == self._levels.size:
                self._count, levels = 0, self._levels.copy()
                yield _Readout(places[stop - 1], self._is_signal, levels, self._first, t[stop - 1])


class FrameAssembler:
    def __init__(self, size: Size) -> None:
        self._size = size
        self._resets, self._signals = _Scan(size, is_signal=False), _Scan(size, is_signal=True)
        self._reset: _Readout | None = None
        self._frames = self._signal_readouts = 0

    @property
    def incomplete(self) -> int:
        """Frames that lacked pixels, but for one: a recording may begin in mid-frame."""
        return max(self._signal_readouts - self._frames - 1, 0)

    def add(self, samples: Samples, is_signal: Array) -> Iterator[tuple[Image, int, int]]:
        """Each frame that these samples complete, with the start and end of its exposure."""
        inside = (samples.x < self._size.width) & (samples.y >= 0)
        readouts = [
            *self._resets.add(samples, inside & ~is_signal),
            *self._signals.add(samples, inside & is_signal),
        ]
        for readout in sorted(readouts, key=lambda each: each.finished_at):
            if not readout.is_signal:
                self._reset = readout
                continue
            self._signal_readouts += 1
            reset = self._reset
            if readout.levels is None or reset is None or reset.levels is None:
                continue
            self._reset = None
            self._frames += 1
            drop = (reset.levels - readout.levels).clip(0) >> (_SAMPLE_BITS - 8)
            is_rolling = readout.first < reset.last
            yield (
                drop.astype(np.uint8),
                reset.first if is_rolling else int(reset.last),
                readout.first,
            )
