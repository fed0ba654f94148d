"""The default method: the filter as a slow stage, and a propagator that carries its images."""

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
from silhouette_ros.core.propagator.keyframe import Keyframe, binarize, without_margin
from silhouette_ros.core.propagator.propagator import LAG_US, Propagator


class PropagatingMethod(Method):
    """Plain images, from the keyframes that a subclass adds to `propagator`."""

    needs_frames = False
    look_back_us = KEYFRAME_US + LAG_US

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.propagator = Propagator(LAG_US)
        self._history, self.now = History(size), -MAX_TIME
        self.state = np.empty(0)

    @property
    def tick_us(self) -> int:
        return TICK_US

    @property
    def is_ready(self) -> bool:
        return not self.propagator.is_empty

    def succeed(self, previous: Method) -> None:
        if isinstance(previous, PropagatingMethod) and previous.whole_from == self.whole_from:
            self.propagator = previous.propagator

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        pass

    def propagate(self, t: PerEvent, codes: PerEvent) -> None:
        pass

    def step(self, history: History, now: int) -> None:
        self._history, self.now = history, now
        self.propagator.move_to(now)

    def render(self, out: Image) -> None:
        self.propagator.draw(self._history, self.now, out)


class LevelMethod(PropagatingMethod):
    """Runs the filter itself. The pacer's state is only the count of events."""

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self._filter = Filter(size)
        self.state = self._filter.counts
        self._step_at = -MAX_TIME
        #: For whoever draws the plain images elsewhere.
        self.on_keyframe: Callable[[Callable[[], Keyframe]], None] = lambda make: None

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

    def inherit(self, previous: Method) -> None:
        assert isinstance(previous, LevelMethod)
        self._filter.estimator = previous._filter.estimator

    def propagate(self, t: PerEvent, codes: PerEvent) -> None:
        count(codes, self.state.ravel())

    def step(self, history: History, now: int) -> None:
        if now == self._step_at:
            self._filter.step(history, now)
            self._stepped()
        super().step(history, now)

    def status(self) -> dict[str, float]:
        return self._filter.status()

    def _stepped(self) -> Callable[[], Keyframe]:
        scene, t = self._filter.scene, self._filter.scene.state.t
        make = cache(partial(keyframe_of, scene, self._filter.estimator.sensor))
        if t % KEYFRAME_US == 0 or self.propagator.is_empty:
            self.propagator.add(t, make)
            self.on_keyframe(make)
        return make


class FineMethod(LevelMethod):
    """Fine images. They wait for the slow stage, and so come from its latest step."""

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.image_size = Size(FINE_SCALE * size.height, FINE_SCALE * size.width)

    @property
    def period_us(self) -> int:
        return self.parameters.fine_period_us

    @property
    def is_ready(self) -> bool:
        return self._filter.schedule.steps > 0

    def render(self, out: Image) -> None:
        if self.now == self._binary.newest:
            binarize(without_margin(self._keyframe().picture), out)
        else:
            self._binary.draw(self._history, self.now, out)

    def render_grey(self, out: Image) -> None:
        if self.now == self._grey.newest:
            np.copyto(out, self._grey_of()[0])
        else:
            self._grey.draw(self._history, self.now, out, is_binary=False)

    def _stepped(self) -> Callable[[], Keyframe]:
        scene, keyframe = self._filter.scene, super()._stepped()
        self._keyframe, self._grey_of = keyframe, cache(partial(grey_of, scene))
        self._binary, self._grey = Propagator(0), Propagator(0)
        self._binary.add(scene.state.t, keyframe)
        self._grey.add(scene.state.t, lambda: in_grey(keyframe(), *self._grey_of()))
        return keyframe
