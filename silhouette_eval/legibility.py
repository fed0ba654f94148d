"""What real detectors read of small plates: in the fine images, and in what a user has instead."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import cv2
import numpy as np

from silhouette_eval import detectors
from silhouette_eval.contenders import (
    DEFAULT,
    FIBAR,
    FINE,
    FINE_GREY,
    GREY_EDI,
    GREY_FRAME,
    HALF_STEP_US,
    Images,
    contender,
    grey_edi,
)
from silhouette_eval.figures import Sheet
from silhouette_eval.simulator import Setup, Simulation, simulate
from silhouette_eval.simulator.poster import Plate
from silhouette_eval.simulator.simulation import START_US
from silhouette_eval.suite import LOSSES
from silhouette_eval.table import Table, mean
from silhouette_ros.core.data import FINE_SCALE, Array, Image

SHARP = "sharp"
_RIVALS = (DEFAULT, GREY_FRAME, GREY_EDI, FIBAR)

_CLUTTER: dict[str, dict[str, Any]] = {
    "shake": {},
    "hover": {"motion": "hover"},
    "night": {"light": "night"},
    "harsh sensor": {"sensor": "harsh"},
    "flicker": {"light": "flicker"},
    "colour mosaic": {"sensor": "mosaic"},
    "moving plates": {"scene": "movers", "motion": "still"},
    "two depths": {"scene": "depths"},
    "100 ms exposures": {"exposure": 0.1, "speed": 300.0},
    "hard shadows": {"light": "shadows"},
    "glare": {"light": "glare"},
}
_HEADINGS = {
    "tag": ("Tags read", "As a share of those wholly in sight."),
    "text": ("Text read", "Lines from 9 px tall, read exactly, as a share of those in sight."),
    "tiny": ("Text of 7 px read", "The same, for the smallest print: 7 px, unless the row says 6."),
    "code": ("QR codes read", "As a share of those wholly in sight."),
    "corners": ("Corner error", "RMS in the sensor's pixels, from the corners in the sharp image."),
    "speckle": ("Speckle", "Per cent of the pixels of plain areas that lie in specks."),
    "linger": ("Lingering", "Milliseconds from a change to the last image that reads the old."),
}
_FIRST_SEED = 400  # No default was chosen on the seeds from here on.
SMALLEST_TEXT = 9

# Of the images, how many in a row each detector gets one of. Odd, since a frame comes with every
# second image and both kinds must be sampled.
_EVERY = {"code": 1, "tag": 3, "text": 9}
_LINGER_US = 160_000  # How long after a change the old plates are looked for.
_PLAIN_SIDE, _PLAIN_RANGE = 13, 24  # An area is plain if this many pixels span so few greys.
_SPECK_SIDE = 9  # Fine pixels. A median this wide removes a speck, and keeps an edge.

Case = tuple[str, Setup]


def cases(seeds: int, duration: float, full: bool) -> Iterator[Case]:
    """Each recording to make, with the row of the tables that it belongs to."""
    first = Setup(scene="clutter", seed=_FIRST_SEED, duration=duration, truth_rate=1.0)
    for row, changes in _CLUTTER.items():
        for seed in range(first.seed, first.seed + seeds):
            yield row, replace(first, seed=seed, **changes)
    if not full:
        return
    for motion, seed in product(("shake", "hover"), range(first.seed, first.seed + seeds)):
        yield (
            f"14 px tags and 6 px text, {motion}",
            replace(first, scene="tiny", motion=motion, seed=seed),
        )
    for light in ("gentle", "low", "glare"):
        harsh = replace(first, light=light, sensor="harsh")
        for scene in ("tags", "qr", "text"):
            for reverse in (False, True):
                yield f"harsh posters, {light}", replace(harsh, scene=scene, reverse=reverse)
    for sensor, light in (("typical", "gentle"), ("typical", "glare"), ("harsh", "low")):
        yield f"blank wall, {light}", replace(first, scene="blank", light=light, sensor=sensor)
    for motion in ("still", "hover", "shake"):
        yield motion, replace(first, scene="changing", motion=motion, duration=0.5)


class Legibility:
    """Collects scores one recording at a time."""

    def __init__(self) -> None:
        self.sheet = Sheet()
        self._samples: dict[tuple[str, str, str], list[float]] = defaultdict(list)

    def join(self, other: "Legibility") -> None:
        self.sheet = Sheet(other.sheet | self.sheet)
        for key, values in other._samples.items():
            self._samples[key] += values

    def add(self, row: str, setup: Setup) -> None:
        simulation = simulate(setup)
        outputs = _outputs(simulation)
        if setup.scene == "changing":
            self._lingering(row, simulation, outputs)
            return
        for index, t in enumerate(outputs[SHARP]):
            kinds = [kind for kind, every in _EVERY.items() if index % every == every // 2]
            self._score(
                row, simulation, t, kinds, {name: each[t] for name, each in outputs.items()}
            )
        if setup.scene in ("clutter", "movers", "depths") and row not in self.sheet:
            t = list(outputs[SHARP])[len(outputs[SHARP]) // 2]
            self.sheet[row] = {name: images[t] for name, images in outputs.items()}

    def tables(self) -> list[Table]:
        tables = {key: Table(*heading, corner="condition") for key, heading in _HEADINGS.items()}
        for (key, row, name), values in self._samples.items():
            tables[key].put(row, name, mean(values) ** (0.5 if key == "corners" else 1))
        losses = Table(LOSSES, f"Where a rival reads more than `{FINE}`.")
        for key in ("tag", "text", "tiny", "code"):
            for row, shares in tables[key].rows.items():
                best = max(_RIVALS, key=shares.__getitem__)
                if shares[best] > shares[FINE]:
                    cell = f"{tables[key].title}; {row}: {best}"
                    losses.rows[cell] = {FINE: shares[FINE], "rival": shares[best]}
        return [table for table in (*tables.values(), losses) if table.rows]

    def _score(
        self, row: str, simulation: Simulation, t: int, kinds: list[str], images: dict[str, Image]
    ) -> None:
        plates = [plate for plate in simulation.plates(t) if plate.kind in kinds]
        found = {
            name: read(image, plates, simulation.setup.reverse) for name, image in images.items()
        }
        for name, own in found.items():
            for plate in plates:
                tiny = plate.kind == "text" and plate.size < SMALLEST_TEXT
                self._samples["tiny" if tiny else plate.kind, row, name].append(plate.value in own)
                if (
                    plate.kind == "tag"
                    and name != SHARP
                    and plate.value in own
                    and plate.value in found[SHARP]
                ):
                    squares = np.square((own[plate.value] - found[SHARP][plate.value]) / FINE_SCALE)
                    self._samples["corners", row, name].append(float(squares.sum(axis=1).mean()))
        if "tag" in kinds:
            for name in (FINE, DEFAULT):
                self._samples["speckle", row, name].append(speckle(images[name], images[SHARP]))

    def _lingering(self, row: str, simulation: Simulation, outputs: dict[str, Images]) -> None:
        change = START_US + round(simulation.setup.duration * 1e6 / 2)
        for name in (FINE, DEFAULT, GREY_FRAME):
            stale = (
                t - change
                for t, image in outputs[name].items()
                if change <= t <= change + _LINGER_US and read(image, simulation.poster.plates)
            )
            self._samples["linger", row, name].append(max(stale, default=0) / 1000)


def score(case: Case) -> Legibility:
    scores = Legibility()
    scores.add(*case)
    return scores


def read(image: Image, plates: Iterable[Plate], reverse: bool = False) -> dict[str, Array]:
    """The values of the plates that are read in the whole image; with a tag's, its corners."""
    wanted = {plate.value: plate.kind for plate in plates}
    image = 255 - image if reverse else image
    found: dict[str, Array] = {}
    if "tag" in wanted.values():
        found |= {str(tag): corners for tag, corners in detectors.find_tags(image).items()}
    if "code" in wanted.values():
        found |= dict.fromkeys(detectors.read_qr_codes(image), np.empty(0))
    if "text" in wanted.values():
        text = detectors.read_text(image).upper().replace(" ", "")
        lines = (value for value, kind in wanted.items() if kind == "text")
        found |= {line: np.empty(0) for line in lines if line.replace(" ", "") in text}
    return {value: corners for value, corners in found.items() if value in wanted}


def speckle(image: Image, sharp: Image) -> float:
    """Per cent of the plain pixels of the scene that lie in specks of a binary image of it."""
    window = np.ones((FINE_SCALE * _PLAIN_SIDE,) * 2, np.uint8)
    plain = cv2.morphologyEx(sharp, cv2.MORPH_GRADIENT, window) <= _PLAIN_RANGE
    specks = (image > 127) != (cv2.medianBlur(image, _SPECK_SIDE) > 127)
    return 100 * float(specks[plain].mean()) if plain.any() else math.nan


def _outputs(simulation: Simulation) -> dict[str, Images]:
    """Everyone's images at the fine images' times and size, from the end of the first exposure."""
    clip, period = simulation.clip, contender(FINE).parameters.fine_period_us
    times = range(-(-clip.frames[0].end // period) * period, int(clip.events.t[-1]), period)
    outputs = {name: contender(name).images(clip, times) for name in (FINE, FINE_GREY)}
    if simulation.setup.scene == "tiny":
        outputs["fine, by filter"] = contender(FINE).changed(method="filter").images(clip, times)
    for name in _RIVALS:
        rival = grey_edi(simulation.event_contrast) if name == GREY_EDI else contender(name)
        rival = rival._replace(later_us=HALF_STEP_US * (name == DEFAULT))
        outputs[name] = {t: enlarged(image) for t, image in rival.images(clip, times).items()}
    return outputs | {SHARP: {t: enlarged(simulation.sharp(t)) for t in times}}


def enlarged(image: Image) -> Image:
    """To the size of a fine image, as a user would do for small print."""
    larger = cv2.resize(image, None, fx=FINE_SCALE, fy=FINE_SCALE, interpolation=cv2.INTER_CUBIC)
    return np.asarray(larger, np.uint8)
