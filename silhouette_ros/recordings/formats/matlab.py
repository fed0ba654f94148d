"""MATLAB files: the `aedat` struct of the EBT data set, or the `events` table of RND."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from silhouette_ros.core.data import Events, Frame, Size
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import (
    BLOCK_EVENTS,
    column_order,
    spelled,
    to_events,
)
from silhouette_ros.recordings.formats.separate import StoredRecording
from silhouette_ros.support.extras import require
from silhouette_ros.wire.grey import GreyScale

_EXPOSURE_FIELDS = (("expStart", "expEnd"), ("timeStampStart", "timeStampEnd"))


class MatlabRecording(StoredRecording):
    format = "MATLAB"

    def _open(self) -> Size | None:
        load = require("scipy.io", "formats").loadmat
        try:
            variables = load(self.path, variable_names=("aedat", "events"), simplify_cells=True)
        except NotImplementedError:
            raise RecordingError("it is a v7.3 file; in MATLAB, save it again with -v7") from None
        if "aedat" in variables:
            self._open_struct(variables["aedat"])
        elif "events" in variables:
            self._open_table(np.atleast_2d(variables["events"]))
        else:
            raise RecordingError("it holds neither an `aedat` struct nor an `events` table")
        self._exposures = np.array([frame.end - frame.start for frame in self._pictures])
        return self._frame_size()

    def _open_struct(self, aedat: Any) -> None:
        names = ("timeStamp", "x", "y", "polarity")
        self._columns = [np.ravel(_field(aedat, "data", "polarity", name)) for name in names]
        self._choose_unit(self._columns[0], "us")
        self._pictures: list[Frame] = []
        if "frame" not in aedat["data"]:
            return
        frame = aedat["data"]["frame"]
        exposed = next((pair for pair in _EXPOSURE_FIELDS if pair[0] in frame), None)
        starts, ends = (
            self._microseconds(_field(aedat, "data", "frame", name)).tolist()
            for name in exposed or ("timeStamp", "timeStamp")
        )
        samples = _field(aedat, "data", "frame", "samples")
        images = [samples] if len(starts) == 1 else samples  # Loading drops axes of length 1.
        if not len(images) == len(starts) == len(ends):
            raise RecordingError(f"it has {len(starts)} frame times for {len(images)} frames")
        scale = GreyScale(self._warn)
        for image, start, end in zip(map(scale.convert, images), starts, ends, strict=True):
            self._pictures.append(
                Frame(image, start, end)
                if exposed
                else stamped_frame(image, start, 0, self._parameters)
            )

    def _open_table(self, table: Any) -> None:
        if table.ndim != 2 or table.dtype.kind not in "uif":
            raise RecordingError("`events` is not a matrix of numbers with a row for each event")
        if len(table) == 4 < table.shape[1]:
            table = table.T
        order = column_order(table[:BLOCK_EVENTS].astype(np.float64), self._options.columns)
        self._table_columns = spelled(order, table.shape[1])
        self._columns = [table[:, index] for index in order]
        self._choose_unit(self._columns[0][:BLOCK_EVENTS])
        self._pictures = self._lone_frame()

    def _blocks(self) -> Iterator[Events]:
        count = max(map(len, self._columns))
        for at in range(0, count, BLOCK_EVENTS):
            self.progress = at / count
            t, x, y, p = (column[at : at + BLOCK_EVENTS] for column in self._columns)
            yield to_events(t, x, y, p, self._unit)

    def _frames(self) -> Iterator[Frame]:
        return iter(self._pictures)


def _field(struct: Any, *names: str) -> Any:
    for name in names:
        if not isinstance(struct, dict) or name not in struct:
            raise RecordingError(f"it has no aedat.{'.'.join(names)}")
        struct = struct[name]
    return struct
