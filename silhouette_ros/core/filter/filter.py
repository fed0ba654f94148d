"""When the filter steps, and how it starts."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from silhouette_ros.core.data import KEYFRAME_US, Frame, Size
from silhouette_ros.core.filter.counter import count
from silhouette_ros.core.filter.frames import DeblurredFrame, change_during, deblur
from silhouette_ros.core.filter.integration import assess
from silhouette_ros.core.filter.region_of_interest import Scene, Snapshot, Survey
from silhouette_ros.core.filter.schedule import Schedule
from silhouette_ros.core.filter.sensor_estimator import SensorEstimator
from silhouette_ros.core.filter.step import Input, State, advance
from silhouette_ros.core.history import History, Window
from silhouette_ros.core.imaging.firing_edges import FiringEdges
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.region import Region
from silhouette_ros.core.imaging.smear import remove_smear
from silhouette_ros.core.imaging.threshold import cut_share
from silhouette_ros.core.imaging.tiles import TILE, mean_of

_FIRST_STEP_US = 12_000  # Within a first exposure. Each step blurs the average a little.
_EXTREMES = (5, 95)  # Percentiles that stand for the scene's black and white.
_NEW_CONTRAST = 0.1  # A change of the contrast's log for which a frame is deblurred again.
_LOST_TRACK = 4.0  # A rise of the contrast by so much shows that the events moved next to nothing.


class Filter:
    """Frames and `counts` come at the pacer's times. Steps are never undone."""

    def __init__(self, size: Size) -> None:
        self.estimator = SensorEstimator()
        self.schedule = Schedule()
        self._size = size
        self.scene = Scene(State.blank(size))
        self._deblurred: DeblurredFrame | None = None
        self.counts = self.scene.state.counts.copy()
        self._survey: Survey | None = None  # While there are no frames.

    def step(self, history: History, now: int) -> None:
        is_keyframe, counts, events = now % KEYFRAME_US == 0, self.counts, history.between
        if not self._deblurred and (is_keyframe or not self._survey):
            state = self.scene.state
            self._survey = survey = self._survey or Survey(Snapshot(state.t, state.counts))
            sensor, travel = self.estimator.sensor, self.schedule.travel
            self.scene = survey.follow(self.scene, Snapshot(now, counts), sensor, travel)
        if region := self.scene.region:
            counts, events = region.of(counts), partial(_events_in, region, history, self._size)
        self._advance(Input(now, counts.copy(), events, self._deblurred, is_keyframe))

    def add_frame(self, frame: Frame, history: History, now: int) -> bool:
        """Returns whether the filter started on it, and so has stepped."""
        estimator, before = self.estimator, self._deblurred
        if self._survey:
            self.scene, self._survey = self._survey.widened(self.scene), None
        if not estimator.has_seen_frame:
            frame = self._prepare_first(frame, history, now)
        sensor = estimator.sensor
        self._deblurred = deblur(frame, history, now, self.counts, sensor)
        if before:
            estimator.compare(before, self._deblurred)
            if abs(math.log(estimator.sensor.contrast / sensor.contrast)) > _NEW_CONTRAST:
                self._deblurred = deblur(frame, history, now, self.counts, estimator.sensor)
        if estimator.sensor.contrast > _LOST_TRACK * sensor.contrast:
            self.scene, self.schedule = Scene(State.blank(self._size)), Schedule()
        if starts := not self.schedule.steps:
            self._initialise(frame, history, now)
        return starts

    def lose_frames(self) -> None:
        if self._deblurred:  # The last frame may have been a wrong one, which motion has to undo.
            state = self.scene.state
            self.scene = Scene(state._replace(unseen=np.ones_like(state.unseen)))
        self._deblurred = None

    def status(self) -> dict[str, float]:
        contrast, tilt, _ = self.estimator.sensor
        sample = self.scene.state.soft[::TILE, ::TILE]
        black, white = np.percentile(sample, _EXTREMES).astype(f32)
        return {
            "c": contrast,
            "on_off_ratio": tilt**2,
            "events_per_edge": float(white - black) / contrast,
            "cut": float(cut_share(white - black)),
        }

    def _advance(self, new: Input) -> None:
        state, activity, noise_ratio = advance(self.scene.state, new, self.estimator.sensor)
        self.scene, move = self.scene._replace(state=state), state.motion.path[0]
        blind = mean_of(self._deblurred.saturated) if self._deblurred else 1.0
        self.schedule.note(move, mean_of(activity.total), blind)
        if not activity.at_rest:
            self.estimator.note_step(activity, noise_ratio, move.duration)

    def _prepare_first(self, frame: Frame, history: History, now: int) -> Frame:
        change = change_during(frame, history, now)
        edges = FiringEdges.of(frame.image, change.net)
        self.estimator.guess(edges)
        # The images of the exposure itself have nothing but this frame to go by.
        if edges.moved_little and now < frame.end:
            trust = assess(change, self.estimator.sensor).trust
            return replace(frame, image=remove_smear(frame.image, change.net, trust))
        return frame

    def _initialise(self, frame: Frame, history: History, now: int) -> None:
        """Step through the first exposure so far, so that the first image is an average already."""
        counts, since = np.zeros_like(self.counts), frame.start
        deblurred = deblur(frame, history, since, counts, self.estimator.sensor)
        steps = -(-(now - frame.start) // _FIRST_STEP_US)
        for step in range(steps + 1):
            time = frame.start + (now - frame.start) * step // max(steps, 1)
            count(history.between(since, time).codes, counts.ravel())
            self._advance(Input(time, counts.copy(), history.between, deblurred))
            since = time
        state = self.scene.state._replace(counts=self.counts.copy(), deblurred=self._deblurred)
        self.scene = Scene(state)


def _events_in(region: Region, history: History, size: Size, after: int, until: int) -> Window:
    return region.events(history.between(after, until), size.width)
