"""A pinhole camera that shakes as it follows a route, and where it sees the poster."""

import cv2
import numpy as np

from silhouette_eval.simulator.route import NEAREST, Route
from silhouette_ros.core.data import Array, Size

SIZE = Size(260, 346)
FOCAL_LENGTH = 320.0
DISTANCE = 1.0  # Metres to the poster.
MATRIX = np.array(
    [[FOCAL_LENGTH, 0, (SIZE.width - 1) / 2], [0, FOCAL_LENGTH, (SIZE.height - 1) / 2], [0, 0, 1]]
)

_REACH = 40.0  # Pixels of shake either way, so that the content stays in view.
_BRAKING = 0.05  # Seconds.


class Camera:
    """Each axis turns by a sum of sinusoids, scaled so that the image peaks at `speed` px/s."""

    def __init__(
        self, speed: float, stop_at: float, rng: np.random.Generator, route: Route | None = None
    ) -> None:
        self._stop_at, self._route = stop_at, route
        self._tilt = cv2.Rodrigues(rng.uniform(-1, 1, 3) * (0.3, 0.3, 0.1))[0]
        self._frequency = 2 * np.pi * rng.uniform(0.8, 1.25, (3, 3)) * (1.3, 3.1, 7.0)
        self._phase = rng.uniform(0, 2 * np.pi, (3, 3))
        self._amplitude = rng.uniform(0.7, 1.0, (3, 3)) * (1.0, 0.45, 0.15)

        angles = self._frequency * np.linspace(0, 1, 500)[:, None, None] + self._phase
        rates = (self._amplitude * self._frequency * np.cos(angles)).sum(axis=2)
        self._amplitude *= speed / np.hypot(rates[:, 0], rates[:, 1]).max()
        # Past a point, faster means quicker and not wider.
        excess = max(1.0, self._amplitude.sum(axis=1).max() / _REACH)
        self._amplitude /= excess * FOCAL_LENGTH
        self._frequency *= excess

    def pose(self, t: int) -> tuple[Array, Array]:
        """The poster's rotation and centre (m) in the optical frame, at t microseconds."""
        seconds = t / 1e6
        braking = min(max(seconds - self._stop_at + _BRAKING, 0.0), _BRAKING)
        seconds = min(seconds, self._stop_at) - braking**2 / (2 * _BRAKING)
        turn = (self._amplitude * np.sin(self._frequency * seconds + self._phase)).sum(axis=1)
        roll, aim = 0.0, np.zeros(2)
        if route := self._route:
            along, roll, descent, _ = route.place(t)
            turn[:2] += route.vibration(t) / FOCAL_LENGTH
            # The pad glides to the middle of the view.
            aim = route.pad * (1 - (1 - descent) / self.zoom(t)) + (along, 0)
        rotation = cv2.Rodrigues(turn)[0] @ cv2.Rodrigues(np.array([0, 0, roll]))[0]
        poster = rotation @ self._tilt
        centre = rotation[:, 2] / self.zoom(t) - poster[:, :2] @ aim / FOCAL_LENGTH
        return poster, centre * DISTANCE

    def zoom(self, t: int) -> float:
        """How much larger the scene is than at the start."""
        return float(NEAREST ** self._route.place(t).descent) if self._route else 1.0

    def homography(self, t: int) -> Array:
        """From poster coordinates to pixels."""
        rotation, centre = self.pose(t)
        return np.asarray(
            MATRIX @ np.column_stack([rotation[:, :2] * DISTANCE / FOCAL_LENGTH, centre])
        )
