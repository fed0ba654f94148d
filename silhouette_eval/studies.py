"""The paper's studies, and the default method's behaviour over speed and time."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from silhouette_eval.contenders import DEFAULT, OURS, Contender, contender
from silhouette_eval.degrade import with_dropout, with_noise
from silhouette_eval.simulator import Setup, Simulation, simulate
from silhouette_eval.suite import FIRST_REPORTED_SEED, MAIN_CONDITIONS, Condition
from silhouette_eval.table import Table, mean
from silhouette_ros.recordings import Clip

_ABLATIONS: dict[str, dict[str, Any]] = {
    "all of it": {},
    "c fixed at 0.1": {"fixed_contrast": 0.1},
    "c fixed at 1": {"fixed_contrast": 1.0},
    "lambda fixed at 1": {"fixed_lambda": 1.0},
    "lambda fixed at 0.01": {"fixed_lambda": 0.01},
    "no gradient prior": {"gradient_prior": False},
    "the vote as printed": {"printed_vote": True},
}
_COMPARED = (*OURS, "edi")
_SPEEDS = (0, 30, 100, 300, 1000, 2000, 3000)

_HEADINGS = {
    "ablation": ("Ablations of `paper`", "MCC, with a delay that covers the exposure.", ""),
    "modes": (f"`{DEFAULT}` in other modes", "MCC. Events alone are scored from the start.", ""),
    "rate": ("Output rate", "MCC in gentle light, every 10 ms.", "images a second"),
    "noise": ("Added noise", "MCC in gentle light.", "events a second per pixel"),
    "dropout": ("Event dropout", "MCC in gentle light.", "share lost"),
    "speed": ("Speed", "MCC in gentle light; `stopped` is the still half after a shake.", "px/s"),
    "drift": ("Drift", "MCC through a minute of tags at 200 px/s, in gentle light.", "until s"),
    "flicker": (
        "Flicker",
        "Pixels that change from one image to the next at 1,000 Hz, in gentle light.",
        "",
    ),
    "blank": ("Blank wall", "Per cent of pixels that are not the commoner colour.", ""),
}


class Studies:
    """Some studies reuse the suite's recordings, through `add`; the rest make their own."""

    def __init__(self) -> None:
        self._values: dict[tuple[str, str, str], list[float]] = defaultdict(list)

    def add(self, simulation: Simulation) -> None:
        clip, light = simulation.clip, simulation.setup.light
        if Condition(light, simulation.setup.sensor) not in MAIN_CONDITIONS:
            return
        delay = (clip.frames[0].end - clip.frames[0].start) / 1e6
        for name, switches in _ABLATIONS.items():
            ablated = contender("paper").changed(delay=delay, **switches)
            self._score("ablation", name, light, ablated, clip)
        default = contender(DEFAULT)
        self._score("modes", "delay covers the exposure", light, default.changed(delay=delay), clip)
        self._score("modes", "events alone", light, default, replace(clip, frames=[]))
        if light == "gentle" and simulation.setup.seed == FIRST_REPORTED_SEED:
            self._vary_input(clip)
            self._flicker(clip, "shaking")

    def add_own(self, setup: Setup) -> None:
        """Takes each of `own_setups()`."""
        clip = simulate(setup).clip
        if setup.scene == "blank":
            self._blank(clip, str(Condition(setup.light, setup.sensor)))
        elif setup.duration >= 60:
            for name in OURS:
                for t, score in contender(name).scores(clip).items():
                    until = 10 * ((t - clip.frames[0].start) // 10_000_000 + 1)
                    self._values["drift", name, str(until)].append(score)
        else:
            column = "stopped" if setup.motion == "stop" else f"{setup.speed:,.0f}"
            if setup.motion == "stop":
                clip = replace(clip, truth=clip.truth[len(clip.truth) // 2 :])
            for name in _COMPARED:
                self._score("speed", name, column, contender(name), clip)
            if column == "0":
                self._flicker(clip, "still")

    def tables(self) -> list[Table]:
        tables = {
            key: Table(title, note, axis=axis) for key, (title, note, axis) in _HEADINGS.items()
        }
        for (key, row, column), values in self._values.items():
            tables[key].put(row, column, mean(values))
        return [table for table in tables.values() if table.rows]

    def _score(self, key: str, row: str, column: str, who: Contender, clip: Clip) -> None:
        self._values[key, row, column].append(mean(who.scores(clip, every=2).values()))

    def _vary_input(self, clip: Clip) -> None:
        for rate in (100, 200, 500, 1000, 2000, 5000):
            for name in _COMPARED:
                paced = contender(name).changed(output_rate=float(rate))
                self._score("rate", name, f"{rate:,}", paced, clip)
        for key, degrade, amounts in (
            ("noise", with_noise, (0, 2, 5, 10, 20, 50)),
            ("dropout", with_dropout, (0, 0.1, 0.3, 0.5, 0.7, 0.9)),
        ):
            for amount in amounts:
                degraded = degrade(clip, amount)
                for name in _COMPARED:
                    self._score(key, name, str(amount), contender(name), degraded)

    def _flicker(self, clip: Clip, motion: str) -> None:
        ends = {frame.end for frame in clip.frames}
        times = range(clip.frames[2].start, clip.frames[-1].end, 1000)
        for name in _COMPARED:
            images = contender(name).changed(output_rate=1000.0).images(clip, times)
            for (_, before), (t, after) in pairwise(images.items()):
                when = "at a frame" if t in ends else "between frames"
                changed = int(np.count_nonzero(before != after))
                self._values["flicker", name, f"{motion}, {when}"].append(changed)

    def _blank(self, clip: Clip, column: str) -> None:
        for name in (*_COMPARED, "otsu"):
            for image in contender(name).images(clip, dict(clip.truth)).values():
                white = np.count_nonzero(image) / image.size
                self._values["blank", name, column].append(100 * min(white, 1 - white))


def own_setups() -> Iterable[Setup]:
    base = Setup(seed=FIRST_REPORTED_SEED, duration=0.5)
    for scene, reverse in (("text", False), ("tags", False), ("checkerboard", True), ("qr", True)):
        poster = replace(base, scene=scene, reverse=reverse)
        for speed in _SPEEDS:
            yield replace(poster, motion="still", speed=float(speed))
        yield replace(poster, motion="stop", duration=2.0)
    for light, sensor in (*MAIN_CONDITIONS, Condition("uneven"), Condition("gentle", "harsh")):
        for reverse in (False, True):
            yield replace(base, scene="blank", light=light, sensor=sensor, reverse=reverse)
    yield replace(base, speed=200.0, duration=60.0, truth_rate=200 / 21)
