"""What every format has in common."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from silhouette_ros.core.data import MAX_SIDE, Array, Events, Frame, Size, sensor_size
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings.checks import AxesCheck, CoverageCheck
from silhouette_ros.recordings.errors import RecordingError, explained
from silhouette_ros.recordings.options import NO_TOPIC, ReadOptions
from silhouette_ros.support.printable import without_controls
from silhouette_ros.wire.camera_info import CameraInfo

_LOG = logging.getLogger(__name__)
_SWAPPED = "t,y,x,p"


class Recording(ABC):
    """An open file. Each iteration yields its events and frames as a live camera would.

    Opening and reading raise RecordingError. Damage that can be read past is logged as a warning.
    """

    format: str
    _table_columns: str | None = None  # Their order, if the format is a table with no fixed one.
    _choices: tuple[str, ...] = ()  # Those of events_topic and image_topic that the format takes.

    def __init__(self, path: Path, options: ReadOptions, parameters: Parameters) -> None:
        self.path = path
        self.inputs = [path]  # Every file or folder that is read.
        self.camera_info: CameraInfo | None = None
        self.progress = 0.0  # How far the present iteration has come, from 0 to 1.
        self.details: dict[str, str | int] = {}  # What was found or chosen, for the user to check.
        self.warnings: list[str] = []
        self._options, self._parameters = options, parameters
        self._resources = ExitStack()
        with ExitStack() as on_failure, explained("read", path):
            on_failure.callback(self.close)
            self.size = self._open() or options.sensor_size or self._measure()
            self._fit_frames()
            self._warn_of_idle_choices()
            on_failure.pop_all()

    def __iter__(self) -> Iterator[Events | Frame]:
        self.progress, size = 0.0, self.size
        axes, coverage = AxesCheck(), CoverageCheck()
        with explained("read", self.path):
            for item in self._oriented():
                if isinstance(item, Frame):
                    size = item.size
                elif not len(item):
                    continue
                else:
                    axes.add(item, item.size or size)
                    self._refuse_if(axes.are_swapped(finished=False), size)
                    item = item if item.size else replace(item, size=size)
                coverage.add(item)
                yield item
            self._refuse_if(axes.are_swapped(finished=True), size)
        if warning := coverage.warning():
            self._warn(warning)
        self.progress = 1.0

    def truth(self) -> Iterator[tuple[int, Array]]:
        """(time, image) pairs of the sharp scene: bool if exact, uint8 if photographed."""
        with explained("read", self.path):
            yield from self._truth()

    def longest_exposure(self) -> int | None:
        """In microseconds, or None if only reading the whole file would tell."""
        return None

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def _open(self) -> Size | None:
        """Check the file, and return the sensor size if the file gives one."""

    @abstractmethod
    def _read(self) -> Iterator[Events | Frame]:
        """Read from the start, keeping `progress` up to date."""

    def _truth(self) -> Iterator[tuple[int, Array]]:
        return iter(())

    def _fit_frames(self) -> None:  # noqa: B027
        """Settle `size`, where the frames' may not be the events'."""

    def _warn_of_idle_choices(self) -> None:
        for name in ("events_topic", "image_topic"):
            value = getattr(self._options, name)
            if value and name not in self._choices and (name, value) != ("image_topic", NO_TOPIC):
                self._warn(f"--{name.replace('_', '-')} has no effect, as there is no choice")

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            _LOG.warning("%s", without_controls(f"{self.path}: {message}"))

    def _oriented(self) -> Iterator[Events | Frame]:
        """Where a format names its columns, --columns can only say that x and y are swapped."""
        swap = self._options.columns == _SWAPPED and not self._table_columns
        for item in self._read():
            yield replace(item, x=item.y, y=item.x) if swap and isinstance(item, Events) else item

    def _refuse_if(self, swapped: bool, size: Size) -> None:
        if swapped:
            order = self._table_columns or (
                _SWAPPED if self._options.columns == _SWAPPED else "t,x,y,p"
            )
            raise RecordingError(
                f"the events fit the {size} sensor only if x and y are swapped; "
                f"read them with --columns {order.translate(str.maketrans('xy', 'yx'))}"
            )

    def _measure(self) -> Size:
        height = width = 0
        for item in self._oriented():
            if isinstance(item, Frame):
                return item.size
            plausible = item[(item.x < MAX_SIDE) & (item.y < MAX_SIDE)]
            if len(plausible):
                height = max(height, int(plausible.y.max()) + 1)
                width = max(width, int(plausible.x.max()) + 1)
        size = sensor_size(height, width)
        if size is None:
            raise RecordingError(f"it holds no frames, and no events on a sensor up to {MAX_SIDE}")
        self._warn(f"no sensor size is given, and the events span {size}; --sensor-size sets it")
        return size
