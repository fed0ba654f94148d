"""A method's place in sensor time."""

from collections.abc import Callable

import numpy as np

from silhouette_ros.core.data import MAX_TIME
from silhouette_ros.core.history import History
from silhouette_ros.core.method import Method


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
        """For a method that is to start there. No image is given twice."""
        self.time = self.stepped_until = time

    def save(self) -> None:
        np.copyto(self._saved, self.method.state)
        self.saved_at = self.time

    def move_to(self, time: int) -> None:
        """With no steps and no images."""
        if time < self.time:
            np.copyto(self.method.state, self._saved)
            self.time = self.saved_at
        self.method.propagate(*self._history.between(self.time, time))
        self.time = time

    def run(self, until: int, on_due: Callable[[int, Method], None] | None) -> None:
        """Through each step and image before `until`. With no `on_due`, it only passes them."""
        method, history, period = self.method, self._history, self.method.period_us
        while True:
            last = self.stepped_until
            time = min(last - last % period + period, method.next_step(last))
            if time >= until:
                return
            method.propagate(*history.between(self.time, time))
            self.time = self.stepped_until = time
            if on_due:
                method.step(history, time)
                if time % period == 0 and time > self._shown_until:
                    self._shown_until = time
                    on_due(time, method)
