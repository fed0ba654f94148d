"""silhouette live: measure the node between processes, over DDS."""

from __future__ import annotations

import argparse
from dataclasses import replace
from statistics import fmean
from typing import TYPE_CHECKING

from silhouette_eval.loads import reference_load, scaled
from silhouette_eval.metrics import mcc
from silhouette_ros.cli.options import add_parameter_flags, parameters_from
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.ros import require_ros

if TYPE_CHECKING:
    from silhouette_eval.live.binarizer_trial import Result
    from silhouette_ros.recordings import Clip

_COLUMNS = {
    "Load": "<28",
    "Events lost": ">11",
    "Images": ">15",
    "Fine": ">5",
    "Effort": ">6",
    "p50 ms": ">6",
    "p99 ms": ">6",
    "x relay p99": ">11",
    "MCC": ">5",
    "CPU": ">4",
    "x relay CPU": ">11",
    "Peak MB": ">7",
    "x relay MB": ">10",
    "Ready s": ">7",
    "Mbit/s in, out": ">14",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    flag("--seconds", type=int, default=10, metavar="N", help="of each trial. Default: 10.")
    flag("--repeats", type=int, default=1, metavar="N", help="keep the best of N runs. Default: 1.")
    flag("--soak", type=int, default=0, metavar="MINUTES", help="add a flight with every output")
    flag("--node-prefix", default="", metavar="COMMAND", help="such as 'taskset -c 1'")
    add_parameter_flags(parser, only=["method"])


def main(args: argparse.Namespace) -> None:
    if args.seconds < 1 or args.repeats < 1 or args.soak < 0:
        raise ParameterError("--seconds and --repeats must be at least 1, and --soak at least 0")
    require_ros()
    from silhouette_eval.live.binarizer_trial import Trial, best_results, run_trial

    method = parameters_from(args).method
    print(f"Method {method}; 346x260, 25 frames a second, 1 ms packets\n", flush=True)
    clip = reference_load(5e6)
    fast = Trial(clip, args.seconds, {"method": method, "output_rate": 1000}, args.node_prefix)
    slow = replace(fast, parameters=fast.parameters | {"output_rate": 200})
    dense, unheard = replace(fast, clip=scaled(clip, 2)), replace(fast, listen=False)
    mild = replace(fast, clip=reference_load(2e6))
    # Each group follows a relay on its first load, so that the host treats them alike.
    groups = [
        {
            "5 Mev/s, 1,000 Hz": fast,
            "The same, and fine images": replace(fast, fine=True),
            "The same, by `pixelwise`": replace(
                fast, parameters=fast.parameters | {"method": "pixelwise"}
            ),
        },
        {"2 Mev/s, 1,000 Hz": mild, "That, and fine images": replace(mild, fine=True)},
        {"10 Mev/s, 1,000 Hz": dense},
        {"5 Mev/s, 200 Hz": slow},
        {
            "5 Mev/s, no subscriber": unheard,
            "The same, with `lazy`": replace(unheard, parameters=fast.parameters | {"lazy": True}),
        },
    ]
    run_trial(replace(fast, seconds=0, fine=True))  # Fills the kernel cache.

    rows: list[tuple[str, Trial]] = []
    for trials in groups:
        relay = replace(next(iter(trials.values())), relay=True)
        rows += [("Relay" if relay.listen else "Bare subscriber", relay), *trials.items()]
    results = best_results([trial for _, trial in rows], args.repeats)

    columns = len(_COLUMNS) - (not args.node_prefix)  # On one host, nothing crosses a network.
    _print_row([*_COLUMNS][:columns])
    _print_row(["---"] * columns)
    for (name, trial), result in zip(rows, results, strict=True):
        if trial.relay:
            floor = result
        cells = _cells(result) if trial.relay else _cells(result, floor, trial.clip)
        _print_row([name, *cells][:columns])
    if args.soak:
        _soak(args.soak, method, args.node_prefix)


def _soak(minutes: int, method: str, prefix: str) -> None:
    from silhouette_eval.live.soak import soak

    print("\nThe flight, which takes a few minutes to simulate\n", flush=True)
    print("| Minute | Images | Fine | Tags | Tags, fine | Events shed | CPU | MB |")
    print("|---" * 8 + "|", flush=True)
    for name, *counts, cpu_share, megabytes in soak(minutes, {"method": method}, prefix):
        cells = name, *(f"{each:,}" for each in counts), f"{cpu_share:.0%}", f"{megabytes:.0f}"
        print("|", " | ".join(cells), "|", flush=True)


def _cells(result: Result, floor: Result | None = None, clip: Clip | None = None) -> list[str]:
    """The relay's own row has no `floor`, and no `clip` to be scored by."""
    truths = clip.truth if clip else []
    scores = [mcc(result.images[t], truth) for t, truth in truths if t in result.images]
    timed = floor and floor.delivered and result.delivered
    return [
        f"{result.lost_events:,}" if clip else "-",
        f"{result.delivered:,}/{result.due:,}",
        f"{result.fine_delivered:,}",
        f"{result.effort:.2f}" if clip and result.delivered else "-",
        *(f"{1e3 * result.latency(share):.2f}" if result.delivered else "-" for share in (50, 99)),
        f"{result.latency(99) / floor.latency(99):.2f}" if floor and timed else "-",
        f"{fmean(scores):.3f}" if scores else "-",
        f"{result.cpu_share:.0%}",
        f"{result.cpu_share / floor.cpu_share:.2f}" if floor and floor.cpu_share else "-",
        f"{result.peak_megabytes:.0f}",
        f"{result.peak_megabytes / floor.peak_megabytes:.2f}" if floor else "-",
        f"{result.ready_seconds:.1f}",
        ", ".join(f"{bits / 1e6:.0f}" for bits in result.network_bits),
    ]


def _print_row(cells: list[str]) -> None:
    print("|", " | ".join(map(format, cells, _COLUMNS.values())), "|", flush=True)
