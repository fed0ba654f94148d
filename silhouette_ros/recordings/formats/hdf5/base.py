"""What the HDF5 layouts share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from silhouette_ros.core.data import Array, Events, Size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import BLOCK_EVENTS, to_events
from silhouette_ros.recordings.formats.separate import StoredRecording
from silhouette_ros.support.extras import require


class Hdf5Recording(StoredRecording):
    format = "HDF5"
    layout: str
    mark: str  # A group or data set that only this layout has.

    def _open(self) -> Size | None:
        self._h5py = require("h5py", "formats")
        self._file = self._resources.enter_context(self._h5py.File(self.path, "r"))
        self.details["layout"] = self.layout
        return self._open_layout()

    @abstractmethod
    def _open_layout(self) -> Size | None:
        """As `_open`. Sets `_columns`, or overrides `_rows`."""

    def _data(self, name: str) -> Any:
        """A data set, with its compression at hand. Raises RecordingError."""
        data = self._file.get(name)
        if not isinstance(data, self._h5py.Dataset):
            raise RecordingError(f"it lacks {name} of the {self.layout} layout")
        settings = data.id.get_create_plist()
        for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
            if not self._h5py.h5z.filter_avail(code):
                require("hdf5plugin", "formats")  # Importing it adds Blosc, zstd and others.
            if not self._h5py.h5z.filter_avail(code):
                raise RecordingError(f"{name} needs HDF5 filter {code}, which hdf5plugin lacks")
        return data

    def _open_columns(self, group: str, names: Sequence[str]) -> None:
        """Find the data sets of t, x, y and p."""
        self._columns = [self._data(f"{group}/{name}") for name in names]
        shapes = [column.shape for column in self._columns]
        if len(set(shapes)) > 1 or not shapes[0] or shapes[0][1:] not in ((), (1,)):
            raise RecordingError(f"the event columns must be 1-D and equally long, not {shapes}")

    def _rows(self, which: slice) -> Sequence[Array]:
        return [column[which].ravel() for column in self._columns]

    def _blocks(self) -> Iterator[Events]:
        count = len(self._columns[0])
        for at in range(0, count, BLOCK_EVENTS):
            self.progress = at / count
            t, x, y, p = self._rows(slice(at, at + BLOCK_EVENTS))
            yield to_events(t, x, y, p, self._unit)

    def _camera(self) -> str:
        """The group of a stereo rig's left camera, or of the one that the options name."""
        cameras = sorted(f"{self.mark}/{side}" for side in self._file[self.mark])
        wanted = (self._options.events_topic or "").strip("/").removesuffix("/events")
        chosen = [each for each in cameras if wanted in ("", each, each.rpartition("/")[2])]
        if not chosen:
            listed = ", ".join(cameras) or "none"
            raise RecordingError(f"--events-topic {wanted} is not among its cameras: {listed}")
        self.details["camera"] = chosen[0]
        return chosen[0]
