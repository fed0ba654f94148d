"""The default method's stages, in order."""

import numpy as np

from silhouette_ros.core.data import MAX_TIME, Array, Frame, Image, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.level import blind, deblur, fusion, propagation, tiles
from silhouette_ros.core.level.activity import Activity, Tally, count_events, measure_activity
from silhouette_ros.core.level.contrast import Calibration
from silhouette_ros.core.level.grading import Graded, grade
from silhouette_ros.core.level.response import Response
from silhouette_ros.core.level.smear import remove_smear
from silhouette_ros.core.level.threshold import find_thresholds
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters

_SPAN_MEMORY = 0.97  # Per update. Slow motion shows only part of an edge, so keep what was seen.
_PARTIAL_EDGE = 3.5  # Events. Edges this weak suggest that the exposure was longer than stated.


class LevelMethod(Method):
    """Keeps a level per pixel that events move and frames correct."""

    needs_frames = False

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.state = np.full(size, 255, np.uint8)
        self._levels = self.state.ravel()
        self._calibration = Calibration()
        self._response = Response(size)
        self._blind = blind.BlindPixels(size)
        self._event_span: Array = np.zeros(tiles.tile_shape(size), np.float32)
        self._frame: Graded | None = None
        self._counted_until = -MAX_TIME
        self._has_seen_frame = False

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        first, self._has_seen_frame = not self._has_seen_frame, True
        calibration, response = self._calibration, self._response

        # Judge the events and the frame by each other.
        tally = self._count(history, frame.start if first else None, max(now, frame.end))
        graded = self._frame = grade(frame.image, self._frame, tally.total)
        activity = self._measure(tally, graded.flickering)

        # Deblur the frame to this moment, and learn the contrast of an event.
        image = graded.image
        if first and (span := activity.average(self._event_span)):
            calibration.guess(span)
            if span < _PARTIAL_EDGE:
                image = remove_smear(image, tally.net, activity.trust)
        gains = deblur.integrate(frame, history, now, calibration.off, calibration.on)
        calibration.compare(graded, gains, tally, activity.trust)
        sharp = deblur.sharpen(image, gains.now, gains.mean, activity.trust)

        # Find each tile's black and white, and so how far one event moves a level.
        c = calibration.contrast
        white = bool(
            graded.mean.mean() > 10 if first else self.state[::8, ::8].mean() > response.cut
        )
        thresholds = find_thresholds(
            sharp, graded, c * activity.motion, c * self._event_span, white
        )
        step = response.update(
            self.state, thresholds.span / c, activity, graded.flickering, calibration.tilt
        )

        # Correct the levels where the frame can see, and look after them where it cannot.
        seen = (self.state, response.cut, sharp, graded, thresholds)
        if first:
            fusion.adopt(*seen)
        else:
            fusion.correct(*seen, tally.total, step, activity.motion)
        if graded.clipped.any():
            self._tend(blind.hints_from(graded, thresholds), tally, step, activity)
        else:
            self._blind.all_seen()
        if first:
            self._fit_to_events(frame, history, now)

    def inherit(self, previous: Method) -> None:
        assert isinstance(previous, LevelMethod)
        self._calibration, self._response = previous._calibration, previous._response
        self._event_span, self._blind = previous._event_span, previous._blind
        self._calibration.lose_frames()
        self._blind.none_seen()
        self.state.fill(255 if np.mean(previous.state > self._response.cut) > 0.5 else 0)

    def coast(self, history: History, now: int) -> None:
        self._frame = None
        self._calibration.lose_frames()
        tally, none = self._count(history, None, now), np.zeros_like(self._event_span)
        activity = self._measure(tally, none)
        weights = np.square(np.minimum(activity.motion, 1.5))
        span = tiles.fill(weights * self._event_span, weights, 4.0)
        step = self._response.update(self.state, span, activity, none, self._calibration.tilt)
        self._tend(blind.no_hints(self.size, activity.motion), tally, step, activity)

    def propagate(self, t: Array, codes: Array) -> None:
        propagation.propagate(codes, self._response.steps, self._levels)

    def render(self, out: Image) -> None:
        propagation.render(self.state, self._response.cut, out)

    def status(self) -> dict[str, float]:
        return {
            "c": self._calibration.contrast,
            "on_off_ratio": self._calibration.tilt**2,
            "events_per_edge": self._response.events_per_edge,
            "cut": self._response.cut / 255,
        }

    def _count(self, history: History, since: int | None, until: int) -> Tally:
        codes = history.between(self._counted_until if since is None else since, until).codes
        self._counted_until = until
        return count_events(codes, self.size)

    def _measure(self, tally: Tally, flickering: Array) -> Activity:
        activity = measure_activity(tally, flickering)
        self._calibration.balance(activity.on_share)
        self._event_span = np.maximum(activity.span, tiles.faded(self._event_span, _SPAN_MEMORY))
        return activity

    def _tend(self, hints: blind.Hints, tally: Tally, step: Array, activity: Activity) -> None:
        shown = np.empty(self.size, np.uint8)
        propagation.render(self.state, self._response.cut, shown)
        self._blind.tend(self.state, shown, hints, tally.total, step, activity.motion)

    def _fit_to_events(self, frame: Frame, history: History, now: int) -> None:
        """Run the exposure to its end, back to its start and on to now.

        The clamps then leave levels that the events could have come from: a pixel that goes on
        to fall a whole span must have been white.
        """
        self.propagate(*history.between(now, frame.end))
        backwards = history.between(frame.start, max(now, frame.end)).codes[::-1].copy()
        propagation.propagate(backwards, -self._response.steps, self._levels)
        self.propagate(*history.between(frame.start, now))
