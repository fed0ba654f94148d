"""This package's own format, read a block at a time."""

import math
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from silhouette_ros.core.data import Array, Events, Frame, Size, sensor_size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import BLOCK_EVENTS, to_events
from silhouette_ros.recordings.formats.separate import StoredRecording
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.grey import GreyScale

_MAX_WHOLE_BYTES = 1 << 30


class _Member:
    """One array of an archive, which `numpy.load` could only read whole."""

    def __init__(self, archive: zipfile.ZipFile, key: str) -> None:
        self._archive, self._name = archive, f"{key}.npy"
        if self._name not in archive.namelist():
            held = ", ".join(name.removesuffix(".npy") for name in archive.namelist())
            raise RecordingError(f"it has no array '{key}'; it holds {held or 'nothing'}")
        with archive.open(self._name) as file:
            old = np.lib.format.read_magic(file) == (1, 0)
            read: Any = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            self.shape, self._by_column, self.dtype = read(file)
            self._start = file.tell()
        self._bytes = math.prod(self.shape) * self.dtype.itemsize
        if self.dtype.kind not in "buifU":
            raise RecordingError(f"'{key}' holds {self.dtype}, not numbers")
        if self._start + self._bytes > archive.getinfo(self._name).file_size:
            raise RecordingError(f"'{key}' is shorter than its shape {self.shape}")

    def whole(self) -> Array:
        if self._bytes > _MAX_WHOLE_BYTES:
            raise RecordingError(f"{self._name} is too large to read whole, at shape {self.shape}")
        with self._archive.open(self._name) as file:
            return np.asarray(np.lib.format.read_array(file))

    def blocks(self, rows: int) -> Iterator[Array]:
        if self._by_column:
            whole = self.whole()
            yield from (whole[at : at + rows] for at in range(0, len(whole), rows))
            return
        with self._archive.open(self._name) as file:
            file.read(self._start)
            for at in range(0, self.shape[0], rows):
                block = np.empty((min(rows, self.shape[0] - at), *self.shape[1:]), self.dtype)
                block.data.cast("B")[:] = file.read(block.nbytes)
                yield block


class NpzRecording(StoredRecording):
    format = "npz"

    def _open(self) -> Size | None:
        try:
            self._archive = self._resources.enter_context(zipfile.ZipFile(self.path))
        except zipfile.BadZipFile:
            raise RecordingError("the npz archive is cut off or damaged") from None
        self._keys = {name.removesuffix(".npy") for name in self._archive.namelist()}
        if not any(name.endswith(".npy") for name in self._archive.namelist()):
            raise RecordingError("it is a zip archive, and not npz; unpack it first")
        return self._open_members()

    def _member(self, key: str) -> Any:
        return _Member(self._archive, key)

    def _open_members(self) -> Size | None:
        self._columns = [self._member(key) for key in "txyp"]
        shapes = [column.shape for column in self._columns]
        if len(set(shapes)) > 1 or len(shapes[0]) != 1:
            raise RecordingError(f"t, x, y and p must be 1-D and equally long, not {shapes}")
        first = [next(column.blocks(BLOCK_EVENTS), np.empty(0)) for column in self._columns[:3]]
        listed = "exposure_start" in self._keys
        starts = self._member("exposure_start").whole().ravel() if listed else None
        self._choose_unit_by_custom(first, starts)
        self.camera_info = self._calibration()

        self._exposures = np.empty(0)
        stated = self._stated_size()
        self._is_sensor_known = stated is not None
        if "frames" not in self._keys:
            return stated
        frames = self._pictures("frames")
        self._starts = self._times("exposure_start", frames)
        self._exposures = self._times("exposure_end", frames) - self._starts
        return stated or sensor_size(*frames.shape[1:3])

    def _stated_size(self) -> Size | None:
        if not self._keys >= {"height", "width"}:
            return None
        sides = [self._member(key).whole() for key in ("height", "width")]
        for key, side in zip(("height", "width"), sides, strict=True):
            is_number = side.size == 1 and side.dtype.kind in "uif"
            if not (is_number and side.item() >= 0 and float(side.item()).is_integer()):
                raise RecordingError(f"'{key}' must be one whole number of pixels, not {side}")
        return sensor_size(*(int(side.item()) for side in sides))

    def _blocks(self) -> Iterator[Events]:
        done = 0
        for t, x, y, p in zip(*(c.blocks(BLOCK_EVENTS) for c in self._columns), strict=True):
            yield to_events(t, x, y, p, self._unit)
            done += len(t)
            self.progress = done / self._columns[0].shape[0]

    def _frames(self) -> Iterator[Frame]:
        if self._exposures is not None and len(self._exposures):
            images, scale = self._pictures("frames").blocks(1), GreyScale(self._warn)
            for image, start, exposure in zip(images, self._starts, self._exposures, strict=True):
                yield Frame(scale.convert(image[0]), int(start), int(start + exposure))

    def _truth(self) -> Iterator[tuple[int, Array]]:
        for key, dtype in (("truth", np.bool_), ("sharp", np.uint8)):
            if key in self._keys:
                images = self._pictures(key)
                for t, image in zip(self._times(f"{key}_t", images), images.blocks(1), strict=True):
                    yield int(t), image[0].astype(dtype)

    def _pictures(self, key: str) -> _Member:
        member: _Member = self._member(key)
        if len(member.shape) < 3 or member.shape[3:] not in ((), (1,), (3,), (4,)):
            if member.shape == (0,):  # What numpy makes of an empty list.
                member.shape = (0, 0, 0)
                return member
            raise RecordingError(f"'{key}' must have shape (N, height, width), not {member.shape}")
        sensor_size(*member.shape[1:3])
        return member

    def _times(self, key: str, pictures: _Member) -> Array:
        times = self._microseconds(self._member(key).whole())
        if len(times) != pictures.shape[0]:
            raise RecordingError(f"'{key}' has {len(times)} times for {pictures.shape[0]} images")
        return times

    def _calibration(self) -> CameraInfo | None:
        def stored(key: str, default: Array) -> Array:
            if key not in self._keys:
                return default
            array: Array = self._member(key).whole()
            if default.ndim == 2 and array.shape != default.shape:
                raise RecordingError(f"'{key}' must have shape {default.shape}, not {array.shape}")
            return array.astype(np.float64) if default.ndim else array

        if "camera_matrix" not in self._keys:
            return None
        plain = CameraInfo.pinhole(stored("camera_matrix", np.eye(3)))
        return CameraInfo(
            plain.K,
            stored("distortion", plain.D).ravel(),
            stored("rectification", plain.R),
            stored("projection", plain.P),
            str(stored("distortion_model", np.array(plain.model))),
        )
