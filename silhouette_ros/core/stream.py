"""Events and frames in, as they come; binary images out, paced by sensor time.

The node and the command line both drive this.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from silhouette_ros.core.data import MAX_PIXELS, Array, Events, Frame, Image, Size
from silhouette_ros.core.filter.method import FilterMethod
from silhouette_ros.core.imaging import region
from silhouette_ros.core.level import LevelMethod
from silhouette_ros.core.mapping import mapper
from silhouette_ros.core.mapping.mapper import Keyframe
from silhouette_ros.core.method import Method, MethodFactory
from silhouette_ros.core.pacing.cursor import Audience
from silhouette_ros.core.paper.method import PaperMethod
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.pixelwise.method import PixelwiseMethod
from silhouette_ros.core.report import Counts, Notice, Notify, Report
from silhouette_ros.core.segment import Segment
from silhouette_ros.core.timeline import Timeline
from silhouette_ros.core.worker import Worker

__all__ = ["Counts", "Notice", "Stream", "warm_up"]

_CHUNK = 65_536  # Events handled at a time, so that they stay in the cache.
#: On a larger sensor these would take more than a core, and `pixelwise` stands in for them.
_MOST_PIXELS = {"level": 320_000, "filter": 160_000}
_MANY_EVENTS = 1000
_NO_IMAGE = Notice(
    "no image", "the input gave no image; it may be too short, or its times not in microseconds"
)
_METHODS: dict[str, type[Method]] = {
    "level": LevelMethod,
    "filter": FilterMethod,
    "pixelwise": PixelwiseMethod,
    "paper": PaperMethod,
}


def make_method(size: Size, parameters: Parameters) -> Method:
    """The one that the `method` parameter names."""
    return _METHODS[method_name(size, parameters)](size, parameters)


def method_name(size: Size, parameters: Parameters) -> str:
    is_too_large = size.height * size.width > _MOST_PIXELS.get(parameters.method, MAX_PIXELS)
    return "pixelwise" if is_too_large else parameters.method


def make_fine_method(size: Size, parameters: Parameters) -> Method:
    """Fine images come from `level`, unless the `method` parameter names `filter`."""
    return (FilterMethod if parameters.method == "filter" else LevelMethod)(size, parameters)


class Stream:
    """Turns one camera's input into images. Faulty input is counted and reported, never raised.

    `on_image(t, image)` gets an array that is reused after the call: copy it to keep it. With
    `fine`, it gets fine images in place of the plain ones: twice the size, at `fine_rate`. With
    `grey`, it gets those in grey.
    """

    def __init__(
        self,
        parameters: Parameters | None = None,
        on_image: Callable[[int, Image], None] = lambda t, image: None,
        on_notice: Notify = lambda notice: None,
        method: MethodFactory = make_method,
        *,
        fine: bool = False,
        grey: bool = False,
    ) -> None:
        self.counts = Counts()
        #: Asked before each image is drawn. Saying no skips the image, and keeps the state.
        self.wants_image: Callable[[int], bool] | None = None
        #: With `fine`, gets each image in grey too, just before `on_image` gets it.
        self.on_grey: Callable[[int, Image], None] | None = None
        #: Gets each of `level`'s keyframes, for a look inside it. What they hold may change.
        self.on_keyframe: Callable[[Keyframe], None] = lambda keyframe: None
        #: By how many of the sensor's pixels the latest image may be out as a whole, as a standard
        #: deviation. It is infinite while the track is lost, and 0 if the method cannot tell.
        self.misplacement = 0.0
        self._parameters = parameters or Parameters()
        self._on_image, self._report = on_image, Report(self.counts, on_notice)
        self._worker = Worker()
        self._make_method = make_fine_method if fine or grey else method
        self._is_fine, self._is_grey = fine or grey, grey
        self._timeline = Timeline(self._begin, self._report)
        self._method: Method | None = None  # The one that drew the latest image.
        self._image: Image = np.empty((0, 0), np.uint8)

    @property
    def size(self) -> Size | None:
        """The sensor's, once input has given it."""
        return self._timeline.size

    @property
    def now(self) -> int | None:
        """The sensor time that input has reached."""
        return self._timeline.now

    @property
    def parameters(self) -> Parameters:
        return self._parameters

    @parameters.setter
    def parameters(self, parameters: Parameters) -> None:
        self._parameters = parameters
        if segment := self._timeline.segment:
            segment.retune(parameters)

    def add(self, item: Events | Frame) -> None:
        """Take the next packet or frame, and give out every image that it completes."""
        if isinstance(item, Frame):
            self.counts.frames += 1
            self._timeline.add_frame(Frame(item.image.copy(), int(item.start), int(item.end)))
            return
        count = len(item.t)
        self.counts.events += count
        for begin in range(0, count, _CHUNK):
            self._timeline.add_events(item if count <= _CHUNK else item[begin : begin + _CHUNK])

    def flow_since(self, t: int) -> Array | None:
        """The scene's motion since `t`, as in `Method.flow_since`. Call it from `on_image`."""
        return self._method.flow_since(t) if self._method else None

    def finish(self) -> None:
        """Give out the images that were waiting for input that will not come."""
        self._timeline.finish()
        counts = self.counts
        if counts.events >= _MANY_EVENTS and not (counts.images or counts.skipped_images):
            self._report.notify(_NO_IMAGE)

    def status(self) -> dict[str, float | str]:
        """What the images are made from, and the present estimates."""
        if segment := self._timeline.segment:
            return segment.status(has_events=not self._timeline.frames_are_alone)
        return {"mode": "waiting for input"}

    def _begin(self, size: Size, origin: int) -> Segment:
        audience = Audience(self._next_image, self._give_image)
        return Segment(size, origin, self._parameters, self._new_method, audience, self._report)

    def _new_method(self, size: Size, parameters: Parameters) -> Method:
        method = self._make_method(size, parameters)
        method.worker, method.on_keyframe = self._worker, self.on_keyframe
        return method

    def _next_image(self, after: int) -> int:
        period = self._parameters.fine_period_us if self._is_fine else self._parameters.period_us
        return after - after % period + period

    def _give_image(self, t: int, method: Method) -> None:
        is_wanted = not self.wants_image or self.wants_image(t)
        draw = method.fine_image(self._is_grey) if is_wanted and self._is_fine else None
        if not (draw if self._is_fine else is_wanted and method.is_ready):
            self.counts.skipped_images += 1
            return
        self.misplacement, self._method = method.misplacement, method
        if draw:
            self._image = draw()
            if self.on_grey and self._is_grey:
                self.on_grey(t, self._image)
            elif self.on_grey and (draw_grey := method.fine_image(True)):
                self.on_grey(t, draw_grey())
        else:
            if self._image.shape != method.size:
                self._image = np.zeros(method.size, np.uint8)
            method.render(self._image)
        self.counts.images += 1
        self._on_image(t, self._image)


def warm_up(parameters: Parameters, fine: bool = False) -> None:
    """Compile or load the kernels that these parameters need, by running a small scene."""
    rng = np.random.default_rng(0)
    size = Size(32, 48)
    t = np.arange(0, 400_000, 8)
    x, y = (rng.integers(0, side, len(t), np.uint16) for side in (size.width, size.height))
    p = rng.integers(0, 2, len(t), np.int8)
    # A pulsed light on one half, whose poor events call up the stages that others leave idle.
    pulsed = t < 100_000
    x[pulsed], p[pulsed] = x[pulsed] // 2, t[pulsed] // 7000 % 2
    events = Events(t, x, y, p, size)
    frames = [Frame(rng.integers(0, 256, size, np.uint8), at, at + 20_000) for at in (0, 40_000)]
    delay = 0.02  # The filter has one more stage inside a first exposure.
    parameters = replace(parameters, output_rate=50.0, fine_rate=60.0, delay=delay)
    has_both = parameters.method in ("level", "filter")
    for is_fine in (False, True) if has_both else (fine,):
        stream = Stream(parameters, fine=is_fine)
        stream.on_grey = lambda t, image: None
        for frame in frames:
            stream.add(frame)
        stream.add(events)
        stream.finish()
    if parameters.method == "filter":
        region.warm_up()
    elif fine or parameters.method == "level":
        mapper.warm_up()
