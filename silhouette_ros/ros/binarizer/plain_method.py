"""What makes the node's plain images: the slow stage's keyframes, for as long as they come."""

import math
import time
from functools import partial

from silhouette_ros.core.data import KEYFRAME_US, Size
from silhouette_ros.core.history import EARLY_US, History
from silhouette_ros.core.level import PropagatingMethod
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.pixelwise.method import PixelwiseMethod
from silhouette_ros.core.propagator.keyframe import Keyframe
from silhouette_ros.core.propagator.propagator import LAG_US
from silhouette_ros.core.report import Counts, Notice, Notify
from silhouette_ros.core.stream import make_method, method_name
from silhouette_ros.ros.binarizer.fallback import PATIENCE, Fallback
from silhouette_ros.ros.binarizer.slow_stage import SlowStage
from silhouette_ros.ros.settings import BinarizerSettings

_STALE_US = 100_000  # By which a keyframe may be late. The history reaches no further.
_REST_SECONDS = 10.0  # After it has shed its input, before it is tried again.
_ADVICE = "lower the camera's event rate, free a core, or set method to pixelwise"


class PlainMethod:
    """Chooses the method, and falls back on `pixelwise` while the slow stage is behind."""

    def __init__(self, stage: SlowStage, settings: BinarizerSettings, notify: Notify) -> None:
        self.stage, self.settings, self.notify = stage, settings, notify
        self.counts = Counts()  # The stream's.
        self.late_images = 0
        self.name = settings.method  # Of the method that is in use.
        self._wants_level = settings.method == "level"
        self._fallback, self._restarts, self._rest_until = Fallback(time.monotonic()), 0, -math.inf

    @property
    def needs_stage(self) -> bool:
        return self._wants_level and time.monotonic() >= self._rest_until

    def make(self, size: Size, parameters: Parameters) -> Method:
        self.name = method_name(size, parameters)
        self._wants_level = self.name == "level"
        self.stage.reports = self._wants_level and not self._fallback.is_on
        if self.stage.reports:
            return _RemoteLevel(size, parameters, self)
        if self._wants_level:
            self.name = "pixelwise"
            return _Pixelwise(size, parameters)
        return make_method(size, parameters)

    def review(self, packet_lag: float) -> bool:
        """Call it often. Returns whether the method has to be made anew."""
        stage, settings, now = self.stage, self.settings, time.monotonic()
        if stage.restarts != self._restarts:
            self._restarts, self._rest_until = stage.restarts, now + _REST_SECONDS
        lag = 0.0 if settings.reliable_input else max(stage.lag, packet_lag) / settings.max_lag
        was_on = self._fallback.is_on
        self._fallback.update(now, lag if stage.is_ready and self.needs_stage else math.inf)
        if self._wants_level and self._fallback.is_on:
            what = "the slow stage is behind, so plain images come from the pixelwise method"
            self.notify(Notice("slow stage", f"{what}; {_ADVICE}"))
        if not stage.reports:
            stage.keyframes.clear()
        return self._wants_level and self._fallback.is_on != was_on


class _Pixelwise(PixelwiseMethod):
    """Goes on from the propagator's last image."""

    def succeed(self, previous: Method) -> None:
        if not isinstance(previous, _RemoteLevel):
            return
        if previous.whole_from == self.whole_from and not previous.propagator.is_empty:
            previous.render(self.state)


class _RemoteLevel(PropagatingMethod):
    """Gives the images of `LevelMethod`, but for those whose keyframes are late."""

    uses_frames = False
    look_back_us = PropagatingMethod.look_back_us + _STALE_US

    def __init__(self, size: Size, parameters: Parameters, owner: PlainMethod) -> None:
        super().__init__(size, parameters)
        self._owner, self._resets = owner, owner.counts.resets

    def next_step(self, after: int) -> int:
        return after - after % KEYFRAME_US + KEYFRAME_US

    def step(self, history: History, now: int) -> None:
        self._collect()
        super().step(history, now)

    @property
    def is_ready(self) -> bool:
        owner, stage, settings = self._owner, self._owner.stage, self._owner.settings
        if not self._collect():
            patience = math.inf if settings.reliable_input else PATIENCE * settings.max_lag
            stage.wait_for(self._collect, patience)
            if not self._collect() and stage.lag >= patience:
                owner.late_images += 1
                what = "the slow stage is late, so plain images are carried further than usual"
                owner.notify(Notice("slow stage late", f"{what}; {_ADVICE}"))
        return self.propagator.newest >= self.now - self.look_back_us

    def _collect(self) -> bool:
        """Returns whether the keyframe that is due has come."""
        keyframes, propagator = self._owner.stage.keyframes, self.propagator
        while keyframes and keyframes[0].resets <= self._resets:
            resets, keyframe = keyframes.popleft()
            if resets == self._resets and keyframe.t >= self.whole_from - EARLY_US:
                propagator.add(keyframe.t, partial(_given, keyframe))
        return propagator.newest >= (self.now - LAG_US) // KEYFRAME_US * KEYFRAME_US


def _given(keyframe: Keyframe) -> Keyframe:
    return keyframe
