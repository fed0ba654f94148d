"""Flags that several commands share."""

import argparse
import re
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path
from typing import Any

from silhouette_ros.core.data import Size, sensor_size
from silhouette_ros.core.errors import InputError
from silhouette_ros.core.parameters import Parameters, ParameterSet
from silhouette_ros.recordings import ReadOptions, Recording, open_recording
from silhouette_ros.recordings.bags.writer import STORAGE_SUFFIXES
from silhouette_ros.recordings.options import MICROSECONDS_PER

#: The parameters that place a stamped image in time, and so affect reading.
STAMP_PARAMETERS = ("exposure_time", "frame_stamp")

_SHORT_FLAGS = {"output_rate": ["--fps"]}


def add_parameter_flags(
    parser: argparse.ArgumentParser,
    only: Collection[str] | None = None,
    of: type[ParameterSet] = Parameters,
    **defaults: str,
) -> None:
    """A flag for each parameter, or for those in `only`. One that is not given parses as None.

    `defaults` describes, for the help, any default that the command works out for itself.
    """
    group = parser.add_argument_group("parameters")
    for name, spec in of.specs().items():
        if only is not None and name not in only:
            continue
        settings: dict[str, Any]
        if isinstance(spec.default, bool):
            settings = {"action": argparse.BooleanOptionalAction}
        elif spec.items or spec.spelling is not str:  # The parameter's own check reads these.
            settings = {"metavar": "A,B" if spec.items else "NAME"}
        elif spec.choices:
            settings = {"choices": spec.choices}
        else:
            settings = {"type": spec.kind, "metavar": "TEXT" if spec.kind is str else "N"}
        text = spec.description
        if spec.choices and "choices" not in settings:
            text += f" Of: {', '.join(spec.choices)}."
        text += f" Default: {defaults.get(name, spec.default_text or 'none')}."
        flags = [*_SHORT_FLAGS.get(name, []), f"--{name.replace('_', '-')}"]
        group.add_argument(*flags, dest=name, help=text.replace("%", "%%"), **settings)


def parameters_from(args: argparse.Namespace) -> Parameters:
    """The parameters that were given, over the defaults. Raises ParameterError."""
    return Parameters(**given(args, Parameters.specs()))


def add_reading_flags(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """The RECORDING argument, and the flags that settle what a file leaves open."""
    parser.add_argument(
        "recording",
        type=Path,
        nargs="?" if optional else None,
        metavar="RECORDING",
        help="a ROS bag, AEDAT, Prophesee RAW or DAT, npz, HDF5, .mat, or text (file or folder)",
    )
    flag = parser.add_argument_group("reading (needed only when a message asks)").add_argument
    flag("--events-topic", metavar="TOPIC", help="a bag's events, or an HDF5 file's camera")
    flag("--image-topic", metavar="TOPIC", help="a bag's frames, or 'none'")
    flag("--time-unit", choices=list(MICROSECONDS_PER), help="the unit of a file's times")
    flag("--columns", metavar="t,x,y,p", help="the order of a table's columns; _ skips one")
    flag("--sensor-size", type=_size, metavar="WxH", help="for a file that gives no size")
    flag("--image", type=Path, metavar="FILE", help="the one frame of an event table")


def add_storage_flag(parser: argparse.ArgumentParser) -> None:
    """--storage, for a command that can write a bag."""
    text = "a bag folder's storage; stock Humble plays only sqlite3. Default: mcap."
    parser.add_argument("--storage", choices=list(STORAGE_SUFFIXES), help=text)


def open_from(args: argparse.Namespace) -> Recording:
    """Open the recording that the flags describe. Raises RecordingError."""
    options = ReadOptions(**given(args, [field.name for field in fields(ReadOptions)]))
    return open_recording(args.recording, options, parameters_from(args))


def given(args: argparse.Namespace, names: Collection[str]) -> dict[str, Any]:
    """The flags among `names` that the user gave."""
    return {
        name: value for name, value in vars(args).items() if name in names and value is not None
    }


def _size(text: str) -> Size | None:
    sides = re.fullmatch(r"([1-9]\d*)x([1-9]\d*)", text.lower())
    if not sides:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 346x260")
    try:
        return sensor_size(int(sides[2]), int(sides[1]))
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
