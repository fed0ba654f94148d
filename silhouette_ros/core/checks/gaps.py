"""Finds the silences in which events are missing.

Motion dies away and builds up. A silence with events in full flow on both sides, and motion on
either, is lost data.
"""

from collections.abc import Sequence
from typing import NamedTuple

from silhouette_ros.core.checks.silence import SIDE_US, Side, judge_side, show_rest
from silhouette_ros.core.checks.strays import JUMP_US
from silhouette_ros.core.data import MAX_TIME, Frame, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.report import Notice

_SHORTEST_US = 10_000  # After a shorter loss, going on does less harm than starting afresh.

#: How far behind the images the history has to reach.
LOOK_BACK_US = _SHORTEST_US + SIDE_US


class Gap(NamedTuple):
    """From the last event before it to the first after. `end` is None if only frames went on."""

    begin: int
    end: int | None

    def notice(self) -> Notice:
        if self.end is None:
            what = "events stopped in mid-motion, so images come from frames alone"
        else:
            length = (self.end - self.begin) / 1e3
            what = f"a gap: {length:.0f} ms of events are missing in mid-motion; starting afresh"
        where = f"at {self.begin / 1e6:.3f} s; look for a seek or lost packets"
        return Notice("gap", f"{what} ({where})")


class GapFinder:
    """While a silence awaits its verdict, nothing after `sure_until` may be published."""

    def __init__(self, size: Size, history: History, origin: int) -> None:
        self.sure_until = MAX_TIME
        self._size, self._history = size, history
        self._heard = origin  # An event's time. No silence before it is left to judge.
        self._before: Side | None = None  # Of the silence that begins then, once one does.

    def find(self, until: int, now: int, frames: Sequence[Frame], last: bool) -> Gap | None:
        """The next gap that begins before `until`, when input has reached `now`.

        `frames` are those that have yet to be used. `last` says that no more input will come.
        """
        self.sure_until = MAX_TIME
        while self._heard < until and now - self._heard > _SHORTEST_US:
            begin = self._heard
            if (soon := self._history.latest(begin + _SHORTEST_US)) > begin:
                self._heard, self._before = soon, None
                continue
            later = self._history.between(begin, now).t
            end = int(later[0]) if len(later) else None
            before = self._judge_beginning(frames, now if end is None else end)
            early = now <= (begin + JUMP_US if end is None else end + SIDE_US)
            if before and early and not last:
                self.sure_until = begin
                return None
            if end is None:  # Frames carry the clock from here.
                self._before = Side.FADING
                return Gap(begin, None) if before is Side.MOVING and not early else None
            self._heard, self._before = end, None
            if before:
                after = Side.FLOWING if early else self._judge_side(end, end - 1)
                if after and Side.MOVING in (before, after):
                    return Gap(begin, end)
        return None

    def _judge_beginning(self, frames: Sequence[Frame], silent_until: int) -> Side:
        if self._before is None:
            self._before = self._judge_side(self._heard, self._heard - SIDE_US)
        if self._before and show_rest(frames, self._heard, silent_until):
            self._before = Side.FADING
        return self._before

    def _judge_side(self, edge: int, after: int) -> Side:
        return judge_side(self._history.between(after, after + SIDE_US), edge, self._size)
