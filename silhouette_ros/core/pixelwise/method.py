"""The stages of `pixelwise`, in order."""

import numpy as np

from silhouette_ros.core.data import MAX_TIME, Frame, Image, PerEvent, PerPixel, PerTile, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.imaging import edi, tiles
from silhouette_ros.core.imaging.smear import remove_smear
from silhouette_ros.core.imaging.tally import Tally, count_events
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.pixelwise import blind, fusion, propagation
from silhouette_ros.core.pixelwise.activity import Activity, measure_activity
from silhouette_ros.core.pixelwise.contrast import Contrast
from silhouette_ros.core.pixelwise.grading import Graded, grade
from silhouette_ros.core.pixelwise.propagation import Levels
from silhouette_ros.core.pixelwise.response import Response, Travel
from silhouette_ros.core.pixelwise.threshold import Sweep, find_thresholds

_SPAN_MEMORY = 0.97  # Per update. Slow motion shows only part of an edge, so keep what was seen.
_PARTIAL_EDGE = 3.5  # Events. Edges this weak suggest that the exposure was longer than stated.
_UNLIT = 10  # Grey levels. A first frame with no edge is white, unless it is darker than this.
_TYPICAL_EDGE = 4.0  # Events, for as long as neither frames nor motion have shown one.
_FULL_SAY = 1.5  # Events of motion, from which a tile's span counts no more with its neighbours.


class PixelwiseMethod(Method):
    """Keeps a level per pixel that events move and frames correct."""

    needs_frames = False

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.state = np.full(size, 255, np.uint8)
        self._flat = self.state.ravel()
        self._contrast = Contrast()
        self._response = Response(size)
        self._blind = blind.BlindPixels(size)
        self._event_span: PerTile = np.zeros(tiles.tile_shape(size), np.float32)
        self._frame: Graded | None = None
        self._counted_until = -MAX_TIME
        self._has_seen_frame = False

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        first, self._has_seen_frame = not self._has_seen_frame, True
        contrast = self._contrast

        # Judge the events and the frame by each other.
        tally = self._count(history, frame.start if first else None, max(now, frame.end))
        graded = self._frame = grade(frame.image, self._frame, tally.total)
        activity = self._measure(tally, graded.flickering)

        # Deblur the frame to this moment, and learn the contrast of an event.
        image = self._meet_first(frame.image, tally, activity) if first else frame.image
        gains = edi.integrate(frame, history, now, contrast.off, contrast.on)
        contrast.fit(graded, gains, tally, activity.trust)
        sharp = edi.sharpen(image, gains, activity.trust)

        # Find each tile's black and white, and so how far one event moves a level.
        sweep = Sweep(contrast.mean * activity.motion, contrast.mean * self._event_span)
        is_white = tiles.mean_of(graded.mean) > _UNLIT if first else self._is_white()
        thresholds = find_thresholds(sharp, graded, sweep, is_white)
        travel = self._respond(thresholds.span / contrast.mean, tally, activity, graded.flickering)

        # Correct the levels where the frame can see, and look after them where it cannot.
        view = fusion.view_of(sharp, graded, thresholds)
        if first:
            fusion.adopt(self._levels, view)
        else:
            fusion.correct(self._levels, view, travel)
        if graded.clips:
            self._blind.tend(self._levels, blind.hints_from(graded, thresholds), travel)
        else:
            self._blind.all_seen()
        if first:
            self._fit_to_events(frame, history, now)

    def coast(self, history: History, now: int) -> None:
        self._frame = None
        self._contrast.lose_frames()
        tally, none = self._count(history, None, now), np.zeros_like(self._event_span)
        activity = self._measure(tally, none)
        weights = np.square(np.minimum(activity.motion, _FULL_SAY))
        span = tiles.fill(weights * self._event_span, weights, _TYPICAL_EDGE)
        travel = self._respond(span, tally, activity, none)
        self._blind.tend(self._levels, blind.no_hints(self.size, activity.motion), travel)

    def take_over(self, previous: Method, keeps_sensor: bool, after_gap: bool) -> None:
        if not (keeps_sensor and isinstance(previous, PixelwiseMethod)):
            return
        self._contrast, self._response = previous._contrast, previous._response
        self._event_span, self._blind = previous._event_span, previous._blind
        self._contrast.lose_frames()
        self._blind.none_seen()
        self.state.fill(255 if np.mean(previous.state > self._response.cut) > 0.5 else 0)

    def propagate(self, t: PerEvent, codes: PerEvent) -> None:
        propagation.propagate(codes, self._response.steps, self._flat)

    def render(self, out: Image) -> None:
        propagation.render(self.state, self._response.cut, out)

    def status(self) -> dict[str, float]:
        return {
            "c": self._contrast.mean,
            "on_off_ratio": self._contrast.tilt**2,
            "events_per_edge": self._response.events_per_edge,
            "cut": self._response.cut / 255,
        }

    @property
    def _levels(self) -> Levels:
        return Levels(self.state, self._response.cut)

    def _is_white(self) -> bool:
        samples: PerPixel = self.state[:: tiles.TILE, :: tiles.TILE]
        return tiles.mean_of(samples.astype(np.float32)) > self._response.cut

    def _count(self, history: History, since: int | None, until: int) -> Tally:
        codes = history.between(self._counted_until if since is None else since, until).codes
        self._counted_until = until
        return count_events(codes, self.size)

    def _measure(self, tally: Tally, flickering: PerTile) -> Activity:
        activity = measure_activity(tally, flickering)
        self._contrast.balance(activity.on_share)
        self._event_span = np.maximum(activity.span, tiles.faded(self._event_span, _SPAN_MEMORY))
        return activity

    def _respond(self, span: PerTile, tally: Tally, activity: Activity, lamps: PerTile) -> Travel:
        self._response.move_cut(self.state, activity.average(span))
        step = self._response.set_steps(span, activity, lamps, self._contrast.tilt)
        return Travel(tally.total, step, activity.motion)

    def _meet_first(self, image: Image, tally: Tally, activity: Activity) -> Image:
        if not (span := activity.average(self._event_span)):
            return image
        self._contrast.guess(span)
        return remove_smear(image, tally.net, activity.trust) if span < _PARTIAL_EDGE else image

    def _fit_to_events(self, frame: Frame, history: History, now: int) -> None:
        """Run the exposure to its end, back to its start and on to now.

        The clamps then leave levels that the events could have come from: a pixel that goes on
        to fall a whole span must have been white.
        """
        self.propagate(*history.between(now, frame.end))
        backwards = history.between(frame.start, max(now, frame.end)).codes[::-1].copy()
        propagation.propagate(backwards, -self._response.steps, self._flat)
        self.propagate(*history.between(frame.start, now))
