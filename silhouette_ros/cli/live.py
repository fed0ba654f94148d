"""silhouette live: measure the node between processes, over DDS."""

from __future__ import annotations

import argparse
from dataclasses import replace
from statistics import fmean
from typing import TYPE_CHECKING

from silhouette_ros.cli.options import add_parameter_flags, parameters_from
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.evaluation.loads import reference_load, scaled
from silhouette_ros.evaluation.metrics import mcc
from silhouette_ros.nodes import require_ros

if TYPE_CHECKING:
    from silhouette_ros.nodes.trial import Result
    from silhouette_ros.recordings import Clip

_COLUMNS = {
    "Load": "<26",
    "Events lost": ">11",
    "Images": ">15",
    "Fine": ">5",
    "p50 ms": ">6",
    "p99 ms": ">6",
    "MCC": ">5",
    "CPU": ">4",
    "Peak MB": ">7",
    "Ready s": ">7",
    "Mbit/s in, out": ">14",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    flag("--seconds", type=int, default=10, metavar="N", help="of each trial. Default: 10.")
    flag("--soak", type=int, default=0, metavar="MINUTES", help="add a long trial, for memory")
    flag("--node-prefix", default="", metavar="COMMAND", help="such as 'taskset -c 1'")
    add_parameter_flags(parser, only=["method"])


def main(args: argparse.Namespace) -> None:
    if args.seconds < 1 or args.soak < 0:
        raise ParameterError("--seconds must be at least 1, and --soak at least 0")
    require_ros()
    from silhouette_ros.nodes.trial import Trial, run_trial

    method = parameters_from(args).method
    print(f"Method {method}; 346x260, 25 frames a second, 1 ms packets\n", flush=True)
    clip = reference_load(5e6)
    fast = Trial(clip, args.seconds, {"method": method, "output_rate": 1000}, args.node_prefix)
    trials = {
        "5 Mev/s, 200 Hz": replace(fast, parameters=fast.parameters | {"output_rate": 200}),
        "5 Mev/s, 1,000 Hz": fast,
        "The same, and fine images": replace(fast, fine=True),
        "10 Mev/s, 1,000 Hz": replace(fast, clip=scaled(clip, 2)),
        "5 Mev/s, no subscriber": replace(fast, listen=False),
        "The same, with `lazy`": replace(
            fast, listen=False, parameters=fast.parameters | {"lazy": True}
        ),
    }
    if args.soak:
        trials[f"5 Mev/s, 1,000 Hz, {args.soak} min"] = replace(fast, seconds=60 * args.soak)
    run_trial(replace(fast, seconds=0))  # Fills the kernel cache.

    columns = len(_COLUMNS) - (not args.node_prefix)  # On one host, nothing crosses a network.
    _print_row([*_COLUMNS][:columns])
    _print_row(["---"] * columns)
    for name, trial in trials.items():
        result = run_trial(trial)
        _print_row([name, *_cells(result, clip)][:columns])
    if args.soak:
        print("\nResident MB by minute:", *(f"{each:.1f}" for each in result.megabytes_by_minute))


def _cells(result: Result, clip: Clip) -> list[str]:
    scores = [mcc(result.images[t], truth) for t, truth in clip.truth if t in result.images]
    return [
        f"{result.lost_events:,}",
        f"{result.delivered:,}/{result.due:,}",
        f"{result.fine_delivered:,}",
        *(f"{1e3 * result.latency(share):.1f}" if result.delivered else "-" for share in (50, 99)),
        f"{fmean(scores):.3f}" if scores else "-",
        f"{result.cpu_share:.0%}",
        f"{result.peak_megabytes:.0f}",
        f"{result.ready_seconds:.1f}",
        ", ".join(f"{bits / 1e6:.0f}" for bits in result.network_bits),
    ]


def _print_row(cells: list[str]) -> None:
    print("|", " | ".join(map(format, cells, _COLUMNS.values())), "|", flush=True)
