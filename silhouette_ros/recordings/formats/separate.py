"""Formats that keep events and frames apart, and so have no order of arrival of their own."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Events, Frame, Image, Size, sensor_size
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.recordings.checks import without_garbage
from silhouette_ros.recordings.delivery import deliver
from silhouette_ros.recordings.errors import RecordingError, reason
from silhouette_ros.recordings.formats.columns import (
    customary_time_unit,
    guess_time_unit,
    to_microseconds,
)
from silhouette_ros.recordings.options import NO_TOPIC
from silhouette_ros.recordings.recording import Recording
from silhouette_ros.recordings.scaling import are_similar, calibration_at, other_span, resized
from silhouette_ros.support.extras import require
from silhouette_ros.wire.grey import GreyScale


class StoredRecording(Recording):
    """A subclass reads blocks of events and frames; this puts them in order."""

    _unit = "us"
    _exposures: Array | None = None  # In microseconds, if the format lists them all.
    _is_sensor_known = False  # Whether the file gives the events' size, and not only the frames'.
    _is_from_camera = False  # Then events are in order, and no frame is scaled.
    _scaled_from: Size | None = None

    @abstractmethod
    def _blocks(self) -> Iterator[Events]: ...

    def _frames(self) -> Iterator[Frame]:
        return iter(())

    def _read(self) -> Iterator[Events | Frame]:
        frames = () if self._options.image_topic == NO_TOPIC else self._frames()
        fitted = (replace(frame, image=self._fitted(frame.image)) for frame in frames)
        blocks = self._blocks()
        if self._is_from_camera:
            blocks = without_garbage(blocks, self._warn)
        return deliver(blocks, fitted)

    def truth(self) -> Iterator[tuple[int, Array]]:
        return ((t, self._fitted(image)) for t, image in super().truth())

    def _fitted(self, image: Array) -> Array:
        return resized(image, self.size) if image.shape == self._scaled_from else image

    def _fit_frames(self) -> None:
        if self._is_from_camera or not (frames := self._frame_size()):
            return
        sensor: Size | None = self.size
        if sensor == frames and not self._is_sensor_known:
            sensor = self._options.sensor_size or other_span(self._blocks(), frames)
        if sensor is None or sensor == frames:
            return
        sizes = f"the frames are {frames} but the events {sensor}"
        if not are_similar(sensor, frames):
            if self._options.image_topic == NO_TOPIC:
                self.size = sensor
            else:
                self._warn(f"{sizes} in size; --image-topic none reads the events alone")
            return
        self._warn(f"{sizes}, so the frames are scaled to that size")
        self.size, self._scaled_from = sensor, frames
        if self.camera_info:
            self.camera_info = calibration_at(sensor, self.camera_info, frames)

    def longest_exposure(self) -> int | None:
        return None if self._exposures is None else int(self._exposures.max(initial=0))

    def _choose_unit(self, times: Array, stated: str | None = None) -> None:
        self._unit = self._options.time_unit or stated or guess_time_unit(times)
        self.details["time unit"] = self._unit

    def _choose_unit_by_custom(self, first: Sequence[Array], frames: Array | None = None) -> None:
        """Microseconds, unless the first t, x and y or the frames' times gainsay it."""
        unit = self._options.time_unit or customary_time_unit(first, frames, self._warn)
        self._choose_unit(first[0], unit)

    def _exposed(self, image: Image, start: int, end: int) -> Frame:
        """A frame. If it has only a stamp, the parameters give it an exposure."""
        if start < end:
            return Frame(image, start, end)
        return stamped_frame(image, start, 0, self._parameters)

    def _microseconds(self, times: object) -> Array:
        return to_microseconds(np.ravel(np.asarray(times)), self._unit)

    def _frame_size(self) -> Size | None:
        return next((frame.size for frame in self._frames()), None)

    def _lone_frame(self) -> list[Frame]:
        """The picture that goes with an event table, if any, exposed throughout its events."""
        path = self._options.image or self.path.with_suffix(".png")
        if not self._options.image and not path.is_file():
            return []
        image = GreyScale(self._warn).convert(read_pixels(path))
        spans = [(int(block.t.min()), int(block.t.max())) for block in self._blocks() if len(block)]
        if not spans:
            raise RecordingError(f"it holds no events to place {path.name} in time")
        self.inputs.append(path)
        self.details["image"] = str(path)
        frame = Frame(image, min(spans)[0], max(end for _, end in spans))
        self._exposures = np.array([frame.end - frame.start])
        return [frame]


def read_pixels(path: Path) -> Array:
    """An image file as it is stored. Raises RecordingError."""
    pillow = require("PIL.Image", package="pillow")
    try:
        with pillow.open(path) as header:  # Only to check the size before decoding.
            sensor_size(header.height, header.width)
        pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    except OSError as error:
        raise RecordingError(f"{path}: {reason(error)}") from None
    if pixels is None:
        raise RecordingError(f"{path} is damaged")
    return np.asarray(pixels)
