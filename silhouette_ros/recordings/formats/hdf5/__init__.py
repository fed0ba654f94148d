"""HDF5, in the layouts of the public data sets."""

from pathlib import Path

from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.hdf5.base import Hdf5Recording
from silhouette_ros.recordings.formats.hdf5.data_sets import (
    DsecRecording,
    M3edRecording,
    MvsecRecording,
)
from silhouette_ros.recordings.formats.hdf5.event_utils import EventUtilsRecording
from silhouette_ros.recordings.formats.hdf5.table import TableRecording
from silhouette_ros.support.extras import require

_LAYOUTS = (EventUtilsRecording, DsecRecording, MvsecRecording, M3edRecording)


def hdf5_reader(path: Path) -> type[Hdf5Recording]:
    """The reader for a file's layout. Raises RecordingError."""
    h5py = require("h5py", "formats")
    with h5py.File(path, "r") as file:
        if isinstance(file.get(TableRecording.mark), h5py.Dataset):
            return TableRecording
        for reader in _LAYOUTS:
            if reader.mark in file:
                return reader
        if "CD/events" in file:
            raise RecordingError(
                "Prophesee's HDF5 is not read; "
                "OpenEB's `metavision_file_to_dat -i FILE` converts it"
            )
        marks = ", ".join(f"{reader.mark} ({reader.layout})" for reader in _LAYOUTS)
        held = ", ".join(list(file)[:10]) or "nothing"
    raise RecordingError(
        f"it lacks {marks}, and a table named events; it holds {held}. "
        "Load its columns with h5py, and save them with numpy.savez(FILE, t=t, x=x, y=y, p=p)"
    )
