"""silhouette live: measure the node between processes, over DDS."""

import argparse
from dataclasses import replace

from silhouette_ros.cli.options import add_parameter_flags, parameters_from
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.evaluation.loads import reference_load, scaled
from silhouette_ros.evaluation.metrics import mcc
from silhouette_ros.nodes import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    flag("--seconds", type=int, default=10, metavar="N", help="of each trial. Default: 10.")
    flag("--soak", type=int, default=0, metavar="MINUTES", help="add a long trial, for memory")
    add_parameter_flags(parser, only=["method"])


def main(args: argparse.Namespace) -> None:
    if args.seconds < 1 or args.soak < 0:
        raise ParameterError("--seconds must be at least 1, and --soak at least 0")
    require_ros()
    from silhouette_ros.nodes.trial import Trial, run_trial

    method = parameters_from(args).method
    clip = reference_load(5e6)
    doubled = replace(scaled(clip, 2), truth=clip.truth)
    base = Trial(clip, args.seconds, {"output_rate": 1000, "method": method})
    run_trial(replace(base, seconds=0))  # Fills the kernel cache.

    trials = {
        "5 Mev/s, 200 Hz": replace(base, parameters=base.parameters | {"output_rate": 200}),
        "5 Mev/s, 1,000 Hz": base,
        "10 Mev/s, 1,000 Hz": replace(base, clip=doubled),
        "5 Mev/s, no subscriber": replace(base, listen=False),
    }
    if args.soak:
        trials[f"5 Mev/s, 1,000 Hz, {args.soak} min"] = replace(base, seconds=60 * args.soak)
    print(f"method {method}; 346x260, 25 frames a second, 1 ms packets, {args.seconds} s a trial")
    print(_row("load", _TITLES))
    for name, trial in trials.items():
        result = run_trial(trial)
        scores = [
            mcc(result.images[t], truth) for t, truth in trial.clip.truth if t in result.images
        ]
        cells = [
            f"{result.lost_events:,}",
            f"{result.delivered:,}/{result.due:,}",
            *(f"{1e3 * result.latency(share):.2f}" if scores else "-" for share in (50, 99)),
            f"{sum(scores) / len(scores):.3f}" if scores else "-",
            f"{result.cpu_share:.0%}",
            f"{result.peak_megabytes:.0f}",
            f"{result.ready_seconds:.2f}",
        ]
        print(_row(name, cells), flush=True)
    if args.soak:
        print("resident MB by minute:", *(f"{each:.1f}" for each in result.megabytes_by_minute))


_TITLES = ["events lost", "images", "p50 ms", "p99 ms", "MCC", "CPU", "peak MB", "ready s"]
_WIDTHS = [11, 15, 7, 7, 6, 5, 8, 8]


def _row(name: str, cells: list[str]) -> str:
    return f"{name:<27}" + " ".join(map(str.rjust, cells, _WIDTHS))
