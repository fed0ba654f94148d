"""Which kind of result a path asks for."""

import re
from collections.abc import Collection
from pathlib import Path

from silhouette_ros.recordings.bags.writer import STORAGE_SUFFIXES
from silhouette_ros.recordings.errors import RecordingError

_BY_SUFFIX = {
    ".npz": "npz",
    ".mcap": "bag file",
    ".db3": "bag file",
    ".mp4": "video",
    ".avi": "video",
    ".gif": "gif",
}


def kind_of(path: Path, allowed: Collection[str]) -> str:
    """One of `allowed` by the suffix, or "bag" for a folder's name. Raises RecordingError."""
    suffix = path.suffix.lower()
    if _BY_SUFFIX.get(suffix) in allowed:
        return _BY_SUFFIX[suffix]
    if suffix == ".bag" or not re.fullmatch(r"\.[a-z][a-z0-9]{0,5}", suffix):
        return "bag"
    suffixes = ", ".join(suffix for suffix, kind in _BY_SUFFIX.items() if kind in allowed)
    hint = (
        "; for PNG files give a folder and --png" if suffix == ".png" and "gif" in allowed else ""
    )
    raise RecordingError(
        f"cannot write {path}: end the name in {suffixes}, or in nothing for a bag folder{hint}"
    )


def storage_of(path: Path, kind: str, wanted: str | None) -> str:
    """The storage for a result of that kind, should it be a bag. Raises RecordingError."""
    fitting = [
        name
        for name, suffix in STORAGE_SUFFIXES.items()
        if kind == "bag" or (kind == "bag file" and suffix == path.suffix.lower())
    ]
    if wanted and wanted not in fitting:
        raise RecordingError(
            f"cannot write {path} with --storage {wanted}: name a bag folder, "
            "a .mcap file for mcap, or a .db3 file for sqlite3"
        )
    return wanted or next(iter(fitting), "")
