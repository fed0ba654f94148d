"""The layout of event_utils, which the HQF and REBlur data sets use."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from silhouette_ros.core.data import MAX_SIDE, Array, Frame, Size, sensor_size
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import BLOCK_EVENTS
from silhouette_ros.recordings.formats.hdf5.base import Hdf5Recording
from silhouette_ros.wire.grey import GreyScale

_NO_PIXELS = np.zeros((1, 1), np.uint8)


class EventUtilsRecording(Hdf5Recording):
    layout, mark = "event_utils", "events/ts"

    def _open_layout(self) -> Size | None:
        self._open_columns("events", ("ts", "xs", "ys", "ps"))
        self._choose_unit(self._columns[0][:BLOCK_EVENTS].ravel())
        self._spans = {name: self._span(self._file["images"][name]) for name in self._in("images")}
        self._exposures = np.array([end - start for start, end in self._spans.values()])
        return self._frame_size() or self._options.sensor_size or self._stated_size()

    def _stated_size(self) -> Size | None:
        """With no frames to go by, event_utils stores the largest y and x as the resolution."""
        size = sensor_size(*self._file.attrs.get("sensor_resolution", (0, 0))[:2])
        if size is None:
            return None
        is_index, top = False, np.array(size)
        for block in self._blocks():
            block = block[(block.x < MAX_SIDE) & (block.y < MAX_SIDE)]
            is_index |= bool((block.y == size.height).any() or (block.x == size.width).any())
            top = np.maximum(top, [block.y.max(initial=0), block.x.max(initial=0)])
        return sensor_size(*top + 1) if is_index else size

    def _frames(self) -> Iterator[Frame]:
        scale = GreyScale(self._warn)
        for name, span in self._spans.items():
            yield Frame(scale.convert(_pixels(self._data(f"images/{name}"))), *span)

    def _truth(self) -> Iterator[tuple[int, Array]]:
        """Each sharp image shows the middle of the exposure of the frame that has its name."""
        scale = GreyScale()
        for name in self._in("sharp_images"):
            sharp = self._data(f"sharp_images/{name}")
            start, end = self._spans.get(name) or self._span(sharp)
            yield (start + end) // 2, scale.convert(_pixels(sharp))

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


def _pixels(dataset: Any) -> Array:
    shape = dataset.shape
    channels_first = len(shape) == 3 and shape[0] <= 4 < shape[2]
    sides, channels = (shape[1:], shape[:1]) if channels_first else (shape[:2], shape[2:])
    if len(sides) != 2 or channels not in ((), (1,), (3,), (4,)):
        raise RecordingError(f"{dataset.name} of shape {shape} is not an image")
    sensor_size(*sides)
    return np.asarray(np.moveaxis(dataset[()], 0, -1) if channels_first else dataset[()])
