"""The built-in simulated suite: every contender, on every scene, in each light."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from silhouette_eval.contenders import DEFAULT, GREY_FRAME, NAMES, Images, contender
from silhouette_eval.figures import Sheet
from silhouette_eval.simulator import Setup, Simulation, simulate
from silhouette_eval.table import Table, mean
from silhouette_eval.tasks import Samples, score_pixels, score_tasks

#: Every default, ours and the baselines', was chosen on seeds below this. None is reported.
FIRST_REPORTED_SEED = 300

SCENES = [
    (scene, reverse) for scene in ("text", "tags", "checkerboard", "qr") for reverse in (0, 1)
]
TRUTH = "truth"
LOSSES = "Cells lost"


class Condition(NamedTuple):
    light: str
    sensor: str = "typical"

    def __str__(self) -> str:
        return self.light if self.sensor == "typical" else f"{self.light}, {self.sensor}"

    def setups(self, seeds: Sequence[int], duration: float) -> Iterator[Setup]:
        for seed in seeds:
            for scene, reverse in SCENES:
                yield Setup(
                    scene=scene,
                    reverse=bool(reverse),
                    seed=seed,
                    duration=duration,
                    **self._asdict(),
                )


MAIN_CONDITIONS = tuple(Condition(light) for light in ("gentle", "low", "glare"))
MORE_CONDITIONS = (
    Condition("uneven"),
    *(Condition(light, "harsh") for light, _ in MAIN_CONDITIONS),
)


@dataclass(frozen=True)
class Measure:
    title: str
    note: str
    value: Callable[[Samples, Samples], float]  # From a contender's samples and the truth's.
    higher_wins: bool


def _share(key: str) -> Callable[[Samples, Samples], float]:
    return lambda own, truth: mean(own[key]) / (mean(truth[key]) or math.nan)


def _mean(key: str) -> Callable[[Samples, Samples], float]:
    return lambda own, truth: mean(own[key])


MEASURES = (
    Measure("MCC", "Matthews correlation with the truth.", _mean("mcc"), True),
    Measure("PSNR", "In dB.", _mean("psnr"), True),
    Measure("NRM", "Negative rate metric.", _mean("nrm"), False),
    Measure("Tags found", "As a share of those found in the truth images.", _share("tags"), True),
    Measure(
        "Tag corner error",
        "RMSE in pixels over the tags found, so finding only the easy ones flatters.",
        lambda own, truth: math.sqrt(mean(own["corner_squares"])),
        False,
    ),
    Measure("QR codes read", "As a share of those read in the truth images.", _share("qr"), True),
    Measure("OCR error", "Character error rate.", _mean("cer"), False),
    Measure("Flow error", "Endpoint error in pixels over 10 ms, near edges.", _mean("epe"), False),
)


class Suite:
    """Collects scores one recording at a time, so that only one is ever in memory."""

    def __init__(self, downstream: bool) -> None:
        self.sheet = Sheet()
        self._downstream = downstream
        self._samples: dict[Condition, dict[str, Samples]] = {}

    def add(self, setup: Setup) -> Simulation:
        simulation = simulate(setup)
        clip, condition = simulation.clip, Condition(setup.light, setup.sensor)
        # Nobody has an image before the first exposure ends.
        truth = {t: image for t, image in clip.truth if t >= clip.frames[0].end}
        outputs: dict[str, Images] = {
            name: contender(name, setup.light).images(clip, truth) for name in (*NAMES, GREY_FRAME)
        }
        outputs[TRUTH] = {t: image * np.uint8(255) for t, image in truth.items()}
        for name, images in outputs.items():
            samples = self._samples.setdefault(condition, {}).setdefault(name, defaultdict(list))
            if name in NAMES:
                score_pixels(images, truth, samples)
            if self._downstream:
                score_tasks(images, simulation, samples)
        # The sheet walks through the scenes, one for each condition.
        turn = SCENES[3 * (len(self._samples) - 1) % len(SCENES)]
        if (setup.scene, setup.reverse) == turn and setup.seed == FIRST_REPORTED_SEED:
            t = list(truth)[len(truth) // 2]
            self.sheet[str(condition)] = {name: images[t] for name, images in outputs.items()}
        return simulation

    def tables(self) -> list[Table]:
        tables, losses = [], Table(LOSSES, f"Where a rival beats or ties `{DEFAULT}`.")
        for measure in MEASURES:
            better = "Higher" if measure.higher_wins else "Lower"
            table = Table(measure.title, f"{measure.note} {better} is better.", corner="method")
            for condition, samples in self._samples.items():
                values = {name: measure.value(own, samples[TRUTH]) for name, own in samples.items()}
                values = {name: value for name, value in values.items() if not math.isnan(value)}
                for name, value in values.items():
                    table.put(name, str(condition), value)
                _note_loss(losses, f"{measure.title}; {condition}", values, measure.higher_wins)
            if table.rows:
                tables.append(table)
        return [*tables, losses] if losses.rows else tables


def _note_loss(losses: Table, cell: str, values: dict[str, float], higher_wins: bool) -> None:
    sign = 1 if higher_wins else -1
    rivals = [name for name in values if name not in (DEFAULT, TRUTH)]
    if rivals:
        best = max(rivals, key=lambda name: sign * values[name])
        ours = values.get(DEFAULT, math.nan)
        if not sign * ours > sign * values[best]:
            losses.rows[f"{cell}: {best}"] = {DEFAULT: ours, "rival": values[best]}
