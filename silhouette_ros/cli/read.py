"""silhouette read: the tags, codes and text in a recording."""

import argparse
import logging
import sys
from collections.abc import Collection, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from silhouette_ros.cli.options import (
    add_parameter_flags,
    add_reading_flags,
    given,
    open_from,
    parameters_from,
)
from silhouette_ros.cli.progress import with_progress
from silhouette_ros.cli.read_report import as_json, as_table
from silhouette_ros.cli.read_tags import Placement, TagReader, calibration_for
from silhouette_ros.core.data import FINE_SCALE, Events, Frame, Image
from silhouette_ros.core.errors import InputError, ParameterError
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Notice, Stream
from silhouette_ros.detectors.overlay import overlay
from silhouette_ros.detectors.reading import load_readers, read_print
from silhouette_ros.detectors.settings import TagSettings
from silhouette_ros.detectors.symbologies import formats_named
from silhouette_ros.detectors.tally import Tally
from silhouette_ros.recordings import Recording, open_output
from silhouette_ros.recordings.delay import with_covering_delay
from silhouette_ros.recordings.outputs import Output
from silhouette_ros.recordings.rate import with_fitting_fine_rate
from silhouette_ros.ros.settings import ReaderSettings

_LOG = logging.getLogger(__name__)

_KINDS = ("tag", "code", "text")
_VIDEO_SUFFIXES = (".mp4", ".avi", ".gif")


@dataclass(frozen=True, kw_only=True)
class _Settings(Parameters, ReaderSettings, TagSettings):
    """The stream's parameters, and those of the nodes that this command stands in for."""


_FLAGS = _Settings.specs().keys() - {"output_rate", "read_text", "read_codes"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    flag = parser.add_argument
    flag("--json", action="store_true", help="print every sighting, as one JSON object a line")
    flag("--only", action="append", choices=_KINDS, help="read only this kind; may be repeated")
    text = "read text in one image of N, after a closer start. Default: 10."
    flag("--text-every", type=int, default=10, metavar="N", help=text)
    flag("--out", type=Path, metavar="VIDEO", help="a .mp4, .avi or .gif of what was found")
    flag("--video-fps", type=float, default=30.0, metavar="N", help="playback rate. Default: 30.")
    text = "a calibration for poses, in place of the recording's"
    flag("--camera-info-url", metavar="FILE", help=text)
    add_parameter_flags(
        parser,
        _FLAGS,
        _Settings,
        delay="enough to cover the recording's exposure",
        tag_size="none, and so no poses",
    )


def main(args: argparse.Namespace) -> None:
    parameters = parameters_from(args)
    _check_flags(args)
    with open_from(args) as recording, ExitStack() as resources:
        if args.delay is None:
            parameters = with_covering_delay(parameters, recording)
        if args.fine_rate is None:
            parameters = with_fitting_fine_rate(parameters, recording)
        video = None
        if args.out:
            opened = open_output(args.out, inputs=recording.inputs, video_fps=args.video_fps)
            video = resources.enter_context(opened)
        reader = _Reader(args, parameters, recording, video)
        # A bar and the lines would write over each other.
        lines_show = args.json and sys.stdout.isatty()
        reader.read(recording if lines_show else with_progress(recording, recording))
        if not args.json:
            print(as_table(reader.tally.things(), reader.looks, reader.places))


def _check_flags(args: argparse.Namespace) -> None:
    if args.text_every < 1:
        raise ParameterError(f"--text-every must be at least 1, not {args.text_every}")
    if not 1 <= args.video_fps <= 1000:
        raise ParameterError(f"--video-fps must be from 1 to 1000, not {args.video_fps:g}")
    if args.out and args.out.suffix.lower() not in _VIDEO_SUFFIXES:
        raise ParameterError(f"--out must end in {', '.join(_VIDEO_SUFFIXES)}, not {args.out}")
    if args.camera_info_url and not given(args, ("tag_size", "tag_sizes", "tag_bundles")):
        _LOG.warning("no tag has a pose without --tag-size, --tag-sizes or --tag-bundles")


class _Reader:
    """Makes a recording's fine images, and reads them."""

    def __init__(
        self,
        args: argparse.Namespace,
        parameters: Parameters,
        recording: Recording,
        video: Output | None,
    ) -> None:
        settings = _Settings(**given(args, _FLAGS))
        self._min_score, self._formats = settings.min_score, formats_named(settings.code_formats)
        self.tally = Tally()
        #: For each kind, the times of the images that it was looked for in.
        self.looks: dict[str, list[int]] = {kind: [] for kind in args.only or _KINDS}
        self.places: dict[str, Placement] = {}  # Each tag's latest.
        self._warned: set[str] = set()
        info, self._tags = calibration_for(recording, args.camera_info_url), None
        if "tag" in self.looks:
            period = parameters.fine_period_us / 1e6
            self._tags = TagReader(settings, args.tag_size is not None, info, period, self._warn)
        load_readers(self.looks)
        self._stream = Stream(parameters, self._examine, self._note, fine=True)
        self._stream.on_grey = self._keep_grey
        self._text_every, self._next_text = args.text_every, 1
        self._prints_json, self._video = args.json, video

    def read(self, items: Iterable[Events | Frame]) -> None:
        """Raises InputError if there is no image to read."""
        for item in items:
            self._stream.add(item)
        self._stream.finish()
        if not self._stream.counts.images:
            raise InputError("no image came out to be read; `silhouette run --fine` says why")

    def _keep_grey(self, t: int, grey: Image) -> None:
        self._grey = grey

    def _examine(self, t: int, image: Image) -> None:
        """Tags are found in the binary image, and print in the grey one, as the nodes do."""
        kinds, grey = self._kinds_due(), self._grey
        for kind in kinds:
            self.looks[kind].append(t)
        tags = self._tags.read(t, image, self._stream.misplacement) if self._tags else []
        self.places |= {tag.value: placement for tag, placement in tags if placement}
        patterns = [tag for tag, _ in tags]
        found = read_print(grey, FINE_SCALE, kinds, self._min_score, patterns, self._formats)
        things = self.tally.add(t, grey, FINE_SCALE, found)
        if self._prints_json:
            for index, (sighting, thing) in enumerate(zip(found, things, strict=True)):
                print(as_json(t, sighting, thing, tags[index][1] if index < len(tags) else None))
        if self._video:
            # Text that was not looked for in this image is drawn where it has been followed to.
            shown = self.tally.followed({kind: times[-1] for kind, times in self.looks.items()})
            self._video.write(t, overlay(grey, shown, FINE_SCALE))

    def _kinds_due(self) -> Collection[str]:
        """Text is slow, so it thins out: a short recording still gets several readings."""
        count = self._stream.counts.images
        if count < self._next_text:
            return self.looks.keys() - {"text"}
        self._next_text = count + min(1 + count // 5, self._text_every)
        return self.looks.keys()

    def _note(self, notice: Notice) -> None:
        if notice.is_error:
            raise InputError(notice.message)
        self._warn(notice.message, notice.kind)

    def _warn(self, message: str, kind: str = "") -> None:
        """Once for each kind, or else for each message."""
        if (kind or message) not in self._warned:
            self._warned.add(kind or message)
            _LOG.warning("%s", message)
