"""`silhouette_ros.binarize` and `silhouette_ros.read`."""

import os
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from silhouette_ros.core.data import Image, sensor_size
from silhouette_ros.core.errors import InputError, ParameterError
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream
from silhouette_ros.offline.items import Item
from silhouette_ros.offline.notices import Warnings
from silhouette_ros.offline.progress import with_progress
from silhouette_ros.offline.reader import KINDS, SETTINGS, Reader, ReadSettings
from silhouette_ros.offline.tags import calibration_for
from silhouette_ros.recordings import ReadOptions, Recording, RecordingError, open_recording
from silhouette_ros.recordings.delay import with_covering_delay
from silhouette_ros.recordings.formats.arrays import KEYS, ArrayRecording
from silhouette_ros.recordings.options import MICROSECONDS_PER
from silhouette_ros.recordings.rate import with_fitting_fine_rate

P = TypeVar("P", bound=Parameters)

_READING = [each.name for each in fields(ReadOptions)]


def binarize(
    *source: Any, fine: bool = False, grey: bool = False, progress: bool = True, **options: Any
) -> Iterator[tuple[int, Image]]:
    """Each image of a recording, with its time in microseconds.

    `source` is a path; or the events, as t, x, y and p, as one array, or as a mapping with npz's
    keys. `options` are more arrays, such as `frames` and `frame_times`; reading options, such as
    `time_unit`; and any of the Parameters, such as `output_rate`. With `fine` or `grey`, images
    have twice the size. Raises SilhouetteError.
    """
    with _in_pythons_terms():
        recording, parameters = _open(source, options, Parameters, Parameters.specs(), fine or grey)
    return _images(recording, parameters, fine, grey, progress)


def read(
    *source: Any,
    only: str | Collection[str] = KINDS,
    camera_info_url: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> list[Item]:
    """The tags, codes and text in a recording: one Item for each physical thing.

    `source` and `options` are as for `binarize`. The settings of tags and of text are options too.
    With `tag_size` and a calibration, a tag's sightings have poses. Raises SilhouetteError.
    """
    kinds = [only] if isinstance(only, str) else list(only)
    if not kinds or set(kinds) - set(KINDS):
        raise ParameterError(f"only must be among {', '.join(KINDS)}, not {only!r}")
    with _in_pythons_terms():
        recording, settings = _open(source, options, ReadSettings, SETTINGS, is_fine=True)
        with recording:
            info = calibration_for(recording, _plain(camera_info_url))
            reader = Reader(settings, kinds, info, "tag_size" in options)
            return reader.read(with_progress(recording, recording, True) if progress else recording)


def _images(
    recording: Recording, parameters: Parameters, fine: bool, grey: bool, progress: bool
) -> Iterator[tuple[int, Image]]:
    ready: deque[tuple[int, Image]] = deque()

    def keep(t: int, image: Image) -> None:
        ready.append((int(t), image.copy()))

    stream = Stream(parameters, keep, Warnings().note, fine=fine, grey=grey)
    with _in_pythons_terms(), recording:
        for item in with_progress(recording, recording, True) if progress else recording:
            stream.add(item)
            while ready:
                yield ready.popleft()
        stream.finish()
        yield from ready
        if not stream.counts.images:
            unit = recording.details.get("time unit", "us")
            raise InputError(
                f"no image came out: with times in {unit}, the recording is shorter than an "
                "image's period; raise the rate, or give time_unit"
            )


def _open(
    source: tuple[Any, ...], options: Mapping[str, Any], kind: type[P], names: Collection[str],
    is_fine: bool,
) -> tuple[Recording, P]:  # fmt: skip
    """The recording, and the parameters with the delay and the rate that suit it."""
    known = [*names, *_READING, *KEYS]
    for name in options.keys() - known:
        advice = "".join(f"; did you mean {x}?" for x in get_close_matches(name, known, 1))
        raise ParameterError(f"there is no option {name}{advice}")
    parameters = kind(**{name: _plain(options[name]) for name in options.keys() & names})
    reading = _read_options({name: options[name] for name in options.keys() & _READING})
    arrays = {name: options[name] for name in options.keys() & KEYS if options[name] is not None}
    if len(source) == 1 and isinstance(source[0], str | os.PathLike):
        if arrays:
            raise ParameterError(f"give a path or arrays, but not both a path and {min(arrays)}")
        recording = open_recording(Path(source[0]), reading, parameters)
    else:
        recording = ArrayRecording(_named(source) | arrays, reading, parameters)
    try:
        if "delay" not in options:
            parameters = with_covering_delay(parameters, recording)
        if is_fine and "fine_rate" not in options:
            parameters = with_fitting_fine_rate(parameters, recording)
    except BaseException:
        recording.close()
        raise
    return recording, parameters


def _named(source: tuple[Any, ...]) -> dict[str, Any]:
    if len(source) == 1 and isinstance(source[0], Mapping):
        return {key: source[0][key] for key in KEYS if key in source[0]}
    if len(source) == 1:
        return {"events": source[0]}
    if len(source) not in (0, 4):
        raise ParameterError(f"give a path, one array, or t, x, y and p; not {len(source)} values")
    return dict(zip("txyp", source, strict=False))


def _read_options(given: dict[str, Any]) -> ReadOptions:
    if given.get("time_unit") not in (None, *MICROSECONDS_PER):
        units = ", ".join(MICROSECONDS_PER)
        raise ParameterError(f"time_unit must be one of {units}, not {given['time_unit']!r}")
    if (size := given.get("sensor_size")) is not None:
        if len(size) != 2:
            raise ParameterError(f"sensor_size must be a height and a width, not {size!r}")
        given["sensor_size"] = sensor_size(*size)
    if given.get("image"):
        given["image"] = Path(given["image"])
    return ReadOptions(**given)


def _plain(value: Any) -> Any:
    """A path or one of numpy's values, as a parameter takes it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


@contextmanager
def _in_pythons_terms() -> Iterator[None]:
    """Reword a reader's errors, which name the command's flags, to name keyword arguments."""
    try:
        yield
    except RecordingError as error:
        named = re.sub(r"--([a-z-]+) ", lambda flag: f"{flag[1].replace('-', '_')}=", str(error))
        raise RecordingError(named) from None
