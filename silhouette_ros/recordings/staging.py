"""Results are built under a temporary name, and take their own only once they are whole."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from silhouette_ros.recordings.errors import RecordingError, explained

SIGNATURE = "written by silhouette_ros"
PNG_INDEX = "images.txt"

# The file that signs each kind of folder that we write, and what else that folder holds.
_OUR_FOLDERS = {"metadata.yaml": r"{folder}\.(mcap|db3)", PNG_INDEX: r"\d{{8,}}\.png"}


@contextmanager
def staged(path: Path, inputs: Iterable[Path] = (), folder: bool = False) -> Iterator[Path]:
    """Yield a temporary path, and move what is made there to `path` if the block succeeds.

    Replaces a file, an empty folder or a folder that this package wrote. Raises RecordingError
    for any other folder, and for a path that is, holds or lies within one of `inputs`.
    """
    with explained("write", path):
        target = path.resolve()
        _check_apart(target, inputs)
        _check_replaceable(target, folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".silhouette-", dir=target.parent))
    try:
        result = scratch / "new" / (target.name if folder else path.name)
        result.parent.mkdir()
        yield result
        with explained("write", path):
            _check_replaceable(target, folder)
            _replace(result, target, scratch / "old")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _check_apart(target: Path, inputs: Iterable[Path]) -> None:
    for source in inputs:
        real = source.resolve()
        same_file = target.exists() and real.exists() and target.samefile(real)
        if same_file or target.is_relative_to(real) or real.is_relative_to(target):
            raise RecordingError(f"that would change the input {source}; choose another path")


def _check_replaceable(target: Path, folder: bool) -> None:
    if target.exists() and not (target.is_dir() if folder else target.is_file()):
        raise RecordingError(f"it exists, and is not a {'folder' if folder else 'regular file'}")
    if target.is_dir() and any(target.iterdir()) and not _is_ours(target):
        raise RecordingError("that folder holds other files; choose a new one, or remove it")


def _is_ours(folder: Path) -> bool:
    for index, pattern in _OUR_FOLDERS.items():
        if (folder / index).is_file() and SIGNATURE.encode() in (folder / index).read_bytes():
            ours = re.compile(pattern.format(folder=re.escape(folder.name)))
            return all(each.name == index or ours.fullmatch(each.name) for each in folder.iterdir())
    return False


def _replace(result: Path, target: Path, aside: Path) -> None:
    if result.is_file():
        with result.open("rb") as file:
            os.fsync(file.fileno())  # A full disk may show only now.
        result.replace(target)
        return
    try:
        with suppress(FileNotFoundError):
            target.rename(aside)
        result.rename(target)
    finally:
        if aside.exists() and not target.exists():
            aside.rename(target)
