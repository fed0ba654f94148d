"""Speed and memory on one core, beside the event baselines and the least that anyone could do."""

import math
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from silhouette_ros.core.data import Array, Events, Frame, Size
from silhouette_ros.core.filter.method import FilterMethod
from silhouette_ros.core.jit import kernel
from silhouette_ros.core.level import LevelMethod
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.evaluation.baselines.catalogue import configure, tuned_settings
from silhouette_ros.evaluation.contenders import DEFAULT, FINE, OURS, Contender, contender
from silhouette_ros.evaluation.loads import (
    clutter_load,
    enlarged,
    fastest_load,
    in_a_fifth,
    scaled,
    stretched,
)
from silhouette_ros.evaluation.table import Table
from silhouette_ros.recordings import Clip

FLOOR = "scatter-add (floor)"
REFERENCE = Parameters(output_rate=1000.0)

_STAGES = {"adapt": "per frame", "step": "steps", "propagate": "per event", "render": "per image"}
_LARGE, _VGA = Size(720, 1280), Size(480, 640)
_STILL_LENGTH = 5  # Times the other loads', since the map first has to settle.
_EFFORTS = (0.25, 0.5, 1.0, 2.0)
_FLIGHTS: dict[str, dict[str, Any]] = {
    "travel at 1,400 px/s": {"motion": "travel", "speed": 1400.0, "exposure": 0.012},
    "a spin of 600°/s": {"motion": "spin", "speed": 600.0, "exposure": 0.012},
    "vibration of 2 px": {"motion": "hover", "vibration": 2.0},
    "a propeller": {"motion": "hover", "light": "propeller"},
    "a hover": {"motion": "hover"},
}

Progress = Callable[[Sequence[int]], Iterable[int]]


def compare(clip: Clip, repeats: int, progress: Progress = iter) -> list[Table]:
    """Every method on one load."""
    who = {name: contender(name, base=REFERENCE) for name in OURS}
    for name in ("edi", "cf", "lin"):
        settings = tuned_settings(name, "gentle")
        if "algorithm" in settings:  # Their quickest form, even if another looks better.
            settings |= {"algorithm": "otsu", "median": False}
        who[name] = Contender(REFERENCE, configure(name, settings))
    items = list(clip)
    jobs = {name: partial(_feed, each, items) for name, each in who.items()}
    seconds = _best_times({FLOOR: partial(_floor, clip), **jobs}, repeats, progress)

    speed = Table("Speed", _describe(clip, repeats), corner="method")
    stages = Table("Time per stage", "Milliseconds per second of input.", corner="method")
    for name, taken in seconds.items():
        speed.rows[name] = {**_rates(clip, taken), "x floor": taken / seconds[FLOOR]}
        if name in who:
            speed.put(name, "peak MB", _peak_megabytes(jobs[name]))
            runs = (_stage_seconds(who[name], items) for _ in range(repeats))
            best = min(runs, key=lambda each: sum(each.values()))
            stages.rows[name] = {stage: 1e3 * s / _duration(clip) for stage, s in best.items()}
    return [speed, stages]


def scale(clip: Clip, repeats: int, progress: Progress = iter) -> Table:
    """The default method, as one thing at a time changes from the reference load."""
    table = Table("Scaling", f"`{DEFAULT}`, with one change from the load above.", corner="load")
    cases = {
        "100 images a second": (clip, 100.0),
        "2,000 images a second": (clip, 2000.0),
        "a tenth of the events": (scaled(clip, 0.1), 1000.0),
        "10 times the events": (scaled(clip, 10), 1000.0),
        f"{_LARGE}, 4 times the events": (enlarged(clip, _LARGE), 1000.0),
        f"{_LARGE}, events alone in a fifth, 200 images": (in_a_fifth(clip, _LARGE), 200.0),
    }
    jobs: dict[str, Callable[[], None]] = {
        name: partial(_feed, contender(DEFAULT).changed(output_rate=rate), list(load))
        for name, (load, rate) in cases.items()
    }
    for name, taken in _best_times(jobs, repeats, progress).items():
        table.rows[name] = {**_rates(cases[name][0], taken), "peak MB": _peak_megabytes(jobs[name])}
    return table


def fine_cost(clip: Clip, repeats: int, progress: Progress = iter) -> Table:
    """Fine images at their default rate, beside the plain run on the same load."""
    note = f"50 a second, beside `{DEFAULT}` at 1,000 a second on the same load."
    table = Table("Fine images", note, corner="load")
    fastest = fastest_load(float(np.ptp(clip.events.t)) / 1e6)
    loads = {
        "the load above": clip,
        "events alone": replace(clip, frames=[]),
        "travel at 1,400 px/s": fastest,
        "that, events alone": replace(fastest, frames=[]),
        f"{_LARGE}, events alone in a fifth": in_a_fifth(clip, _LARGE),
    }
    jobs: dict[str, Callable[[], None]] = {
        f"{name}: {who}": partial(_feed, contender(who, base=REFERENCE), list(load))
        for name, load in loads.items()
        for who in (DEFAULT, FINE)
    }
    seconds = _best_times(jobs, repeats, progress)
    for name, load in loads.items():
        taken, job = seconds[f"{name}: {FINE}"], jobs[f"{name}: {FINE}"]
        ratio = taken / seconds[f"{name}: {DEFAULT}"]
        table.rows[name] = {
            **_rates(load, taken),
            "x plain": ratio,
            "peak MB": _peak_megabytes(job),
        }
    return table


def beside_filter(clip: Clip, repeats: int, progress: Progress = iter) -> Table:
    """The default method and `filter`, on the loads that cost either of them most and least."""
    note = "1,000 plain images a second, or as stated. `x first` is against the first row."
    table, seconds = Table("Beside the filter", note, corner="load"), _duration(clip)
    plain = contender(DEFAULT, base=REFERENCE)
    cases = {
        "the load above": (clip, plain),
        "50 fine and grey images": (clip, contender(FINE)),
        "events alone": (replace(clip, frames=[]), plain),
        **{name: (clutter_load(seconds, **changes), plain) for name, changes in _FLIGHTS.items()},
        "a still scene": (clutter_load(_STILL_LENGTH * seconds, motion="still"), plain),
        f"{_VGA}, 10 Mev/s alone, 200 images": (stretched(clip, _VGA, 2), contender(DEFAULT)),
    }
    jobs: dict[str, Callable[[], None]] = {
        f"{name}: {method}": partial(
            _feed, who._replace(method=make).changed(method=method), list(load), True
        )
        for name, (load, who) in cases.items()
        for method, make in ((DEFAULT, LevelMethod), ("filter", FilterMethod))
    }
    taken = _best_times(jobs, repeats, progress)
    first = 1e3 * taken[f"the load above: {DEFAULT}"] / seconds
    for name, (load, _) in cases.items():
        ours, filtered = (
            1e3 * taken[f"{name}: {each}"] / _duration(load) for each in (DEFAULT, "filter")
        )
        table.rows[name] = {
            "ms a second": ours,
            "by filter": filtered,
            "x filter": ours / filtered,
            "x first": ours / first,
        }
    return table


def effort_cost(clip: Clip, repeats: int, progress: Progress = iter) -> Table:
    table = Table("Effort", "Milliseconds a second, on the load above.", corner="effort")
    settings = {f"{each:g}": Parameters(effort=each) for each in _EFFORTS}
    settings["pixelwise"], items = Parameters(method="pixelwise"), list(clip)
    cells = {f"{row}, {rate}": (row, rate) for row in settings for rate in (200, 1000)}
    jobs: dict[str, Callable[[], None]] = {
        name: partial(_feed, Contender(settings[row]).changed(output_rate=float(rate)), items)
        for name, (row, rate) in cells.items()
    }
    for name, taken in _best_times(jobs, repeats, progress).items():
        row, rate = cells[name]
        table.put(row, f"{rate:,} images", 1e3 * taken / _duration(clip))
    return table


def _feed(who: Contender, items: Sequence[Events | Frame], with_grey: bool = False) -> None:
    stream = Stream(who.parameters, method=who.method, fine=who.fine)
    if with_grey:
        stream.on_grey = lambda t, image: None
    for item in items:
        stream.add(item)
    stream.finish()


def _floor(clip: Clip) -> None:
    _scatter_add(clip.events.x, clip.events.y, clip.events.p, np.zeros(clip.size, np.int16))


@kernel
def _scatter_add(x: Array, y: Array, p: Array, image: Array) -> None:
    for i in range(len(x)):
        image[y[i], x[i]] += p[i]


def _best_times(
    jobs: dict[str, Callable[[], None]], repeats: int, progress: Progress
) -> dict[str, float]:
    """Taking turns spreads the machine's moods evenly. The first round compiles."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in progress(range(repeats + 1)):
        for name, job in jobs.items():
            began = perf_counter()
            job()
            best[name] = min(best[name], perf_counter() - began)
    return best


def _peak_megabytes(job: Callable[[], None]) -> float:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _stage_seconds(who: Contender, items: Sequence[Events | Frame]) -> dict[str, float]:
    seconds = dict.fromkeys(_STAGES.values(), 0.0)
    inside = False

    def timed(stage: str, call: Callable[..., None], *args: Any) -> None:
        nonlocal inside
        if inside:  # A replay belongs to the adaptive stage that asked for it.
            return call(*args)
        inside, began = True, perf_counter()
        call(*args)
        seconds[stage] += perf_counter() - began
        inside = False
        return None

    def make(size: Size, parameters: Parameters) -> Method:
        method = who.method(size, parameters)
        for call, stage in _STAGES.items():
            setattr(method, call, partial(timed, stage, getattr(method, call)))
        return method

    began = perf_counter()
    _feed(who._replace(method=make), items)
    return {**seconds, "checks and pacing": perf_counter() - began - sum(seconds.values())}


def _duration(clip: Clip) -> float:
    return float(clip.events.t[-1] - clip.events.t[0]) / 1e6


def _rates(clip: Clip, seconds: float) -> dict[str, float]:
    return {
        "ms": 1e3 * seconds,
        "Mev/s": len(clip.events) / seconds / 1e6,
        "x real time": _duration(clip) / seconds,
    }


def _describe(clip: Clip, repeats: int) -> str:
    return (
        f"{clip.size}, {_duration(clip):.1f} s, {len(clip.events):,} events and {len(clip.frames)} "
        f"frames in, {REFERENCE.output_rate:,.0f} images a second out. Best of {repeats}. "
        "Memory is what the stream allocates."
    )
