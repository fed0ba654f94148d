"""Events and frames in, as they come; binary images out, paced by sensor time.

The node and the command line both drive this, so a replay gives what the robot would have given.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from silhouette_ros.core.data import Events, Frame, Image, Size, no_events
from silhouette_ros.core.event_clock import JUMP_US, EventClock
from silhouette_ros.core.fine.method import FineMethod
from silhouette_ros.core.frame_clock import FrameClock
from silhouette_ros.core.level.method import LevelMethod
from silhouette_ros.core.method import Method
from silhouette_ros.core.pacer import MAX_WAITING_FRAMES, MethodFactory
from silhouette_ros.core.paper.method import PaperMethod
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Counts, Notice, Notify, Report
from silhouette_ros.core.stretch import Stretch

__all__ = ["Counts", "Notice", "Stream", "warm_up"]

_CHUNK = 65_536  # Events handled at a time, so that they stay in the cache.
_METHODS: dict[str, type[Method]] = {"level": LevelMethod, "paper": PaperMethod}


def make_method(size: Size, parameters: Parameters) -> Method:
    """The one that the `method` parameter names."""
    return _METHODS[parameters.method](size, parameters)


class Stream:
    """Turns one camera's input into images. Faulty input is counted and reported, never raised.

    `on_image(t, image)` gets an array that is reused after the call: copy it to keep it. With
    `fine`, it gets fine images in place of the plain ones: twice the size, at `fine_rate`.
    """

    def __init__(
        self,
        parameters: Parameters | None = None,
        on_image: Callable[[int, Image], None] = lambda t, image: None,
        on_notice: Notify = lambda notice: None,
        method: MethodFactory = make_method,
        *,
        fine: bool = False,
    ) -> None:
        self.counts = Counts()
        self.size: Size | None = None
        self.now: int | None = None  # The sensor time that input has reached.
        #: Asked before each image is drawn. Saying no skips the image, and keeps the state.
        self.wants_image: Callable[[int], bool] | None = None
        self._parameters = parameters or Parameters()
        self._on_image, self._report = on_image, Report(self.counts, on_notice)
        self._make_method = FineMethod if fine else method
        self._event_clock, self._frame_clock = EventClock(), FrameClock()
        self._stretch: Stretch | None = None
        self._unplaced: deque[Frame] = deque(maxlen=MAX_WAITING_FRAMES)
        self._events_state_size = False
        self._misfits: list[Notice] = []
        self._image: Image = np.empty((0, 0), np.uint8)

    @property
    def parameters(self) -> Parameters:
        return self._parameters

    @parameters.setter
    def parameters(self, parameters: Parameters) -> None:
        self._parameters = parameters
        if self._stretch:
            self._stretch.retune(parameters)

    def add(self, item: Events | Frame) -> None:
        """Take the next packet or frame, and give out every image that it completes."""
        if isinstance(item, Frame):
            self.counts.frames += 1
            self._add_frame(item)
        elif len(item):
            self.counts.events += len(item)
            self._add_events(item)

    def finish(self) -> None:
        """Give out the images that were waiting for input that will not come."""
        self._sift(no_events(), last=True)
        if self._stretch is None and self._unplaced:
            self._begin(self._unplaced[0].start)
        if self._misfits and self.counts.dropped_frames == self.counts.frames:
            self._report.notify(self._misfits[-1])
        self._end_stretch()

    def status(self) -> dict[str, float | str]:
        """What the images are made from, and the present estimates."""
        if self._stretch is None:
            return {"mode": "waiting for input"}
        return self._stretch.status(has_events=self._frame_clock.alone_since is None)

    # Events

    def _add_events(self, events: Events) -> None:
        if events.size:
            self._resize(events.size)
            self._events_state_size = True
        if self.size is None:
            why = "no message has given a sensor size"
            self._report.drop_events(len(events), "unsized events", why)
            return
        self._frame_clock.note_events()
        for begin in range(0, len(events), _CHUNK):
            self._sift(events if len(events) <= _CHUNK else events[begin : begin + _CHUNK])

    def _sift(self, packet: Events, last: bool = False) -> None:
        for events, dropped, jump in self._event_clock.sift(packet, self.now, last):
            self._report.drop_events(dropped, "stray events", "their stamps are far out of order")
            if events:
                stretch = self._stretch or self._begin(int(events.t[0]))
                stretch.add_events(events)
                self._advance(stretch, self._event_clock.newest or 0)
            if jump is not None:
                self._reset_for_jump(jump)

    # Frames

    def _add_frame(self, frame: Frame) -> None:
        if not self._events_state_size:
            self._resize(frame.size)
        frame = Frame(frame.image.copy(), int(frame.start), int(frame.end))
        self._frame_clock.note_frame(frame, self._event_clock.newest)
        alone_since = self._frame_clock.alone_since
        if alone_since is not None:
            self._resize(frame.size)
            if self.now is not None and not -JUMP_US <= frame.end - self.now <= 5 * JUMP_US:
                self._reset_for_jump(frame.end)
                self._event_clock = EventClock()
            elif self.now is not None:
                self.now = max(self.now, frame.end)
        if self._stretch is None:
            self._unplaced.append(frame)
        else:
            self._place(self._stretch, frame, self.now or 0)
        if alone_since is not None:
            self._advance(self._stretch or self._begin(alone_since, frame.end), frame.end + 1)

    def _place(self, stretch: Stretch, frame: Frame, now: int) -> None:
        if frame.size != self.size:
            message = f"frames are {frame.size} but events are {self.size}: check both topics"
            self._drop_misfit(Notice("size mismatch", message, is_error=True))
        elif fault := self._frame_clock.fault(frame, now):
            self._drop_misfit(Notice("frame clock", f"{fault}; running on events alone"))
        else:
            self._misfits.clear()
            stretch.add_frame(frame)

    def _drop_misfit(self, notice: Notice) -> None:
        """A frame or two that do not fit are normal around a reset, so only a run is reported."""
        self.counts.dropped_frames += 1
        self._misfits = [*self._misfits[-2:], notice]
        if len(self._misfits) == 3 and self._event_clock.newest is not None:
            self._report.notify(notice)

    # Time

    def _begin(self, origin: int, now: int | None = None) -> Stretch:
        assert self.size is not None
        self._stretch = Stretch(
            self.size, origin, self._parameters, self._make_method, self._give_image, self._report
        )
        self.now = origin if now is None else now
        while self._unplaced:
            frame = self._unplaced.popleft()
            # Frames that kept the clock alone are on it, however far apart they are.
            self._place(self._stretch, frame, min(max(frame.end, origin), self.now))
        return self._stretch

    def _advance(self, stretch: Stretch, now: int) -> None:
        self.now = now if self.now is None else max(self.now, now)
        stretch.advance(self.now)

    def _give_image(self, t: int, method: Method) -> None:
        if self.wants_image and not self.wants_image(t):
            self.counts.skipped_images += 1
            return
        if self._image.shape != method.image_size:
            self._image = np.zeros(method.image_size, np.uint8)
        method.render(self._image)
        self.counts.images += 1
        self._on_image(t, self._image)

    def _end_stretch(self) -> None:
        if self._stretch and self.now is not None:
            self._stretch.finish(self.now)

    def _resize(self, size: Size) -> None:
        if size != self.size:
            if self._stretch:
                self._reset(f"the sensor went from {self.size} to {size}")
            self.size, self._event_clock = size, EventClock()

    def _reset_for_jump(self, time: int) -> None:
        if self.now is not None:
            self._reset(f"sensor time jumped by {(time - self.now) / 1e6:+.3f} s")

    def _reset(self, why: str) -> None:
        self._end_stretch()
        self._stretch = self.now = None
        self._frame_clock.forget_arrivals()
        self._misfits.clear()
        self.counts.resets += 1
        self._report.notify(Notice("reset", f"{why}; starting afresh"))


def warm_up(parameters: Parameters, fine: bool = False) -> None:
    """Compile or load the kernels that these parameters need, by running a small scene."""
    rng = np.random.default_rng(0)
    size = Size(32, 48)
    t = np.arange(0, 400_000, 50)
    x, y = (rng.integers(0, side, len(t), np.uint16) for side in (size.width, size.height))
    events = Events(t, x, y, rng.integers(0, 2, len(t), np.int8), size)
    frames = [Frame(rng.integers(0, 256, size, np.uint8), at, at + 20_000) for at in (0, 40_000)]
    delay = 0.02 if fine else 0.0  # Fine images have one more stage inside a first exposure.
    stream = Stream(replace(parameters, output_rate=50.0, fine_rate=50.0, delay=delay), fine=fine)
    for frame in frames:
        stream.add(frame)
    stream.add(events)
    stream.finish()
