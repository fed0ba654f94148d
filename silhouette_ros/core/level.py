"""The default method: a tracker follows the latest keyframe, and a mapper makes the next."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

import numpy as np

from silhouette_ros.core import schedule
from silhouette_ros.core.data import FINE_SCALE, MAX_TIME, Array, Frame, Image, Size
from silhouette_ros.core.drawing import Drawing
from silhouette_ros.core.history import History
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.threshold import cut_share
from silhouette_ros.core.mapping.mapper import Keyframe, Mapper
from silhouette_ros.core.mapping.track import Stretch, lead_ticks
from silhouette_ros.core.method import Method
from silhouette_ros.core.model import PRINT_CONTRAST
from silhouette_ros.core.motion.mesh import TICK_US, Field, forward
from silhouette_ros.core.motion.tracker import PATH_TICKS, Tracker
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notice

_LEAST_TICKS = 4  # The shortest step.
_FIRST_TICKS = 40  # The length of a first step that has no frame.
_LOST_STEPS = 3  # The user is told once the track is lost for this many steps in a row.
# The deviation of an image's place, in pixels, when the events do not agree with the map at all.
# In simulated landings it falls about linearly to 0 as their agreement rises to 1.
_MISPLACEMENT = 1.1
_LOST = Notice(
    "lost track",
    "the events do not follow any motion that could be found, so images may be blurred or "
    "misplaced; check for flickering light, or raise effort",
)


class LevelMethod(Method):
    """This method has no `state` for the pacer to rewind, so a late frame is mapped late."""

    needs_frames = False

    def __init__(self, size: Size, parameters: Parameters) -> None:
        super().__init__(size, parameters)
        self._mapper = Mapper(size)
        self._schedule, self._rest = schedule.Schedule(), schedule.Rest(size.height * size.width)
        self._tracker = Tracker(self._mapper.mesh, -MAX_TIME // TICK_US)
        self._drawing: Drawing | None = None  # The keyframe that the tracker follows.
        self._coming: Future[Drawing] | None = None  # The next one, while the mapper makes it.
        self._frame: Frame | None = None  # The frame that the next step will use.
        self._now = self._step_at = -MAX_TIME
        self._began = MAX_TIME
        self._is_overdue = False  # A step waits for the mapper to finish the one before.
        # Images are blank until the first keyframe, unless they would follow another method's.
        self._may_be_blank = True
        self._lost_steps, self._has_locked = 0, False
        self._still: Image | None = None  # The image, while nothing moves.

    @property
    def tick_us(self) -> int:
        return TICK_US

    @property
    def is_ready(self) -> bool:
        return self._drawing is not None or self._may_be_blank

    def needs_events_after(self, now: int) -> int:
        oldest = min(self._schedule.stepped_at, self._frame.start if self._frame else now)
        return max(oldest, now - PATH_TICKS * TICK_US) - TICK_US

    def take_over(self, previous: Method, keeps_sensor: bool, after_gap: bool) -> None:
        self._may_be_blank = after_gap
        if keeps_sensor and isinstance(previous, LevelMethod):
            if previous._coming:  # That step is using the sensor.
                previous._coming.result()
            self._mapper.sensor = previous._mapper.sensor

    def next_step(self, after: int) -> int:
        if self._step_at <= after:
            self._step_at = self._schedule.next_step(after, self._effort)
        return self._step_at

    def adapt(self, frame: Frame, history: History, now: int) -> None:
        self._frame, self._step_at = frame, -MAX_TIME
        if self._schedule.takes(frame, self._effort) and not self._spares(history, frame.end):
            self._map(history, frame.end if self._has_room(frame.end) else self._now)

    def coast(self, history: History, now: int) -> None:
        self._schedule.lose_frames()
        self._step_at = -MAX_TIME

    def step(self, history: History, now: int) -> None:
        self._now, self._began = now, min(self._began, now)
        if self._coming:
            self._collect(history)
        is_due = now == self._step_at and not self._puts_off(history, now)
        if is_due or (self._is_overdue and not self._coming):
            self._map(history, now)
        self._tracker.advance(history, now // TICK_US)

    def render(self, out: Image) -> None:
        drawing, tracker = self._drawing, self._tracker
        if not drawing:
            out.fill(255)
            return
        self.worker.late_images += self._is_overdue
        is_still = tracker.moved_at < tracker.tick - 1 or drawing.keyframe.is_held
        if is_still and self._still is not None:
            np.copyto(out, self._still)
            return
        drawing.plain(*self._placement(drawing.keyframe), out)
        self._still = out.copy() if is_still else None

    def fine_image(self, is_grey: bool) -> Callable[[], Image] | None:
        drawing = self._drawing
        if not self.is_ready:
            return None
        if not drawing:
            return partial(np.full, [FINE_SCALE * side for side in self.size], 255, np.uint8)
        to_keyframe, velocity, lead = self._placement(drawing.keyframe)
        draw = drawing.grey if is_grey else drawing.fine
        return partial(draw, to_keyframe - velocity * f32(lead))

    def flow_since(self, t: int) -> Array | None:
        tracker, since, tick = self._tracker, t // TICK_US, self._now // TICK_US
        is_known = self._began <= t and tracker.tick - PATH_TICKS <= since < tick
        if not (is_known and self._drawing and np.isfinite(self.misplacement)):
            return None
        field = forward(tracker.path(since, tick), tracker.mesh)[0]
        return tracker.mesh.over_view(field * (not self._drawing.keyframe.is_held))

    def status(self) -> dict[str, float]:
        sensor = self._mapper.sensor
        return {
            "c": sensor.contrast,
            "on_off_ratio": sensor.tilt**2,
            "events_per_edge": PRINT_CONTRAST / sensor.contrast,
            "cut": float(cut_share(f32(PRINT_CONTRAST))),
            "event_lag": sensor.lag_us / 1e6,
            "hot_pixels": sensor.hot_pixels,
            "track_agreement": self._mapper.agreement,
            "track_lost": int(self._lost_steps > 0),
        }

    @property
    def _effort(self) -> float:
        return self._schedule.effort(self.parameters.effort)

    def _placement(self, keyframe: Keyframe) -> tuple[Field, Field, float]:
        """The field to the keyframe at the latest tick, the velocity, and the ticks since then."""
        tracker, tick = self._tracker, self._now // TICK_US
        if keyframe.is_held:
            return keyframe.mesh.zeros(), tracker.velocity, 0.0
        lead = lead_ticks(self._now, keyframe.lag_us)
        if tick >= tracker.tick:
            return tracker.to_keyframe, tracker.velocity, lead
        # With a delay, the tracker has gone ahead to a frame's end.
        path = tracker.path(max(tick, tracker.tick - PATH_TICKS), tracker.tick)
        places = forward(np.concatenate([path, tracker.to_keyframe[None]]), tracker.mesh)
        return places[0], path[0], lead

    def _puts_off(self, history: History, now: int) -> bool:
        events = history.position(now) - history.position(self._schedule.stepped_at)
        pixels = self.size.height * self.size.width
        return self._schedule.waits_for_events(now, events / pixels) or self._spares(history, now)

    def _spares(self, history: History, t: int) -> bool:
        if not self._drawing or self._coming or self._is_overdue:
            return False
        keyframe, tracker = self._drawing.keyframe, self._tracker
        tracker.advance(history, t // TICK_US)
        outlook = schedule.Outlook(
            keyframe.agreement * (not keyframe.track.is_revised),
            keyframe.refuted,
            tracker.least_signal / max(keyframe.signal, 1e-3),
            float(np.abs(tracker.to_keyframe).mean()) * 4 / sum(self.size),
        )
        return self._schedule.spares(t, outlook, self._effort)

    def _has_room(self, t: int) -> bool:
        return t // TICK_US >= self._schedule.stepped_at // TICK_US + _LEAST_TICKS

    def _map(self, history: History, t: int) -> None:
        """Start a step, unless it would change nothing or the mapper is busy."""
        self._collect(history)
        if self._coming:
            self.worker.late_keyframes += not self._is_overdue
            self._is_overdue = True
            return
        if not self._has_room(t):
            return
        tracker, tick, drawing = self._tracker, t // TICK_US, self._drawing
        tracker.samples = self._schedule.samples(self._effort)
        tracker.advance(history, tick)
        stretch, self._frame, self._is_overdue = self._stretch(history, t), None, False
        is_held = drawing is not None and drawing.keyframe.is_held
        self._schedule.note_step(t, 0.0 if is_held else tracker.parallax)
        is_idle = drawing is not None and drawing.keyframe.is_idle
        is_still = is_idle and tracker.moved_at <= tick - stretch.ticks
        if not self._rest.can_skip(is_still, len(stretch.events.t) / stretch.ticks, stretch.frame):
            self._coming = self.worker.submit(partial(_next, self._mapper, stretch, drawing))
            self._collect(history)

    def _collect(self, history: History) -> None:
        """Switch to the next keyframe if it is ready. Wait for it if it is the first."""
        coming, tracker = self._coming, self._tracker
        if not coming or (self._drawing and not self.worker.waits and not coming.done()):
            return
        is_first = self._drawing is None
        self._drawing, self._coming, self._still = coming.result(), None, None
        keyframe, reached = self._drawing.keyframe, tracker.tick
        track, tick = keyframe.track, keyframe.t // TICK_US
        if track.is_revised and is_first and self.parameters.delay > 0:
            # With a delay, images are still to be drawn along this rough path, so track it again.
            tracker.retrace(keyframe.edges, tick - len(track.path), track.places[0], track.path[0])
            tracker.advance(history, tick)
        elif track.is_revised:
            tracker.restart(tick, track.path, track.velocity)
        if track.slip is not None:
            tracker.learn(track.slip)
        tracker.follow(keyframe.edges, tick, track.lead, keyframe.has_frames)
        tracker.advance(history, reached)
        self._report(keyframe)
        self.on_keyframe(keyframe)

    def _stretch(self, history: History, t: int) -> Stretch:
        tracker, frame, tick = self._tracker, self._frame, t // TICK_US
        start = frame.start // TICK_US - 1 if frame else tick - _FIRST_TICKS
        since = self._schedule.stepped_at // TICK_US if self._drawing else start
        oldest = tracker.tick - PATH_TICKS
        since = min(max(since, oldest), tick - _LEAST_TICKS)
        start = min(max(start, oldest), since) if frame else since
        events = history.between(since * TICK_US, tick * TICK_US)
        exposed = history.between(frame.start if frame else t, t)
        if not self.worker.waits:
            history.keep_windows()
        path, pixels = tracker.path(start, tick), self.size.height * self.size.width
        # For a late frame the tracker has gone on, and its velocity is no longer that of the step.
        velocity = tracker.velocity if tracker.tick == tick else path[-_LEAST_TICKS:].mean(axis=0)
        stride = schedule.stride(len(events.t), tick - since, pixels, self._effort)
        return Stretch(
            t, tick - since, events, stride, path, velocity.copy(),
            tracker.signal, tracker.is_swinging, frame, exposed,
        )  # fmt: skip

    def _report(self, keyframe: Keyframe) -> None:
        is_lost = keyframe.is_lost and not (keyframe.is_idle or keyframe.is_held)
        self._lost_steps = self._lost_steps + 1 if is_lost else 0
        self.misplacement = (
            np.inf if is_lost else _MISPLACEMENT * (1 - max(keyframe.agreement, 0.0))
        )
        self._has_locked |= not keyframe.is_lost
        if self._lost_steps >= _LOST_STEPS and self._has_locked:
            self.notices.append(_LOST)
        if fault := self._mapper.sensor.fault():
            self.notices.append(fault)


def _next(mapper: Mapper, stretch: Stretch, previous: Drawing | None) -> Drawing:
    """The worker's part of a step."""
    drawing = Drawing(mapper.step(stretch))
    if previous:
        drawing.prepare_as(previous)
    return drawing
