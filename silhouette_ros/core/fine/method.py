"""The fine images' stages, in order."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import FINE_SCALE, MAX_TIME, Array, Frame, Image, Size
from silhouette_ros.core.fine import counter, sweep
from silhouette_ros.core.fine.cut import find_cut
from silhouette_ros.core.fine.drawing import draw
from silhouette_ros.core.fine.exchange import UNKNOWN, exchange
from silhouette_ros.core.fine.flow import find_flow
from silhouette_ros.core.fine.integration import Activity, integrate, judge
from silhouette_ros.core.fine.learning import Learning
from silhouette_ros.core.fine.maps import (
    QUADS,
    Average,
    PerPixel,
    PerQuad,
    PerTile,
    Reading,
    add_enlarged,
    halved,
    limited,
    to_quads,
)
from silhouette_ros.core.fine.still import Still, change_during, correct, develop
from silhouette_ros.core.fine.warp import NEAREST, carry
from silhouette_ros.core.history import History
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.smear import remove_smear
from silhouette_ros.core.level.tiles import TILE, blur, tile_shape
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters

_LONGEST_STEP_US = 20_000  # Over longer, the flow outruns the search.
_SHORTEST_STEP_US = 12_000  # A shorter step is shown but not kept: each one blurs the average.
_FIRST_VARIANCE = 0.1  # The same for readings and average, so that neither rules at the start.
_NEW_CONTRAST = 0.1  # A change of the contrast's log for which a frame is deblurred again.
_PARTIAL_EDGE = 2.2  # Events. Edges this weak suggest that the exposure was longer than stated.
_FIRING = 0.2  # Events a pixel at which an unseen quad has its full say in the flow.


class _Moment(NamedTuple):
    """All that is known at one time."""

    time: int
    counts: counter.Counts
    still: Still | None  # The newest that has been taken in.
    reading: Reading
    average: Average
    coarse: PerPixel  # The average at the sensor's resolution,
    soft: PerPixel  # and that softened.
    unseen: PerTile  # From 1, where neither frames nor motion have shown the scene, to 0.


class FineMethod(Method):
    """Keeps a reading for each pixel and an average for each point of the scene."""

    needs_frames = False

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self.image_size = Size(FINE_SCALE * size.height, FINE_SCALE * size.width)
        self.state = np.zeros(size, np.uint32)
        self._learning = Learning()
        self._still: Still | None = None
        self._everywhere = np.ones(tile_shape(size), f32)
        grey, unsure = np.zeros(size, f32), np.full(size, _FIRST_VARIANCE, f32)
        reading = Reading(grey, unsure)
        average = Average(np.zeros(self.image_size, f32), halved(unsure), halved(grey))
        self._kept = self._shown = _Moment(
            -MAX_TIME, self.state.copy(), None, reading, average, grey, grey, self._everywhere
        )

    @property
    def period_us(self) -> int:
        return self.parameters.fine_period_us

    @property
    def steps_per_image(self) -> int:
        return -(-self.period_us // _LONGEST_STEP_US)

    def step(self, now: int) -> None:
        kept, still, sensor = self._kept, self._still, self._learning.sensor

        # Move each pixel's reading by its events, and towards a new frame.
        change = counter.between(kept.counts, self.state, sensor.tilt)
        activity = judge(change)
        reading = integrate(kept.reading, change, activity, sensor)
        unseen, variance = kept.unseen, kept.average.variance
        if still and still is not kept.still:
            unseen, variance = self._take_in(still, reading, activity)

        # Carry the average to where the readings show the scene. Where it is unseen, an edge
        # that fires nothing may be a ghost of the first moment, and has no say.
        silent = limited(1 - activity.events / _FIRING, 0.0, 1.0)
        say = 1 - to_quads(unseen, silent) * silent
        flow = find_flow(blur(reading.brightness, 1), kept.soft, say)
        brightness = carry(kept.average.brightness, flow, FINE_SCALE * TILE, NEAREST)
        average = Average(
            brightness, carry(variance, flow, QUADS, UNKNOWN), blur(kept.average.noise, 1)
        )

        # Let each correct the other, and take out the error that they share.
        carried = average.variance.copy()
        miss, correction, surprise = exchange(reading, average, activity.events, sensor.contrast)
        if (error := sweep.shared_error(miss, carried, flow, unseen)) is not None:
            np.subtract(reading.brightness, error, out=reading.brightness)
            correction -= error
        add_enlarged(average.brightness, correction)
        unseen = sweep.still_unseen(unseen, still.blind if still else self._everywhere, flow)

        coarse = halved(average.brightness)
        self._shown = _Moment(
            now, self.state.copy(), still, reading, average, coarse, blur(coarse, 1), unseen
        )
        if now - kept.time >= _SHORTEST_STEP_US:
            self._kept = self._shown
            self._learning.note_step(activity, surprise)

    def render(self, out: Image) -> None:
        shown = self._shown
        cut = find_cut(shown.coarse, shown.soft, shown.average.noise, shown.unseen)
        draw(shown.average.brightness, shown.soft, cut, out)

    def propagate(self, t: Array, codes: Array) -> None:
        counter.count(codes, self.state.ravel())

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        learning, before = self._learning, self._still
        if not learning.has_seen_frame:
            frame = self._meet_first(frame, history, now)
        sensor = learning.sensor
        self._still = develop(frame, history, now, self.state, sensor)
        if before:
            learning.compare(before, self._still)
            if abs(math.log(learning.sensor.contrast / sensor.contrast)) > _NEW_CONTRAST:
                self._still = develop(frame, history, now, self.state, learning.sensor)
        if self._kept.time == -MAX_TIME:  # Start from the frame's own moment, when it is sharpest.
            self.step(now)

    def coast(self, history: History, now: int) -> None:
        self._still = None

    def inherit(self, previous: Method) -> None:
        assert isinstance(previous, FineMethod)
        self._learning = previous._learning

    def status(self) -> dict[str, float]:
        contrast, tilt, _ = self._learning.sensor
        return {"c": contrast, "on_off_ratio": tilt**2}

    def _meet_first(self, frame: Frame, history: History, now: int) -> Frame:
        change = change_during(frame, history, now)
        span = self._learning.guess(frame.image, change.net)
        # The images of the exposure itself have nothing but this frame to go by.
        if span < _PARTIAL_EDGE and now < frame.end:
            return replace(frame, image=remove_smear(frame.image, change.net, judge(change).trust))
        return frame

    def _take_in(
        self, still: Still, reading: Reading, activity: Activity
    ) -> tuple[PerTile, PerQuad]:
        """Correct the readings by a frame. Return what stays unseen, and the new variance."""
        kept, sensor = self._kept, self._learning.sensor
        since = counter.between(still.counts, self.state, sensor.tilt)
        sharp = integrate(still.sharp, since, activity._replace(noise=0.0), sensor)
        correct(reading, sharp, still.clipped, kept.unseen)
        # Where the frame is the first to show the scene, the average gives way to it too.
        variance, found = kept.average.variance, np.square(kept.unseen) * (1 - still.blind)
        return kept.unseen * still.blind, variance + UNKNOWN * to_quads(found, variance)
