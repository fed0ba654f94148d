"""A method's place in sensor time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from silhouette_ros.core.data import MAX_TIME
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method


class Audience(NamedTuple):
    next_image: Callable[[int], int]  # Gives the time of the first image after a given time.
    # Called for each image, with the method at the image's time.
    on_due: Callable[[int, Method], None]


class Cursor:
    """The method's state holds the events up to `time`. It can go back as far as `saved_at`."""

    def __init__(self, method: Method, history: History, time: int) -> None:
        self._history = history
        self._shown_until = -MAX_TIME
        self.jump_to(time)
        self.hold(method)

    def hold(self, method: Method) -> None:
        self.method, self._saved, self.saved_at = method, method.state.copy(), self.time

    def jump_to(self, time: int) -> None:
        """Set the time, for a method that starts afresh there. No image is given twice."""
        self.time = self.stepped_until = time

    def save(self) -> None:
        np.copyto(self._saved, self.method.state)
        self.saved_at = self.time

    def move_to(self, time: int) -> None:
        """Bring the state to `time`, with no steps and no images."""
        if time < self.time:
            np.copyto(self.method.state, self._saved)
            self.time = self.saved_at
        if self.method.state.size:
            self.method.propagate(*self._history.between(self.time, time))
        self.time = time

    def run(self, until: int, audience: Audience, has_image: bool) -> None:
        """Run each step and image before `until`. Without `has_image`, only advance the state."""
        method, history, (next_image, on_due) = self.method, self._history, audience
        while True:
            due = next_image(self.stepped_until)
            time = min(due, method.next_step(self.stepped_until))
            if time >= until:
                return
            if method.state.size:
                method.propagate(*history.between(self.time, time))
            self.time = self.stepped_until = time
            if has_image:
                method.step(history, time)
                if time == due > self._shown_until:
                    self._shown_until = time
                    on_due(time, method)
