"""Speed and memory on one core, beside the event baselines and the least that anyone could do."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from silhouette_eval.baselines.catalogue import configure, tuned_settings
from silhouette_eval.contenders import DEFAULT, FINE, OURS, Contender, contender
from silhouette_eval.loads import (
    clutter_load,
    enlarged,
    fastest_load,
    in_a_fifth,
    scaled,
    stretched,
)
from silhouette_eval.table import Table
from silhouette_eval.timing import Job, Progress, Timer, feed
from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array, Size
from silhouette_ros.core.filter.method import FilterMethod
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings import Clip

FLOOR = "scatter-add (floor)"
REFERENCE = Parameters(output_rate=1000.0)

_PLAIN = contender(DEFAULT, base=REFERENCE)
_BASE_LOAD = "the load above"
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


def benchmark(clip: Clip, repeats: int, progress: Progress = iter) -> list[Table]:
    timer = Timer()
    base, methods = timer.stream(_PLAIN, clip), _methods()
    every = {FLOOR: timer.add(Job(clip, partial(_floor, clip)))}
    every |= {name: timer.stream(who, clip) for name, who in methods.items()}
    alone = replace(clip, frames=[])
    pairs, fine = _filter_pairs(timer, base, alone), _fine_pairs(timer, base, alone)
    efforts, scaled_jobs = _effort_jobs(timer, clip), _scaling_jobs(timer, clip)
    timer.run(repeats, progress)
    return [
        _speed_table(every, repeats),
        _stage_table(methods, base, repeats),
        _filter_table(pairs, base),
        _effort_table(efforts),
        _scaling_table(scaled_jobs),
        _fine_table(fine),
    ]


def _methods() -> dict[str, Contender]:
    who = {name: contender(name, base=REFERENCE) for name in OURS}
    for name in ("edi", "cf", "lin"):
        settings = tuned_settings(name, "gentle")
        if "algorithm" in settings:  # Their quickest form, even if another looks better.
            settings |= {"algorithm": "otsu", "median": False}
        who[name] = Contender(REFERENCE, configure(name, settings))
    return who


def _speed_table(jobs: dict[str, Job], repeats: int) -> Table:
    floor = jobs[FLOOR]
    clip = floor.load
    note = (
        f"{clip.size}, {floor.duration:.1f} s, {len(clip.events):,} events and {len(clip.frames)} "
        f"frames in, {REFERENCE.output_rate:,.0f} images a second out. Best of {repeats}. "
        "Memory is what the stream allocates."
    )
    table = Table("Speed", note, corner="method")
    for name, job in jobs.items():
        table.rows[name] = {**_rates(job), "x floor": job.seconds / floor.seconds}
        if job is not floor:
            table.put(name, "peak MB", job.peak_megabytes())
    return table


def _stage_table(methods: dict[str, Contender], base: Job, repeats: int) -> Table:
    table = Table("Time per stage", "Per cent of each method's time.", corner="method")
    for name, who in methods.items():
        runs = (_stage_seconds(who, base.load) for _ in range(repeats))
        best = min(runs, key=lambda each: sum(each.values()))
        table.rows[name] = {stage: 100 * s / sum(best.values()) for stage, s in best.items()}
    return table


def _filter_pairs(timer: Timer, base: Job, alone: Clip) -> dict[str, tuple[Job, Job]]:
    """The default method and `filter`, on the loads that cost either of them most and least."""
    clip, seconds = base.load, base.duration
    cases = {
        _BASE_LOAD: (_PLAIN, clip),
        "50 fine and grey images": (contender(FINE, base=REFERENCE), clip),
        "events alone": (_PLAIN, alone),
        **{name: (_PLAIN, clutter_load(seconds, **changes)) for name, changes in _FLIGHTS.items()},
        "a still scene": (_PLAIN, clutter_load(_STILL_LENGTH * seconds, motion="still")),
    }
    pairs = {
        name: (timer.stream(who, load), timer.stream(who.changed(method="filter"), load))
        for name, (who, load) in cases.items()
    }
    # At this size the stream would replace `filter` by `pixelwise`, so it is given as a class.
    vga = stretched(clip, _VGA, 2)
    pairs[f"{_VGA}, 10 Mev/s alone, 200 images"] = (
        timer.stream(contender(DEFAULT), vga),
        timer.stream(Contender(Parameters(method="filter"), FilterMethod), vga),
    )
    return pairs


def _filter_table(pairs: dict[str, tuple[Job, Job]], base: Job) -> Table:
    note = "1,000 plain images a second, or as stated. `x first` is against the first row."
    table = Table("Beside the filter", note, corner="load")
    for name, (ours, filtered) in pairs.items():
        table.rows[name] = {
            "ms a second": ours.ms_a_second,
            "by filter": filtered.ms_a_second,
            "x filter": ours.seconds / filtered.seconds,
            "x first": ours.ms_a_second / base.ms_a_second,
        }
    return table


def _effort_jobs(timer: Timer, clip: Clip) -> dict[tuple[str, int], Job]:
    rows = {f"{each:g}": _PLAIN.changed(effort=each) for each in _EFFORTS}
    rows["pixelwise"] = contender("pixelwise")
    return {
        (row, rate): timer.stream(who.changed(output_rate=float(rate)), clip)
        for row, who in rows.items()
        for rate in (200, 1000)
    }


def _effort_table(jobs: dict[tuple[str, int], Job]) -> Table:
    table = Table("Effort", "Milliseconds a second, on the load above.", corner="effort")
    for (row, rate), job in jobs.items():
        table.put(row, f"{rate:,} images", job.ms_a_second)
    return table


def _scaling_jobs(timer: Timer, clip: Clip) -> dict[str, Job]:
    cases = {
        "100 images a second": (clip, 100.0),
        "2,000 images a second": (clip, 2000.0),
        "a tenth of the events": (scaled(clip, 0.1), 1000.0),
        "10 times the events": (scaled(clip, 10), 1000.0),
        f"{_LARGE}, 4 times the events": (enlarged(clip, _LARGE), 1000.0),
        f"{_LARGE}, events alone in a fifth, 200 images": (in_a_fifth(clip, _LARGE), 200.0),
    }
    return {
        name: timer.stream(_PLAIN.changed(output_rate=rate), load)
        for name, (load, rate) in cases.items()
    }


def _scaling_table(jobs: dict[str, Job]) -> Table:
    rows = {name: {**_rates(job), "peak MB": job.peak_megabytes()} for name, job in jobs.items()}
    return Table("Scaling", f"`{DEFAULT}`, with one change from the load above.", rows, "load")


def _fine_pairs(timer: Timer, base: Job, alone: Clip) -> dict[str, tuple[Job, Job]]:
    """Fine images at their default rate, and the plain run on the same load."""
    clip, fastest = base.load, fastest_load(base.duration)
    loads = {
        _BASE_LOAD: clip,
        "events alone": alone,
        "travel at 1,400 px/s": fastest,
        "that, events alone": replace(fastest, frames=[]),
        f"{_LARGE}, events alone in a fifth": in_a_fifth(clip, _LARGE),
    }
    fine = contender(FINE, base=REFERENCE)
    return {
        name: (timer.stream(fine, load), timer.stream(_PLAIN, load)) for name, load in loads.items()
    }


def _fine_table(pairs: dict[str, tuple[Job, Job]]) -> Table:
    note = f"50 fine and grey images a second, beside `{DEFAULT}` at 1,000 on the same load."
    table = Table("Fine images", note, corner="load")
    for name, (fine, plain) in pairs.items():
        ratio = fine.seconds / plain.seconds
        table.rows[name] = {**_rates(fine), "x plain": ratio, "peak MB": fine.peak_megabytes()}
    return table


def _rates(job: Job) -> dict[str, float]:
    return {
        "ms": 1e3 * job.seconds,
        "Mev/s": len(job.load.events) / job.seconds / 1e6,
        "x real time": job.duration / job.seconds,
    }


def _floor(clip: Clip) -> None:
    _scatter_add(clip.events.x, clip.events.y, clip.events.p, np.zeros(clip.size, np.int16))


@kernel
def _scatter_add(x: Array, y: Array, p: Array, image: Array) -> None:
    for i in range(len(x)):
        image[y[i], x[i]] += p[i]


def _stage_seconds(who: Contender, load: Clip) -> dict[str, float]:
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

    items, began = list(load), perf_counter()
    feed(who._replace(method=make), items)
    return {**seconds, "checks and pacing": perf_counter() - began - sum(seconds.values())}
