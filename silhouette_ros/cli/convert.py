"""silhouette convert: save a recording as npz or as a ROS 2 bag."""

import argparse
import logging
from pathlib import Path

from silhouette_ros.cli.options import (
    STAMP_PARAMETERS,
    add_parameter_flags,
    add_reading_flags,
    add_storage_flag,
    open_from,
)
from silhouette_ros.offline.progress import with_progress
from silhouette_ros.recordings import write_recording
from silhouette_ros.support.printable import without_controls

_LOG = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    parser.add_argument("out", type=Path, metavar="OUT", help="a .npz, .mcap, .db3 or bag folder")
    add_storage_flag(parser)
    add_parameter_flags(parser, only=STAMP_PARAMETERS)


def main(args: argparse.Namespace) -> None:
    with open_from(args) as recording:
        write_recording(
            recording, args.out, lambda items: with_progress(items, recording), storage=args.storage
        )
        if args.out.suffix.lower() != ".npz" and next(recording.truth(), None):
            _LOG.warning("a bag has no place for the truth images; npz keeps them")
    print(without_controls(f"wrote {args.out}"))
