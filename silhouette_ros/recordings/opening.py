"""From a path to its reader. Formats are told apart by content, not by name."""

from pathlib import Path

from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings.bags.files import MAGICS, first_bytes, storage_files
from silhouette_ros.recordings.bags.reader import BagRecording
from silhouette_ros.recordings.errors import RecordingError, explained
from silhouette_ros.recordings.formats import prophesee, unread
from silhouette_ros.recordings.formats.aedat2 import Aedat2Recording
from silhouette_ros.recordings.formats.aedat3 import Aedat3Recording
from silhouette_ros.recordings.formats.aedat4 import Aedat4Recording
from silhouette_ros.recordings.formats.hdf5 import hdf5_reader
from silhouette_ros.recordings.formats.matlab import MatlabRecording
from silhouette_ros.recordings.formats.npz import NpzRecording
from silhouette_ros.recordings.formats.text import EVENTS_FILE, TextRecording
from silhouette_ros.recordings.options import ReadOptions
from silhouette_ros.recordings.recording import Recording

_BY_MAGIC: dict[bytes, type[Recording]] = {
    **dict.fromkeys(MAGICS, BagRecording),
    b"PK": NpzRecording,
    b"#!AER-DAT2.0": Aedat2Recording,
    b"#!AER-DAT3.1": Aedat3Recording,
    b"#!AER-DAT4": Aedat4Recording,
    b"MATLAB": MatlabRecording,
}
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
_FORMATS = (
    "a ROS bag, AEDAT, Prophesee RAW or DAT, npz, HDF5, .mat, or events in .txt, .csv or .tsv"
)


def open_recording(
    path: Path | str, options: ReadOptions | None = None, parameters: Parameters | None = None
) -> Recording:
    """Open a recording of any supported format. Raises RecordingError.

    `parameters` places in time the frames that have only a stamp.
    """
    path = Path(path)
    if path.name == "metadata.yaml":
        path = path.parent
    with explained("read", path):
        reader = _folder_reader(path) if path.is_dir() else _file_reader(path)
    return reader(path, options or ReadOptions(), parameters or Parameters())


def _folder_reader(path: Path) -> type[Recording]:
    if (path / EVENTS_FILE).is_file():
        return TextRecording
    if (path / "metadata.yaml").is_file() or storage_files(path):
        return BagRecording
    raise RecordingError(f"the folder holds neither a ROS 2 bag nor {EVENTS_FILE}")


def _file_reader(path: Path) -> type[Recording]:
    if path.exists() and not path.is_file():
        raise RecordingError("it is not a regular file, and a recording is read more than once")
    start = first_bytes(path)
    for magic, reader in _BY_MAGIC.items():
        if start.startswith(magic):
            return reader
    if not start:
        raise RecordingError("the file is empty")
    if start.startswith(b"\x89HDF"):
        return hdf5_reader(path)
    if advice := unread.advice_by_content(start):
        raise RecordingError(advice)
    if path.suffix.lower() in _TEXT_SUFFIXES:
        return TextRecording
    if start.startswith(prophesee.MARK):  # After text, whose comments can start the same way.
        return prophesee.PropheseeRecording
    raise RecordingError(unread.advice_by_name(path) or f"it is not {_FORMATS}")
