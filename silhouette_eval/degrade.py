"""Makes a recording harder: worse light on its frames, or worse events."""

from dataclasses import replace

import numpy as np

from silhouette_eval.simulator.event_pixels import merge, noise_events
from silhouette_eval.simulator.lighting import expose, make_lighting
from silhouette_ros.recordings import Clip


def with_light(clip: Clip, light: str) -> Clip:
    """The frames as the simulator's `light` would leave them. Events and truth stay as they are."""
    rng = np.random.default_rng(0)
    gain, veil = make_lighting(light, clip.size, rng)
    frames = [
        replace(frame, image=expose(gain * frame.image / 255 + veil, rng)) for frame in clip.frames
    ]
    return replace(clip, frames=frames)


def with_noise(clip: Clip, rate_hz: float) -> Clip:
    """Add Poisson events at `rate_hz` a pixel."""
    begin, end = int(clip.events.t[0]), int(clip.events.t[-1])
    noise = noise_events(clip.size, rate_hz, begin, end, np.random.default_rng(0))
    return replace(clip, events=merge(clip.events, noise))


def with_dropout(clip: Clip, share: float) -> Clip:
    """Lose this share of the events, at random."""
    kept = np.random.default_rng(0).random(len(clip.events), np.float32) >= share
    return replace(clip, events=clip.events[kept])
