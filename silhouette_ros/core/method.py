"""The shape of a method: an adaptive stage per frame, and a propagator per packet."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from silhouette_ros.core.data import MAX_TIME, Array, Frame, Image, PerEvent, PerPixel, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notice


class Method(ABC):
    """Keeps a per-pixel state that follows the scene."""

    #: All that `propagate` changes. The pacer saves and restores it to go back for a late frame.
    state: PerPixel

    #: Whether there are no images without frames.
    needs_frames = True

    #: By how many pixels the present image may be out as a whole. Infinite if its track is lost.
    misplacement = 0.0

    def __init__(self, size: Size, parameters: Parameters) -> None:
        self.size = size
        self.parameters = parameters
        self.whole_from = -MAX_TIME  # The pacer sets it to the end of the latest gap.
        self.notices: list[Notice] = []  # Whoever drives the method reports these, and clears them.

    @property
    def tick_us(self) -> int:
        """Frames can first show at the multiples of this."""
        return self.parameters.period_us

    @property
    def is_ready(self) -> bool:
        """Asked before each image is drawn. An image that is not ready is skipped."""
        return True

    def needs_events_after(self, now: int) -> int:
        """The history keeps the events from this time on, or from the latest frame's end."""
        return now

    def next_step(self, after: int) -> int:
        """When `step` is next needed, apart from the images' own times."""
        return MAX_TIME

    @abstractmethod
    def adapt(self, frame: Frame, history: History, now: int) -> None:
        """Take in a frame. The state stands at `now`, before and after.

        `now` is no earlier than the exposure's start. The history holds the events since the
        previous frame, up to the later of `now` and the exposure's end.
        """

    def inherit(self, previous: "Method") -> None:  # noqa: B027
        """After a gap, take what a method of this kind learnt of the sensor, but not the scene."""

    def succeed(self, previous: "Method") -> None:  # noqa: B027
        """On any fresh start, take over what is on its way out."""

    def coast(self, history: History, now: int) -> None:  # noqa: B027
        """Called at short intervals in place of `adapt`, while there are no frames."""

    @abstractmethod
    def propagate(self, t: PerEvent, codes: PerEvent) -> None:
        """Move the state through some events."""

    def step(self, history: History, now: int) -> None:  # noqa: B027
        """Called once at each step's and image's time, in order, even if no image is drawn."""

    @abstractmethod
    def render(self, out: Image) -> None:
        """Write the present image, as 0 and 255."""

    def status(self) -> dict[str, float]:
        """The present estimates, for diagnostics."""
        return {}


class FineMethod(Method):
    """Also gives images of twice the size, in black and white or in grey."""

    @property
    def is_fine_ready(self) -> bool:
        return self.is_ready

    def flow_since(self, t: int) -> Array | None:
        """How far the scene has moved since this time, or None if the method cannot tell.

        It is x and y in the sensor's pixels, for a grid that spans the view from corner to corner.
        """
        return None

    @abstractmethod
    def fine_image(self, is_grey: bool) -> Callable[[], Image]:
        """A call that gives the present image. It may be made later, and on any thread."""


MethodFactory = Callable[[Size, Parameters], Method]
