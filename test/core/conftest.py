from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest

from silhouette_eval.metrics import mcc
from silhouette_eval.simulator import Setup, simulate
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream


@dataclass
class Outcome:
    """All that a stream gave for some input."""

    images: list = field(default_factory=list)
    times: list = field(default_factory=list)
    notices: list = field(default_factory=list)
    stream: Stream | None = None

    @property
    def kinds(self):
        return [notice.kind for notice in self.notices]

    @property
    def counts(self):
        return self.stream.counts

    def take(self, t, image):
        self.times.append(t)
        self.images.append(image.copy())

    def score(self, clip, since=0, until=2**62, shift=0):
        """Mean MCC over the truth in a span of time. A missing image fails."""
        images = dict(zip(self.times, self.images, strict=True))
        return np.mean(
            [mcc(images[t + shift], truth) for t, truth in clip.truth if since <= t < until]
        )

    def same_images(self, other):
        return len(self.images) > 0 and np.array_equal(self.images, other.images)


@pytest.fixture(scope="session")
def play():
    def run(items, finish=True, **parameters):
        outcome = Outcome()
        outcome.stream = Stream(Parameters(**parameters), outcome.take, outcome.notices.append)
        for item in items:
            outcome.stream.add(item)
        if finish:
            outcome.stream.finish()
        return outcome

    return run


@pytest.fixture(scope="session")
def scene():
    @cache
    def make(**setup):
        return simulate(Setup(**{"scene": "qr", "seed": 7, "duration": 0.3, **setup})).clip

    return make


@pytest.fixture(scope="session")
def clip(scene):
    """From 1.0 s to 1.8 s of sensor time, with a frame every 40 ms."""
    return scene(duration=0.8, speed=500.0)
