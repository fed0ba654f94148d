"""silhouette run: turn a recording into binary images."""

import argparse
import json
import logging
from collections import Counter
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter

from silhouette_ros.cli.options import (
    add_parameter_flags,
    add_reading_flags,
    add_storage_flag,
    open_from,
    parameters_from,
)
from silhouette_ros.core.data import FINE_SCALE, Image, Size
from silhouette_ros.core.errors import InputError, ParameterError
from silhouette_ros.core.mapping.mapper import Keyframe
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Notice, Stream, warm_up
from silhouette_ros.offline.progress import with_progress
from silhouette_ros.recordings import CameraInfo, Recording, SideBySide, open_output
from silhouette_ros.recordings.delay import DelayMeter, with_covering_delay
from silhouette_ros.recordings.outputs import Output
from silhouette_ros.recordings.outputs.inspection import sheet
from silhouette_ros.recordings.rate import with_fitting_fine_rate
from silhouette_ros.support.printable import without_controls
from silhouette_ros.wire.rectifier import Rectifier

_LOG = logging.getLogger(__name__)
_FEW_IMAGES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    flag = parser.add_argument
    flag(
        "--out",
        type=Path,
        metavar="PATH",
        help=".npz, .mp4, .avi, .gif, .mcap, .db3 or a bag folder",
    )
    flag("--fine", action="store_true", help="fine images, for small print, in place of the plain")
    flag("--grey", action="store_true", help="with --fine: in grey, with a local tone curve")
    flag("--rectify", action="store_true", help="remove lens distortion, by the file's calibration")
    flag("--png", action="store_true", help="make --out a folder of PNG files")
    flag("--side-by-side", action="store_true", help="show frame, events and silhouette")
    flag("--video-fps", type=float, default=30.0, metavar="N", help="playback rate. Default: 30.")
    flag(
        "--inspect",
        type=Path,
        metavar="FOLDER",
        help="save a picture of level's path, residuals and weights at each step",
    )
    flag("--json", action="store_true", help="print one JSON object")
    add_storage_flag(parser)
    add_parameter_flags(
        parser,
        delay="enough to cover the recording's exposure",
        fine_rate="--fps if given; or 50, and more for a very short recording",
    )


def main(args: argparse.Namespace) -> None:
    parameters = parameters_from(args)
    if (args.png or args.side_by_side or args.storage) and not args.out:
        raise ParameterError("--png, --side-by-side and --storage need --out")
    if args.fine_rate is not None and not args.fine:
        raise ParameterError("--fine-rate needs --fine")
    if args.grey and not args.fine:
        raise ParameterError("--grey needs --fine")
    if args.inspect and parameters.method != "level":
        raise ParameterError("--inspect needs --method level")
    if not 1 <= args.video_fps <= 1000:
        raise ParameterError(f"--video-fps must be from 1 to 1000, not {args.video_fps:g}")

    with open_from(args) as recording, ExitStack() as resources:
        info, rectifier = _calibration(recording, args)
        output = None
        if args.out:
            opened = open_output(
                args.out,
                inputs=recording.inputs,
                png=args.png,
                video_fps=args.video_fps,
                camera_info=None if args.side_by_side else info,
                storage=args.storage,
                fine=args.fine,
                grey=args.grey,
            )
            output = resources.enter_context(opened)
        if args.delay is None:
            parameters = with_covering_delay(parameters, recording)
        if args.fine and args.fine_rate is None:
            if args.output_rate is None:
                parameters = with_fitting_fine_rate(parameters, recording)
            else:
                parameters = replace(parameters, fine_rate=args.output_rate)
        panels = SideBySide() if args.side_by_side else None
        run = _Run(parameters, (args.fine, args.grey), output, panels, rectifier)
        if args.inspect:
            sheets = open_output(args.inspect, inputs=recording.inputs, png=True)
            run.inspect(resources.enter_context(sheets))
        run.feed(recording)
        if args.delay is None and run.delay.needed > parameters.delay_us:
            _LOG.warning(
                "some frames came too late to inform their own exposure; they need --delay %g",
                run.delay.needed / 1e6,
            )
        if not run.stream.counts.images:
            raise InputError(f"no image came out: {_why_no_image(run)}")
        if run.stream.counts.images < _FEW_IMAGES and args.output_rate is args.fine_rate is None:
            _LOG.warning("the recording is short for %g images a second; --fps gives more", run.fps)
    print(_as_json(run, recording) if args.json else _summary(run, args.out))


def _calibration(
    recording: Recording, args: argparse.Namespace
) -> tuple[CameraInfo | None, Rectifier | None]:
    """What describes the images that are written, and what rectifies them if that is asked for."""
    scale = FINE_SCALE if args.fine else 1
    info = recording.camera_info.scaled(scale) if recording.camera_info else None
    if not args.rectify:
        return info, None
    if info is None:
        raise InputError(f"--rectify needs a calibration, and {recording.path} has none")
    rectifier = Rectifier(info, Size(*(scale * side for side in recording.size)))
    return rectifier.info, rectifier


class _Run:
    """A stream, timed apart from the files on either side of it."""

    def __init__(
        self,
        parameters: Parameters,
        kind: tuple[bool, bool],
        output: Output | None,
        panels: SideBySide | None,
        rectifier: Rectifier | None,
    ) -> None:
        self.fine, self.grey = kind
        self.fps = parameters.fine_rate if self.fine else parameters.output_rate
        self.compute_seconds = 0.0
        self.delay = DelayMeter()
        self.warnings: list[str] = []
        self._output, self._panels, self._rectifier = output, panels, rectifier
        self._notices: Counter[str] = Counter()
        self._first_messages: dict[str, str] = {}
        warm_up(parameters, self.fine)
        self.stream = Stream(parameters, self._write, self._note, fine=self.fine, grey=self.grey)

    def inspect(self, sheets: Output) -> None:
        def save(keyframe: Keyframe) -> None:
            began = perf_counter()
            sheets.write(keyframe.t, sheet(keyframe))
            self.compute_seconds -= perf_counter() - began

        self.stream.on_keyframe = save

    def feed(self, recording: Recording) -> None:
        for item in with_progress(recording, recording):
            self.delay.add(item)
            if self._panels:
                self._panels.add(item)
            began = perf_counter()
            self.stream.add(item)
            self.compute_seconds += perf_counter() - began
        began = perf_counter()
        self.stream.finish()
        self.compute_seconds += perf_counter() - began
        for kind, count in self._notices.items():
            more = f" (and {count - 1:,} more like it)" if count > 1 else ""
            self.warnings.append(self._first_messages[kind] + more)
            _LOG.warning(self.warnings[-1])

    def _write(self, t: int, image: Image) -> None:
        if self._rectifier:
            image = self._rectifier.grey(image) if self.grey else self._rectifier(image)
        if self._output:
            began = perf_counter()
            self._output.write(t, self._panels.compose(t, image) if self._panels else image)
            self.compute_seconds -= perf_counter() - began

    def _note(self, notice: Notice) -> None:
        if notice.is_error:
            raise InputError(notice.message)
        self._notices[notice.kind] += 1
        self._first_messages.setdefault(notice.kind, notice.message)


def _why_no_image(run: _Run) -> str:
    stream = run.stream
    counts, parameters = stream.counts, stream.parameters
    if not counts.events and not counts.frames:
        return "the recording holds no events and no frames"
    if stream.status()["mode"] == "waiting for a frame" or counts.frames == counts.dropped_frames:
        if parameters.method == "paper" and not run.fine:
            return "the method 'paper' needs frames, and the recording has no usable one"
        if counts.events == counts.dropped_events:
            return "every event was dropped, and there is no usable frame"
    if parameters.delay_us < run.delay.needed:
        return (
            f"with --delay {parameters.delay:g}, the recording ends as soon as its first frame "
            "can be used; leave --delay out, to see the exposure itself"
        )
    return f"the recording is too short for --fps {run.fps:g}; raise --fps"


def _as_json(run: _Run, recording: Recording) -> str:
    parameters = run.stream.parameters
    return json.dumps(
        {
            **asdict(run.stream.counts),
            "compute_seconds": run.compute_seconds,
            "method": parameters.method,
            "fine": run.fine,
            "grey": run.grey,
            "fps": run.fps,
            "delay": parameters.delay,
            "warnings": recording.warnings + run.warnings,
        }
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _summary(run: _Run, out: Path | None) -> str:
    counts = run.stream.counts
    return (
        f"{_counted(counts.images, 'image')} from {_counted(counts.events, 'event')} "
        f"and {_counted(counts.frames, 'frame')}, computed in {run.compute_seconds:.3f} s\n"
        + (
            f"wrote {without_controls(str(out))}"
            if out
            else "nothing was saved; --out PATH saves the images"
        )
    )
