"""Simulated recordings with a set event rate, for benchmarks."""

from dataclasses import replace

import numpy as np

from silhouette_ros.evaluation.simulator import Setup, simulate
from silhouette_ros.recordings.memory import Clip

REFERENCE_RATE = 5e6


def reference_load(event_rate: float = REFERENCE_RATE, duration: float = 1.0) -> Clip:
    """A QR code in gentle light, shaken just hard enough to fire `event_rate` events a second."""
    setup = Setup(scene="qr", speed=700.0, duration=duration)
    wanted = round(event_rate * duration)
    clip = simulate(setup).clip
    for _ in range(4):  # The rate is nearly proportional to the speed.
        if wanted <= len(clip.events) <= 1.05 * wanted:
            break
        setup = replace(setup, speed=setup.speed * 1.025 * wanted / len(clip.events))
        clip = simulate(setup).clip
    keep = np.ones(len(clip.events), bool)
    spare = max(len(keep) - wanted, 0)
    keep[np.random.default_rng(0).choice(len(keep), spare, replace=False)] = False
    return replace(clip, events=clip.events[keep])
