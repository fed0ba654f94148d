"""The shape of a method: an adaptive stage per frame, and a propagator per packet."""

from abc import ABC, abstractmethod

from silhouette_ros.core.data import Frame, Image, PerEvent, PerPixel, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.parameters import Parameters


class Method(ABC):
    """Keeps a per-pixel state that follows the scene."""

    #: All that `propagate` changes. The pacer saves and restores it to go back for a late frame.
    state: PerPixel

    #: Whether there are no images without frames.
    needs_frames = True

    def __init__(self, size: Size, parameters: Parameters) -> None:
        self.size = size
        self.image_size = size
        self.parameters = parameters

    @property
    def period_us(self) -> int:
        """Images are due at the multiples of this."""
        return self.parameters.period_us

    @property
    def steps_per_image(self) -> int:
        """How many evenly spaced calls of `step` a period has. The last is at the image's time."""
        return 1

    @abstractmethod
    def adapt(self, frame: Frame, history: History, now: int) -> None:
        """Take in a frame. The state stands at `now`, before and after.

        `now` is no earlier than the exposure's start. The history holds the events since the
        previous frame, up to the later of `now` and the exposure's end.
        """

    def inherit(self, previous: "Method") -> None:  # noqa: B027
        """After a gap, take what a method of this kind learnt of the sensor, but not the scene."""

    def coast(self, history: History, now: int) -> None:  # noqa: B027
        """Called at short intervals in place of `adapt`, while there are no frames."""

    @abstractmethod
    def propagate(self, t: PerEvent, codes: PerEvent) -> None:
        """Move the state through some events."""

    def step(self, history: History, now: int) -> None:  # noqa: B027
        """Called once at each step's time, in order, whether or not an image is drawn."""

    @abstractmethod
    def render(self, out: Image) -> None:
        """Write the present image, as 0 and 255."""

    def status(self) -> dict[str, float]:
        """The present estimates, for diagnostics."""
        return {}
