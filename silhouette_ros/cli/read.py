"""silhouette read: the tags, codes and text in a recording."""

import argparse
import logging
import sys
from contextlib import ExitStack
from pathlib import Path

from silhouette_ros.cli.options import add_parameter_flags, add_reading_flags, given, open_from
from silhouette_ros.cli.read_report import as_json, as_table
from silhouette_ros.core.data import FINE_SCALE, Image
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.overlay import overlay
from silhouette_ros.offline.items import Seen
from silhouette_ros.offline.progress import with_progress
from silhouette_ros.offline.reader import KINDS, SETTINGS, TEXT_EVERY, Reader, ReadSettings
from silhouette_ros.offline.table import Pictures, open_table
from silhouette_ros.offline.tags import calibration_for
from silhouette_ros.recordings import open_output
from silhouette_ros.recordings.delay import with_covering_delay
from silhouette_ros.recordings.rate import with_fitting_fine_rate

_LOG = logging.getLogger(__name__)

_VIDEO_SUFFIXES = (".mp4", ".avi", ".gif")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    flag = parser.add_argument
    flag("--json", action="store_true", help="print every sighting, as one JSON object a line")
    flag("--table", type=Path, metavar="FILE", help="a .csv or .xlsx with a row for each item")
    flag("--pictures", action="store_true", help="save each item's best picture beside the table")
    flag("--only", action="append", choices=KINDS, help="read only this kind; may be repeated")
    text = f"read text in one image of N. Default: {TEXT_EVERY}, and more often in fast travel."
    flag("--text-every", type=int, metavar="N", help=text)
    flag("--out", type=Path, metavar="VIDEO", help="a .mp4, .avi or .gif of what was found")
    flag("--video-fps", type=float, default=30.0, metavar="N", help="playback rate. Default: 30.")
    text = "a calibration for poses, in place of the recording's"
    flag("--camera-info-url", metavar="FILE", help=text)
    add_parameter_flags(
        parser,
        SETTINGS,
        ReadSettings,
        delay="enough to cover the recording's exposure",
        tag_size="none, and so no poses",
    )


def main(args: argparse.Namespace) -> None:
    settings = ReadSettings(**given(args, SETTINGS))
    _check_flags(args)
    with open_from(args) as recording, ExitStack() as resources:
        if args.delay is None:
            settings = with_covering_delay(settings, recording)
        if args.fine_rate is None:
            settings = with_fitting_fine_rate(settings, recording)
        video = write_table = None
        pictures = Pictures() if args.pictures else None
        if args.table:
            write_table = resources.enter_context(
                open_table(args.table, recording.inputs, pictures)
            )
        if args.out:
            opened = open_output(args.out, inputs=recording.inputs, video_fps=args.video_fps)
            video = resources.enter_context(opened)
        info = calibration_for(recording, args.camera_info_url)
        sizes_all = args.tag_size is not None
        reader = Reader(settings, args.only or KINDS, info, sizes_all, args.text_every)

        def show(t: int, grey: Image, seen: list[Seen]) -> None:
            for each in seen if args.json else ():
                print(as_json(each))
            if pictures:
                pictures.add(grey, seen)
            if video:  # Text that was not looked for here is drawn where it has been followed to.
                shown = reader.tally.followed({k: times[-1] for k, times in reader.looks.items()})
                video.write(t, overlay(grey, [sighting for _, sighting in shown], FINE_SCALE))

        reader.on_image = show
        lines_show = args.json and sys.stdout.isatty()  # A bar would write over the lines.
        items = reader.read(recording if lines_show else with_progress(recording, recording))
        if write_table:
            write_table(items, min(times[0] for times in reader.looks.values()))
    if not args.json:
        print(as_table(items, reader.looks))


def _check_flags(args: argparse.Namespace) -> None:
    if args.text_every is not None and args.text_every < 1:
        raise ParameterError(f"--text-every must be at least 1, not {args.text_every}")
    if not 1 <= args.video_fps <= 1000:
        raise ParameterError(f"--video-fps must be from 1 to 1000, not {args.video_fps:g}")
    if args.out and args.out.suffix.lower() not in _VIDEO_SUFFIXES:
        raise ParameterError(f"--out must end in {', '.join(_VIDEO_SUFFIXES)}, not {args.out}")
    if args.pictures and not args.table:
        raise ParameterError("--pictures needs --table")
    if args.camera_info_url and not given(args, ("tag_size", "tag_sizes", "tag_bundles")):
        _LOG.warning("no tag has a pose without --tag-size, --tag-sizes or --tag-bundles")
