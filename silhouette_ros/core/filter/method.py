"""The method `filter`: the filter, and a propagator that carries its images."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from silhouette_ros.core.data import FINE_SCALE, KEYFRAME_US, MAX_TIME, Frame, Image, PerEvent, Size
from silhouette_ros.core.filter.counter import count
from silhouette_ros.core.filter.filter import Filter
from silhouette_ros.core.filter.pictures import grey_of, in_grey, keyframe_of
from silhouette_ros.core.filter.schedule import TICK_US
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.propagator.keyframe import binarize, without_margin
from silhouette_ros.core.propagator.propagator import LAG_US, Propagator


class FilterMethod(Method):
    """The pacer's state is only the count of events."""

    needs_frames = False

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.propagator, self._filter = Propagator(LAG_US), Filter(size)
        self.state = self._filter.counts
        self._history, self._now, self._step_at = History(size), -MAX_TIME, -MAX_TIME

    @property
    def tick_us(self) -> int:
        return TICK_US

    @property
    def is_ready(self) -> bool:
        return not self.propagator.is_empty

    def needs_events_after(self, now: int) -> int:
        return now - KEYFRAME_US - LAG_US

    def next_step(self, after: int) -> int:
        if self._step_at <= after:
            self._step_at = self._filter.schedule.next_step(after)
        return self._step_at

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        if self._filter.add_frame(frame, history, now):
            self._step_at = -MAX_TIME
            self._stepped()

    def coast(self, history: History, now: int) -> None:
        self._filter.lose_frames()

    def take_over(self, previous: Method, keeps_sensor: bool, after_gap: bool) -> None:
        if not isinstance(previous, FilterMethod):
            return
        if keeps_sensor:
            self._filter.estimator = previous._filter.estimator
        if not after_gap:
            self.propagator = previous.propagator

    def propagate(self, t: PerEvent, codes: PerEvent) -> None:
        count(codes, self.state.ravel())

    def step(self, history: History, now: int) -> None:
        if now == self._step_at:
            self._filter.step(history, now)
            self._stepped()
        self._history, self._now = history, now
        self.propagator.move_to(now)

    def render(self, out: Image) -> None:
        self.propagator.draw(self._history, self._now, out)

    def fine_image(self, is_grey: bool) -> Callable[[], Image] | None:
        """It comes from the filter's latest step, and is drawn at once."""
        if not self._filter.schedule.steps:
            return None
        out = np.empty([FINE_SCALE * side for side in self.size], np.uint8)
        if self._now != self._binary.newest:
            propagator = self._grey if is_grey else self._binary
            propagator.draw(self._history, self._now, out, is_binary=not is_grey)
        elif is_grey:
            np.copyto(out, self._grey_of()[0])
        else:
            binarize(without_margin(self._keyframe().picture), out)
        return lambda: out

    def status(self) -> dict[str, float]:
        return self._filter.status()

    def _stepped(self) -> None:
        scene, t = self._filter.scene, self._filter.scene.state.t
        keyframe = cache(partial(keyframe_of, scene, self._filter.estimator.sensor))
        if t % KEYFRAME_US == 0 or self.propagator.is_empty:
            self.propagator.add(t, keyframe)
        self._keyframe, self._grey_of = keyframe, cache(partial(grey_of, scene))
        self._binary, self._grey = Propagator(0), Propagator(0)
        self._binary.add(t, keyframe)
        self._grey.add(t, lambda: in_grey(keyframe(), *self._grey_of()))
