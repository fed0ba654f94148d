"""What real detectors read on a drone or a vehicle: with frames, without, and in the frames."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from silhouette_eval.contenders import DEFAULT, FINE, FINE_GREY, GREY_FRAME, HALF_STEP_US
from silhouette_eval.figures import Sheet
from silhouette_eval.legibility import SHARP, SMALLEST_TEXT, Case, enlarged, read
from silhouette_eval.simulator import Setup
from silhouette_eval.simulator.simulation import START_US, World
from silhouette_eval.table import Table
from silhouette_ros.core.data import FINE_SCALE, Events, Frame, Image, delayed
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notice
from silhouette_ros.core.stream import Stream

ALONE = "events alone"

_FAST: dict[str, Any] = {"exposure": 0.012}
_HOVER: dict[str, Any] = {"motion": "hover"}
_CONDITIONS: dict[str, dict[str, Any]] = {
    "travel, 600 px/s": {"motion": "travel", **_FAST},
    "travel, 1,400 px/s": {"motion": "travel", "speed": 1400.0, **_FAST},
    "spin, 240°/s": {"motion": "spin", **_FAST},
    "spin, 600°/s": {"motion": "spin", "speed": 600.0, **_FAST},
    "landing": {"motion": "landing", **_FAST},
    "vibration, 1 px": {"vibration": 1.0, **_HOVER},
    "vibration, 2 px": {"vibration": 2.0, **_HOVER},
    "propeller": {"light": "propeller", **_HOVER},
    "LED signs": {"light": "sign", **_HOVER},
    "lamp": {"light": "lamp", **_HOVER},
    "tunnel": {"light": "tunnel", "speed": 300.0, **_FAST},
    "5% of events, 300 px/s": {"sensor": "sparse", "speed": 300.0},
    "5% of events, 700 px/s": {"sensor": "sparse"},
}
_LONG, _LONG_SECONDS, _END_SECONDS = ("drive", "flight"), 20.0, 5
_FIRST_SEED = 500  # No default was chosen on the seeds from here on.
_SETTLING_US = 100_000
_HEADINGS = {"tag": "Tags", "text": "Text from 9 px", "code": "QR codes"}
_EVENT_FAULTS = ("sparse events", "swinging events", "flicker")

# Of the images, how many in a row each detector gets one of; three times that in a long recording.
# Odd, since a frame comes with every second image and both kinds must be sampled.
_EVERY = {"code": 1, "tag": 1, "text": 5}


def cases(seeds: int, duration: float, full: bool) -> Iterator[Case]:
    """Each recording to make, the longest first, with the row that it belongs to."""
    first = Setup(scene="clutter", seed=_FIRST_SEED, duration=duration, exposure=0.008)
    for motion in _LONG if full else ():
        yield motion, replace(first, motion=motion, duration=_LONG_SECONDS)
    for row, changes in _CONDITIONS.items():
        for seed in range(first.seed, first.seed + seeds):
            yield row, replace(first, seed=seed, **changes)


@dataclass
class Scores:
    """Sums by measure, row and contender."""

    sums: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    sheet: Sheet = field(default_factory=Sheet)

    def join(self, other: "Scores") -> None:
        self.sums.update(other.sums)
        self.sheet = Sheet(other.sheet | self.sheet)

    def tables(self) -> list[Table]:
        note = "Read, as a share of what a sharp grey image gives."
        tables = {kind: Table(title, note, corner="condition") for kind, title in _HEADINGS.items()}
        note = "RMS in the sensor's pixels, from the tags' corners in the sharp image."
        corners = Table("Corner error", note, corner="condition")
        note = f"In all recordings of `{FINE}`: frames set aside, and notices about either input."
        faults = Table("Faults reported", note, corner="condition")
        for (measure, row, name), total in self.sums.items():
            if measure in tables and name != SHARP and (sharp := self.sums[measure, row, SHARP]):
                tables[measure].put(row, name, total / sharp)
            elif measure == "corners" and total:
                corners.put(row, name, (self.sums["squares", row, name] / total) ** 0.5)
            elif measure == "faults":
                faults.put(row, name, total)
        return [*tables.values(), corners, faults]


def score(case: Case) -> Scores:
    """Records and scores as it goes, so that a long recording is never held whole."""
    (row, setup), scores = case, Scores()
    world, outputs = World(setup), _Outputs()
    is_long, period = setup.motion in _LONG, Parameters().fine_period_us
    for t, images in outputs.of(item for part, _ in world.record() for item in part):
        index, skipped = divmod(t // period, 3 if is_long else 1)
        if skipped or t < START_US + _SETTLING_US:
            continue
        rows = [row, *_parts(row, world, t - START_US)] if is_long else [row]
        images[SHARP] = enlarged(world.sharp(t))
        kinds = [kind for kind, every in _EVERY.items() if index % every == 0]
        for key, value in _measure(world, t, kinds, images):
            scores.sums.update({(key[0], each, key[1]): value for each in rows})
        if not is_long and t - START_US >= 0.7e6 * setup.duration:
            scores.sheet.setdefault(row, images)
    about_events = sum(notice.kind in _EVENT_FAULTS for notice in outputs.notices)
    scores.sums["faults", row, "frames set aside"] = outputs.streams[FINE].counts.frames_set_aside
    scores.sums["faults", row, "about frames"] = len(outputs.notices) - about_events
    scores.sums["faults", row, "about events"] = about_events
    return scores


def _parts(row: str, world: World, t: int) -> Iterator[str]:
    """The further rows that a moment of a long recording belongs to."""
    if t < 1e6 * _END_SECONDS:
        yield f"{row}: first {_END_SECONDS} s"
    elif t >= 1e6 * (world.setup.duration - _END_SECONDS):
        yield f"{row}: last {_END_SECONDS} s"


def _measure(
    world: World, t: int, kinds: list[str], images: dict[str, Image]
) -> Iterator[tuple[tuple[str, str], Any]]:
    """What to add to the sums, by measure and contender."""
    plates = [
        plate
        for plate in world.plates(t)
        if plate.kind in kinds and (plate.kind != "text" or plate.size >= SMALLEST_TEXT)
    ]
    found = {name: read(image, plates) for name, image in images.items()}
    for name, own in found.items():
        for kind, value, *_ in plates:
            yield (kind, name), int(value in own)
            if kind == "tag" and name != SHARP and value in own and value in found[SHARP]:
                squares = np.square((own[value] - found[SHARP][value]) / FINE_SCALE)
                yield ("squares", name), float(squares.sum(axis=1).mean())
                yield ("corners", name), 1


class _Outputs:
    """Every contender's stream, fed side by side."""

    def __init__(self) -> None:
        self.notices: list[Notice] = []
        self._images: dict[int, dict[str, Image]] = {}
        self._frames: list[Frame] = []
        self.streams = {name: self._stream(name) for name in (FINE, ALONE, DEFAULT)}
        self.streams[FINE].on_grey = partial(self._keep, FINE_GREY)

    def of(self, items: Iterable[Events | Frame]) -> Iterator[tuple[int, dict[str, Image]]]:
        """At each time that all have an image for, in the fine images' size."""
        for item in items:
            if isinstance(item, Frame):
                self._frames = [*self._frames[-3:], item]
            for name, stream in self.streams.items():
                if name != ALONE or isinstance(item, Events):
                    stream.add(delayed(item, HALF_STEP_US * (name == DEFAULT)))
            for t in [t for t, each in self._images.items() if each.keys() >= self.streams.keys()]:
                own = self._images.pop(t)
                if exposed := [frame for frame in self._frames if frame.end <= t]:
                    plain, frame = enlarged(own[DEFAULT]), enlarged(exposed[-1].image)
                    fine = {name: own[name] for name in (FINE, FINE_GREY, ALONE)}
                    yield t, fine | {DEFAULT: plain, GREY_FRAME: frame}

    def _stream(self, name: str) -> Stream:
        parameters = Parameters(output_rate=1e6 / HALF_STEP_US)
        notices = self.notices if name == FINE else []
        stream = Stream(parameters, partial(self._keep, name), notices.append, fine=name != DEFAULT)
        if name == DEFAULT:
            stream.wants_image = lambda t: (t - HALF_STEP_US) % parameters.fine_period_us == 0
        return stream

    def _keep(self, name: str, t: int, image: Image) -> None:
        self._images.setdefault(t - HALF_STEP_US * (name == DEFAULT), {})[name] = image.copy()
