"""DSEC, MVSEC and M3ED. Only MVSEC's frames are from the same sensor as its events."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from silhouette_ros.core.data import Array, Events, Frame, Size, sensor_size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import BLOCK_EVENTS
from silhouette_ros.recordings.formats.hdf5.base import Hdf5Recording
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.grey import GreyScale
from silhouette_ros.wire.lens import ros_model_name


class DsecRecording(Hdf5Recording):
    layout, mark = "DSEC", "events/t"

    def _open_layout(self) -> Size | None:
        self._open_columns("events", "txyp")
        self._exposures = np.empty(0)
        t, x, y, _ = self._rows(slice(BLOCK_EVENTS))
        self._offset = 0
        if "t_offset" in self._file:
            self._choose_unit(t, None if t.dtype.kind == "f" else "us")
            self._offset = int(self._microseconds(self._data("t_offset")[()])[0])
        else:  # Others borrow these names, and not always the unit.
            self._choose_unit_by_custom((t, x, y))
        return self._size_of_map()

    def _size_of_map(self) -> Size | None:
        """The events' file states no size, but the rectification map beside it has one."""
        path = self.path.with_name("rectify_map.h5")
        if not self._h5py.is_hdf5(path):
            return None
        self.inputs.append(path)
        with self._h5py.File(path, "r") as file:
            return sensor_size(*file["rectify_map"].shape[:2]) if "rectify_map" in file else None

    def _blocks(self) -> Iterator[Events]:
        return (replace(block, t=block.t + self._offset) for block in super()._blocks())


class MvsecRecording(Hdf5Recording):
    layout, mark = "MVSEC", "davis"
    _choices = ("events_topic",)

    def _open_layout(self) -> Size | None:
        camera = self._camera()
        self._columns = [table := self._data(f"{camera}/events")]
        if table.shape[1:] != (4,):
            raise RecordingError(f"{table.name} must have rows of x, y, t, p, not {table.shape}")
        self._choose_unit(table[:BLOCK_EVENTS, 2], "s" if table.dtype.kind == "f" else None)
        self._stamps: list[int] = []
        if f"{camera}/image_raw" not in self._file:
            return None
        self._images = self._data(f"{camera}/image_raw")
        stamps = self._data(f"{camera}/image_raw_ts")
        if self._images.shape[3:] not in ((), (1,), (3,)) or stamps.size != len(self._images):
            raise RecordingError(f"it has {stamps.size} times for images of {self._images.shape}")
        self._stamps = self._microseconds(stamps[()]).tolist()
        return sensor_size(*self._images.shape[1:3])

    def _rows(self, which: slice) -> Sequence[Array]:
        x, y, t, p = self._columns[0][which].T
        return t, x, y, p

    def _frames(self) -> Iterator[Frame]:
        scale = GreyScale(self._warn)
        for index, stamp in enumerate(self._stamps):
            yield self._exposed(scale.convert(self._images[index]), stamp, stamp)

    def longest_exposure(self) -> int | None:
        return round(self._parameters.exposure_time * 1e6) if self._stamps else 0


class M3edRecording(Hdf5Recording):
    layout, mark = "M3ED", "prophesee"
    _choices = ("events_topic",)

    def _open_layout(self) -> Size | None:
        camera = self._camera()
        self._open_columns(camera, "txyp")
        self._choose_unit(np.empty(0), "us")
        self._exposures = np.empty(0)
        stored = self._file[camera].get("calib", ())

        def few(name: str) -> Array:
            data = self._data(f"{camera}/calib/{name}")
            return np.ravel(data[:8] if data.shape else data[()])

        if all(name in stored for name in ("intrinsics", "distortion_coeffs", "distortion_model")):
            fx, fy, cx, cy = few("intrinsics")
            name = few("distortion_model").astype(str)[0]
            distortion = few("distortion_coeffs")
            if name == "radtan":
                distortion = np.append(distortion, 0)[:5]  # Kalibr has no k3.
            info = CameraInfo.pinhole([fx, 0, cx, 0, fy, cy, 0, 0, 1], distortion)
            self.camera_info = replace(info, model=ros_model_name(str(name)))
        return sensor_size(*few("resolution")[::-1]) if "resolution" in stored else None
