"""silhouette evaluate: score the methods and the baselines."""

import argparse
import json
import signal
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import cv2

from silhouette_eval import flight, legibility, shelf, suite
from silhouette_eval.degrade import with_light
from silhouette_eval.figures import Sheet, save_plots
from silhouette_eval.own_data import evaluate_recording, withhold_frames
from silhouette_eval.simulator import Setup
from silhouette_eval.studies import Studies, own_setups
from silhouette_eval.table import Table, json_of, markdown_of
from silhouette_eval.tuning import tune_baselines
from silhouette_ros.cli.options import (
    STAMP_PARAMETERS,
    add_parameter_flags,
    add_reading_flags,
    open_from,
    parameters_from,
)
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.offline.progress import counted
from silhouette_ros.recordings import Clip
from silhouette_ros.recordings.delay import with_covering_delay
from silhouette_ros.recordings.staging import staged
from silhouette_ros.support.extras import require

_FOR_RECORDINGS = ("sharp_every", "add_light", "text", "delay", "output_rate", "invert_polarity")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser, optional=True)
    flag = parser.add_argument
    folder = Path("out/evaluation")
    flag("--out", type=Path, default=folder, metavar="FOLDER", help=f"Default: {folder}.")
    flag("--json", action="store_true", help="print the tables as JSON")
    flag("--no-detectors", action="store_true", help="skip the downstream tasks, which are slow")
    flag = parser.add_argument_group("the simulated suite, used with no RECORDING").add_argument
    flag("--fine", action="store_true", help="score the fine images on small plates among clutter")
    flag("--flight", action="store_true", help="the same on a drone or a vehicle")
    flag("--shelf", action="store_true", help="count shelves of 102 items; takes ten minutes")
    flag("--full", action="store_true", help="more seeds and conditions, and the studies")
    flag("--duration", type=float, metavar="S", help="of each scene. Default: 0.5; 1 with --full.")
    flag("--tune", action="store_true", help="only print the baselines' best settings, as JSON")
    flag = parser.add_argument_group("a recording").add_argument
    flag("--sharp-every", type=int, metavar="N", help="withhold every Nth frame, as the truth")
    flag("--add-light", choices=("low", "glare"), help="darken or wash out the frames")
    flag("--text", help="what the scene says, for an OCR error rate")
    only = (*STAMP_PARAMETERS, *_FOR_RECORDINGS)
    add_parameter_flags(parser, only, delay="enough to cover the exposure", output_rate="1000")


def main(args: argparse.Namespace) -> None:
    _check(args)
    if args.tune:
        lights = counted(("gentle", "low", "glare", "uneven"), "tuning")
        print(json.dumps({light: tune_baselines(light) for light in lights}, indent=2))
        return
    simulated = _on_small_plates if args.flight or args.fine else _on_suite
    simulated = _on_shelves if args.shelf else simulated
    tables, sheet, inputs = (_on_recording if args.recording else simulated)(args)
    markdown, as_json = markdown_of(tables), json_of(tables)
    print(as_json if args.json else f"{markdown}\nTables, plots and images are in {args.out}")
    with staged(args.out / "tables.md", inputs) as path:
        path.write_text(markdown)
    with staged(args.out / "tables.json", inputs) as path:
        path.write_text(as_json)
    if sheet:
        with staged(args.out / "sheet.png", inputs) as path:
            sheet.save(path)
    if plotted := [table for table in tables if table.columns and table.title != suite.LOSSES]:
        with staged(args.out / "plots.png", inputs) as path:
            save_plots(plotted, path)


def _check(args: argparse.Namespace) -> None:
    """Fail now, and not after minutes of work."""
    suites = [f"--{name}" for name in ("fine", "flight", "shelf") if getattr(args, name)]
    if args.recording and (suites or args.full or args.tune or args.duration is not None):
        raise ParameterError(
            "--fine, --flight, --shelf, --full, --tune and --duration are for the suite, "
            "not for a RECORDING"
        )
    if len(suites) > 1:
        raise ParameterError(f"{' and '.join(suites)} are different suites: choose one")
    if suites and (args.no_detectors or args.tune):
        raise ParameterError(f"{suites[0]} is scored by detectors alone, and has nothing to tune")
    if args.shelf and (args.full or args.duration is not None):
        raise ParameterError("--shelf has one size, so it takes no --full or --duration")
    if args.flight and args.duration is not None and args.duration < 0.2:
        raise ParameterError("--flight scores from 0.1 s on, so --duration must be at least 0.2")
    for name in _FOR_RECORDINGS:
        if not args.recording and getattr(args, name) is not None:
            raise ParameterError(f"--{name.replace('_', '-')} needs a RECORDING")
    if args.sharp_every is not None and args.sharp_every < 2:
        raise ParameterError(f"--sharp-every must be at least 2, not {args.sharp_every}")
    if args.duration is not None and not 0.1 <= args.duration <= 10:
        raise ParameterError(f"--duration must be from 0.1 to 10, not {args.duration:g}")
    if args.out.exists() and not args.out.is_dir():
        raise ParameterError(f"--out must be a folder, and {args.out} is not")
    require("matplotlib", "evaluate")


def _on_suite(args: argparse.Namespace) -> tuple[list[Table], Sheet, list[Path]]:
    conditions = suite.MAIN_CONDITIONS + (suite.MORE_CONDITIONS if args.full else ())
    duration = _duration(args)
    setups: list[Setup] = []
    for condition in conditions:
        seeds = 3 if args.full and condition in suite.MAIN_CONDITIONS else 1
        setups += condition.setups([suite.FIRST_REPORTED_SEED + n for n in range(seeds)], duration)
    scores, studies = suite.Suite(not args.no_detectors), Studies()
    for setup in counted(setups, "suite"):
        simulation = scores.add(setup)
        if args.full:
            studies.add(simulation)
    for setup in counted(list(own_setups()) if args.full else [], "studies"):
        studies.add_own(setup)
    return scores.tables() + studies.tables(), scores.sheet, []


def _on_small_plates(args: argparse.Namespace) -> tuple[list[Table], Sheet, list[Path]]:
    suite_of: Any = flight if args.flight else legibility
    cases = suite_of.cases(3 if args.full else 1, _duration(args), args.full)
    # Spawned, since a fork would inherit the libraries' threads half-way.
    with get_context("spawn").Pool(initializer=_begin_worker) as pool:
        jobs = [pool.apply_async(suite_of.score, [case]) for case in cases]
        scores = jobs[0].get()
        for job in counted(jobs[1:], "suite"):
            scores.join(job.get())
    return scores.tables(), scores.sheet, []


def _on_shelves(args: argparse.Namespace) -> tuple[list[Table], Sheet, list[Path]]:
    with get_context("spawn").Pool(initializer=_begin_worker) as pool:
        jobs = {name: pool.apply_async(shelf.count_pass, [name]) for name in shelf.PASSES}
        stocktakes = {name: jobs[name].get() for name in counted([*jobs], "shelves")}
    return [shelf.table_of(stocktakes)], Sheet(), []


def _begin_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends it.
    cv2.setNumThreads(1)


def _duration(args: argparse.Namespace) -> float:
    return float(args.duration or (1.0 if args.full else 0.5))


def _on_recording(args: argparse.Namespace) -> tuple[list[Table], Sheet, list[Path]]:
    parameters = replace(parameters_from(args), output_rate=args.output_rate or 1000.0)
    with open_from(args) as recording:
        if args.delay is None:
            parameters = with_covering_delay(parameters, recording)
        clip, inputs = Clip.load(recording), list(recording.inputs)
    if args.sharp_every:
        clip = withhold_frames(clip, args.sharp_every)
    if args.add_light:
        clip = with_light(clip, args.add_light)
    table, sheet = evaluate_recording(
        clip,
        parameters,
        args.add_light or "gentle",
        args.text,
        not args.no_detectors,
        lambda names: counted(names, "methods"),
    )
    return [table], sheet, inputs
