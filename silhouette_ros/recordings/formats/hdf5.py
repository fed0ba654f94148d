"""HDF5 in the layout of event_utils, which the HQF and REBlur data sets use."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from silhouette_ros.core.data import Array, Events, Frame, Image, Size, sensor_size
from silhouette_ros.core.errors import require
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import BLOCK_EVENTS, to_events
from silhouette_ros.recordings.formats.stored import StoredRecording
from silhouette_ros.wire.image import to_grey

_COLUMNS = ("events/ts", "events/xs", "events/ys", "events/ps")
_NO_PIXELS = np.zeros((1, 1), np.uint8)


class Hdf5Recording(StoredRecording):
    format = "HDF5"

    def _open(self) -> Size | None:
        self._file = self._resources.enter_context(require("h5py", "formats").File(self.path, "r"))
        if missing := [name for name in _COLUMNS if name not in self._file]:
            raise RecordingError(f"it lacks {', '.join(missing)} of the event_utils layout")
        self._columns = [self._file[name] for name in _COLUMNS]
        shapes = [column.shape for column in self._columns]
        if len(set(shapes)) > 1 or shapes[0][1:] not in ((), (1,)):
            raise RecordingError(f"the event columns must be 1-D and equally long, not {shapes}")
        self._choose_unit(self._columns[0][:BLOCK_EVENTS].ravel())

        self._spans = {name: self._span(self._file["images"][name]) for name in self._in("images")}
        self._exposures = np.array([end - start for start, end in self._spans.values()])
        self._check_overlap()
        height, width = self._file.attrs.get("sensor_resolution", (0, 0))[:2]
        return self._frame_size() or sensor_size(height, width)

    def _blocks(self) -> Iterator[Events]:
        count = len(self._columns[0])
        for at in range(0, count, BLOCK_EVENTS):
            self.progress = at / count
            t, x, y, p = (column[at : at + BLOCK_EVENTS].ravel() for column in self._columns)
            yield to_events(t, x, y, p, self._unit)

    def _frames(self) -> Iterator[Frame]:
        for name, span in self._spans.items():
            yield Frame(_picture(self._file["images"][name]), *span)

    def _truth(self) -> Iterator[tuple[int, Array]]:
        """Each sharp image shows the middle of the exposure of the frame that has its name."""
        for name in self._in("sharp_images"):
            sharp = self._file["sharp_images"][name]
            start, end = self._spans.get(name) or self._span(sharp)
            yield (start + end) // 2, _picture(sharp)

    def _in(self, group: str) -> list[str]:
        return sorted(self._file.get(group, ()), key=lambda name: (len(name), name))

    def _span(self, image: Any) -> tuple[int, int]:
        def time(attribute: str) -> int:
            return int(self._microseconds(image.attrs[attribute])[0])

        if "exposure_start" in image.attrs and "exposure_end" in image.attrs:
            return time("exposure_start"), time("exposure_end")
        if "timestamp" not in image.attrs:
            raise RecordingError(f"{image.name} has no timestamp attribute")
        placed = stamped_frame(_NO_PIXELS, time("timestamp"), 0, self._parameters)
        return placed.start, placed.end

    def _check_overlap(self) -> None:
        times = self._columns[0]
        if self._spans and len(times):
            first, last = self._microseconds([times[0], times[-1]])
            if not any(start <= last and first <= end for start, end in self._spans.values()):
                self._warn("no frame lies within the events' times; their units may differ")


def _picture(dataset: Any) -> Image:
    shape = dataset.shape
    channels_first = len(shape) == 3 and shape[0] <= 4 < shape[2]
    sides, channels = (shape[1:], shape[:1]) if channels_first else (shape[:2], shape[2:])
    if len(sides) != 2 or channels not in ((), (1,), (3,), (4,)):
        raise RecordingError(f"{dataset.name} of shape {shape} is not an image")
    sensor_size(*sides)
    return to_grey(np.moveaxis(dataset[()], 0, -1) if channels_first else dataset[()])
