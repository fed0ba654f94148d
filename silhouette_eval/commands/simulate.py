"""silhouette simulate: make a recording with exact truth."""

import argparse
from pathlib import Path

from silhouette_eval.simulator import Setup, simulate
from silhouette_ros.cli.options import add_parameter_flags, add_storage_flag, given
from silhouette_ros.offline.progress import progress_bar
from silhouette_ros.recordings import write_recording
from silhouette_ros.support.printable import without_controls


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = "a .npz, which keeps the truth; or a .mcap, .db3 or bag folder, which cannot"
    parser.add_argument("out", type=Path, metavar="OUT", help=kinds)
    add_storage_flag(parser)
    add_parameter_flags(parser, of=Setup)


def main(args: argparse.Namespace) -> None:
    setup = Setup(**given(args, Setup.specs()))
    with progress_bar(setup.name, setup.duration) as advance:
        clip = simulate(setup, advance).clip
    write_recording(clip, args.out, storage=args.storage)
    counts = f"{len(clip.events):,} events and {len(clip.frames):,} frames"
    print(f"wrote {without_controls(str(args.out))}: {counts}")
