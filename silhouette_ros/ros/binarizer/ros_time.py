"""A node's ROS time, in microseconds, read between the ticks of a simulated clock too."""

import time
from collections import deque
from itertools import pairwise
from statistics import median
from typing import Any

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node

_TICKS = 9  # Enough for a median that one late tick does not move.
_OVERDUE_US = 200_000  # A tick may wait this long behind other work; later, time has paused.


class RosTime:
    """`ros2 bag play --clock` ticks at 40 Hz, so the clock alone reads up to 25 ms behind."""

    def __init__(self, node: Node) -> None:
        self._clock: Any = node.get_clock()
        self._ticks: deque[tuple[float, int]] = deque(maxlen=_TICKS)  # Steady time, and ROS time.
        any_change = JumpThreshold(
            min_forward=Duration(nanoseconds=1),
            min_backward=Duration(nanoseconds=-1),
            on_clock_change=True,
        )
        self._jumps = self._clock.create_jump_callback(any_change, post_callback=self._on_tick)

    @property
    def is_steady(self) -> bool:
        """Whether readings are close. Among the first few ticks they may be a whole tick low."""
        return len(self._ticks) == _TICKS or not self._clock.ros_time_is_active

    def now(self) -> int:
        """0 until a simulated clock has ticked."""
        if len(self._ticks) < 2:
            return self._read()
        steps = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(self._ticks)]
        speed = median(step / max(seconds, 1e-6) for seconds, step in steps)
        # A tick that was handled late reads low, so the highest guess is the best.
        steady = time.monotonic()
        guess = max(tick + round(speed * (steady - seen)) for seen, tick in self._ticks)
        next_tick = self._ticks[-1][1] + round(median(step for _, step in steps))
        return min(guess, next_tick + _OVERDUE_US)

    def close(self) -> None:
        self._jumps.unregister()

    def _read(self) -> int:
        return int(self._clock.now().nanoseconds) // 1000

    def _on_tick(self, _: object) -> None:
        now = self._read()
        if not self._clock.ros_time_is_active or (self._ticks and now < self._ticks[-1][1]):
            self._ticks.clear()
        if self._clock.ros_time_is_active and now:
            self._ticks.append((time.monotonic(), now))
