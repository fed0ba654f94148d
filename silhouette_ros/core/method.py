"""What the stream asks of a method. Only `adapt` and `render` are needed by every one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from silhouette_ros.core.data import MAX_TIME, Array, Frame, Image, PerEvent, PerPixel, Size
from silhouette_ros.core.history import History
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notice
from silhouette_ros.core.worker import Worker


class Method(ABC):
    """Follows the scene through frames and events, and draws it."""

    #: Whether there are no images without frames.
    needs_frames = True

    def __init__(self, size: Size, parameters: Parameters) -> None:
        self.size, self.parameters = size, parameters
        #: All that `propagate` changes. The pacer restores it to go back for a late frame.
        self.state: PerPixel = np.empty(0)
        #: By how many pixels the image may be out as a whole. It is infinite if the track is lost.
        self.misplacement = 0.0
        #: The stream reports these, and clears them.
        self.notices: list[Notice] = []
        #: The stream replaces these two with its own. Only a method that has keyframes uses them.
        self.worker = Worker()
        self.on_keyframe: Callable[[Any], None] = lambda keyframe: None

    @property
    def tick_us(self) -> int:
        """A frame can first show in the images at the multiples of this time."""
        return self.parameters.period_us

    @property
    def is_ready(self) -> bool:
        """Whether `render` can draw an image. If not, that image is skipped."""
        return True

    def needs_events_after(self, now: int) -> int:
        """The history keeps the events from this time on, or from the latest frame's end."""
        return now

    def next_step(self, after: int) -> int:
        """When `step` is next needed, apart from the images' own times."""
        return MAX_TIME

    def take_over(self, previous: "Method", keeps_sensor: bool, after_gap: bool) -> None:  # noqa: B027
        """Start afresh in the place of another method.

        With `keeps_sensor`, that one is of the same kind, and its estimates of the sensor still
        hold. Unless this is `after_gap`, its images may be shown until there are new ones.
        """

    @abstractmethod
    def adapt(self, frame: Frame, history: History, now: int) -> None:
        """Take in a frame. The state stands at `now`, before and after.

        `now` is no earlier than the exposure's start. The history holds the events since the
        previous frame, up to the later of `now` and the exposure's end.
        """

    def coast(self, history: History, now: int) -> None:  # noqa: B027
        """Called at short intervals in place of `adapt`, while there are no frames."""

    def propagate(self, t: PerEvent, codes: PerEvent) -> None:  # noqa: B027
        """Move `state` through some events."""

    def step(self, history: History, now: int) -> None:  # noqa: B027
        """Called once at each step's and image's time, in order, even if no image is drawn."""

    @abstractmethod
    def render(self, out: Image) -> None:
        """Write the present image, as 0 and 255."""

    def fine_image(self, is_grey: bool) -> Callable[[], Image] | None:
        """A call that gives the present image at twice the size, or None if there is no such image.

        The call may be made later, and on any thread.
        """
        return None

    def flow_since(self, t: int) -> Array | None:
        """How far the scene has moved since this time, or None if the method cannot tell.

        It is x and y in the sensor's pixels, for a grid that spans the view from corner to corner.
        """
        return None

    def status(self) -> dict[str, float]:
        """The present estimates, for diagnostics."""
        return {}


MethodFactory = Callable[[Size, Parameters], Method]
