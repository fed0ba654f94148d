"""silhouette benchmark: measure speed and memory."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from silhouette_eval.benchmark import benchmark
from silhouette_eval.loads import reference_load
from silhouette_eval.table import json_of, markdown_of
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.offline.progress import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    flag("--repeats", type=int, default=3, metavar="N", help="keep the best of N. Default: 3.")
    flag("--duration", type=float, default=1.0, metavar="S", help="of the load. Default: 1.")
    flag("--json", action="store_true", help="print the tables as JSON")


def main(args: argparse.Namespace) -> None:
    if args.repeats < 1 or not 0.1 <= args.duration <= 5:
        raise ParameterError("--repeats must be at least 1, and --duration from 0.1 to 5")
    clip = reference_load(duration=args.duration)
    progress = partial(counted, name="timing")
    with _one_core():
        tables = benchmark(clip, args.repeats, progress)
    print(json_of(tables) if args.json else markdown_of(tables))


@contextmanager
def _one_core() -> Iterator[None]:
    """So that no library's threads can help. Only Linux can ask for this."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
