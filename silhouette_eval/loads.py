"""Simulated recordings with a set event rate, for benchmarks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from silhouette_eval.simulator import Setup, simulate
from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.recordings.memory import Clip

REFERENCE_RATE = 5e6

_UNTUNED_SEED = 500
_GREY = 128
_UNLIMITED = 10_000.0  # Mev/s. A load may exceed what a DAVIS sends.


def reference_load(event_rate: float = REFERENCE_RATE, duration: float = 1.0) -> Clip:
    """A QR code in gentle light, shaken just hard enough to fire `event_rate` events a second."""
    setup = Setup(scene="qr", speed=700.0, duration=duration, bandwidth=_UNLIMITED)
    wanted = round(event_rate * duration)
    clip = simulate(setup).clip
    for _ in range(3):  # The rate is nearly proportional to the speed.
        if wanted <= len(clip.events) <= 1.05 * wanted:
            break
        setup = replace(setup, speed=setup.speed * 1.025 * wanted / len(clip.events))
        clip = simulate(setup).clip
    return scaled(clip, wanted / len(clip.events))


def fastest_load(duration: float) -> Clip:
    """Travel among clutter that fills the bus."""
    return clutter_load(duration, motion="travel", speed=1400.0, exposure=0.012)


def clutter_load(duration: float, **changes: Any) -> Clip:
    """`changes` are fields of Setup."""
    setup = Setup(scene="clutter", duration=max(round(duration, 3), 0.05), truth_rate=1.0)
    return simulate(replace(setup, **{"exposure": 0.008, **changes})).clip


def hard_hover() -> Clip:
    """One second behind a propeller and in vibration, which is the costliest kind of flight."""
    return clutter_load(1.0, motion="hover", light="propeller", vibration=1.0, seed=_UNTUNED_SEED)


def stretched(clip: Clip, size: Size, factor: float) -> Clip:
    """No frames, and `factor` times the events, with the scene enlarged to fill another sensor."""
    events, rng = scaled(clip, factor).events, np.random.default_rng(0)
    y, x = (
        ((places + rng.random(len(places))) * new / old).astype(np.uint16)
        for places, new, old in zip((events.y, events.x), size, clip.size, strict=True)
    )
    return Clip(replace(events, x=x, y=y, size=size), [], size)


def scaled(clip: Clip, factor: float) -> Clip:
    """The same scene with `factor` times the events, by skipping or repeating them."""
    chosen = (np.arange(round(len(clip.events) * factor)) / factor).astype(np.intp)
    return replace(clip, events=clip.events[chosen])


def mirrored(items: Sequence[Events | Frame], turn: int) -> Iterator[Events | Frame]:
    """A camera's packets and frames as it goes the same way back, from the time `turn` on."""
    frames = [each for each in items if isinstance(each, Frame)]
    for back in (each[::-1] for each in reversed(items) if isinstance(each, Events)):
        events = Events(2 * turn - back.t, back.x.copy(), back.y.copy(), -back.p, back.size)
        yield events
        while frames and 2 * turn - frames[-1].start <= events.t[-1] + 1:
            frame = frames.pop()
            yield Frame(frame.image, 2 * turn - frame.end, 2 * turn - frame.start)


def enlarged(clip: Clip, size: Size) -> Clip:
    """Four copies of the scene, one to a quarter of a larger sensor: four times the events."""
    events = scaled(clip, 4).events
    copy = np.arange(len(events), dtype=np.uint16) % 4
    left, top = size.width // 2, size.height // 2
    x, y = events.x + copy % 2 * np.uint16(left), events.y + copy // 2 * np.uint16(top)
    margins = ((0, top - clip.size.height), (0, left - clip.size.width))
    # The margins fire no events, so they must not change in the frames either.
    frames = [
        replace(frame, image=np.tile(np.pad(frame.image, margins, constant_values=_GREY), (2, 2)))
        for frame in clip.frames
    ]
    return Clip(replace(events, x=x, y=y, size=size), frames, size)


def in_a_fifth(clip: Clip, size: Size) -> Clip:
    """No frames, and three times the events, in two copies side by side on a larger sensor."""
    events = scaled(clip, 3).events
    copy = np.arange(len(events), dtype=np.uint16) % 2
    top, left = (size.height - clip.size.height) // 2, size.width // 2 - clip.size.width
    x, y = events.x + np.uint16(left) + copy * np.uint16(clip.size.width), events.y + np.uint16(top)
    return Clip(replace(events, x=x, y=y, size=size), [], size)
