"""The fine images as a method: when the filter steps, and how it starts."""

import math
from dataclasses import replace

import numpy as np

from silhouette_ros.core.data import FINE_SCALE, MAX_TIME, Frame, Image, PerEvent, Size
from silhouette_ros.core.filter.counter import count
from silhouette_ros.core.filter.drawing import draw
from silhouette_ros.core.filter.frames import DeblurredFrame, change_during, deblur
from silhouette_ros.core.filter.integration import assess
from silhouette_ros.core.filter.schedule import (
    SHORTEST_BEAT_US,
    Schedule,
    ticks_per_image,
    until_beat,
)
from silhouette_ros.core.filter.sensor_estimator import SensorEstimator
from silhouette_ros.core.filter.step import Input, State, Step, advance
from silhouette_ros.core.filter.threshold import find_threshold
from silhouette_ros.core.history import History
from silhouette_ros.core.imaging.maps import Average
from silhouette_ros.core.imaging.smear import remove_smear
from silhouette_ros.core.imaging.tiles import mean_of
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters

_NEW_CONTRAST = 0.1  # A change of the contrast's log for which a frame is deblurred again.
_LOST_TRACK = 4.0  # A rise of the contrast by so much shows that the events moved next to nothing.
_PARTIAL_EDGE = 2.2  # Events. Edges this weak suggest that the exposure was longer than stated.


class FineMethod(Method):
    """Its state is only the count of events. All else changes in steps, which are never undone."""

    needs_frames = False

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.image_size = Size(FINE_SCALE * size.height, FINE_SCALE * size.width)
        self._kept = State.blank(size)
        self._schedule = Schedule()
        self._latest = Input(-MAX_TIME, self._kept.counts, History(size), None)
        self._drawn: tuple[Average | None, Image] = None, np.empty(self.image_size, np.uint8)
        self.state = self._kept.counts.copy()
        self._estimator = SensorEstimator()
        self._deblurred: DeblurredFrame | None = None

    @property
    def period_us(self) -> int:
        return self.parameters.fine_period_us

    @property
    def steps_per_image(self) -> int:
        return ticks_per_image(self.period_us)

    def propagate(self, t: PerEvent, codes: PerEvent) -> None:
        count(codes, self.state.ravel())

    def step(self, history: History, now: int) -> None:
        self._latest = Input(now, self.state, history, self._deblurred)
        if self._schedule.is_due(now, self.period_us):
            self._keep(self._advance(on_beat=not until_beat(now, self.period_us)))

    def render(self, out: Image) -> None:
        shown = self._kept if self._kept.t == self._latest.t else self._advance().state
        average, image = self._drawn
        if shown.average is not average:  # At rest, it stays as it is.
            cut = find_threshold(shown.coarse, shown.soft, shown.average.noise, shown.unseen)
            draw(shown.average.brightness, shown.soft, cut, image)
            self._drawn = shown.average, image
        np.copyto(out, image)

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        estimator, before = self._estimator, self._deblurred
        if not estimator.has_seen_frame:
            frame = self._prepare_first(frame, history, now)
        sensor = estimator.sensor
        self._deblurred = deblur(frame, history, now, self.state, sensor)
        if before:
            estimator.compare(before, self._deblurred)
            if abs(math.log(estimator.sensor.contrast / sensor.contrast)) > _NEW_CONTRAST:
                self._deblurred = deblur(frame, history, now, self.state, estimator.sensor)
        if estimator.sensor.contrast > _LOST_TRACK * sensor.contrast:
            self._kept, self._schedule = State.blank(self.size), Schedule()
        if not self._schedule.steps:
            self._initialise(frame, history, now)

    def coast(self, history: History, now: int) -> None:
        if self._deblurred:  # The last frame may have been a wrong one, which motion has to undo.
            self._kept = self._kept._replace(unseen=np.ones_like(self._kept.unseen))
        self._deblurred = None

    def inherit(self, previous: Method) -> None:
        assert isinstance(previous, FineMethod)
        self._estimator = previous._estimator

    def status(self) -> dict[str, float]:
        contrast, tilt, _ = self._estimator.sensor
        return {"c": contrast, "on_off_ratio": tilt**2}

    def _advance(self, on_beat: bool = False) -> Step:
        new = self._latest._replace(counts=self.state.copy(), on_beat=on_beat)
        return advance(self._kept, new, self._estimator.sensor)

    def _keep(self, step: Step) -> None:
        self._kept = step.state
        move = step.state.motion.path[0]
        self._schedule.note(move, mean_of(step.activity.total), self._deblurred is not None)
        if not step.activity.at_rest:
            self._estimator.note_step(step.activity, step.noise_ratio, move.duration)

    def _prepare_first(self, frame: Frame, history: History, now: int) -> Frame:
        change = change_during(frame, history, now)
        span = self._estimator.guess(frame.image, change.net)
        # The images of the exposure itself have nothing but this frame to go by.
        if span < _PARTIAL_EDGE and now < frame.end:
            trust = assess(change, self._estimator.sensor).trust
            return replace(frame, image=remove_smear(frame.image, change.net, trust))
        return frame

    def _initialise(self, frame: Frame, history: History, now: int) -> None:
        """Step through the first exposure so far, so that the first image is an average already."""
        counts, since = np.zeros_like(self.state), frame.start
        deblurred = deblur(frame, history, since, counts, self._estimator.sensor)
        steps = -(-(now - frame.start) // SHORTEST_BEAT_US)
        for step in range(steps + 1):
            time = frame.start + (now - frame.start) * step // max(steps, 1)
            count(history.between(since, time).codes, counts.ravel())
            new = Input(time, counts.copy(), history, deblurred)
            self._keep(advance(self._kept, new, self._estimator.sensor))
            since = time
        self._kept = self._kept._replace(counts=self.state.copy(), deblurred=self._deblurred)
