"""The files of a bag: finding them in order, and undoing rosbag2's compression."""

import re
import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from silhouette_ros.core.errors import MissingExtraError
from silhouette_ros.recordings.bags.cut_mcap import MAGIC as MCAP_MAGIC
from silhouette_ros.recordings.bags.storage import Storage, open_mcap, open_ros1, open_sqlite
from silhouette_ros.recordings.errors import RecordingError, reason
from silhouette_ros.support.extras import require
from silhouette_ros.wire.errors import WireError

ROS1_MAGIC = b"#ROSBAG"
SQLITE_MAGIC = b"SQLite format 3"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAGICS = (ROS1_MAGIC, MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC)

_MAX_MESSAGE_BYTES = 1 << 28
_REPAIRS = {
    ROS1_MAGIC: "rosbag reindex {}",
    MCAP_MAGIC: "mcap recover {} -o recovered.mcap",
    SQLITE_MAGIC: "sqlite3 {} .recover | sqlite3 recovered.db3",
}


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def storage_files(folder: Path) -> list[Path]:
    """The files in a folder that look like part of a ROS 2 bag, in the order of their numbers."""
    found = [path for path in folder.iterdir() if re.search(r"\.(mcap|db3)(\.zstd)?$", path.name)]
    distinct = [
        path for path in found if path.suffix != ".zstd" or path.with_suffix("") not in found
    ]
    return sorted(distinct, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path.name))


def bag_files(path: Path, warn: Callable[[str], None]) -> list[Path]:
    """The files to read for a bag folder or a single file. Raises RecordingError."""
    if not path.is_dir():
        return [path]
    yaml = require("ruamel.yaml", package="rosbags")
    try:
        metadata = yaml.YAML(typ="safe").load((path / "metadata.yaml").read_text())
        names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        listed = [path / Path(name).name for name in names]
    except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError):
        warn("metadata.yaml is missing or damaged, as after a power loss; reading the files found")
        listed = []
    if missing := [file.name for file in listed if not file.is_file()]:
        warn(f"metadata.yaml lists files that are missing: {', '.join(missing)}")
    files = [file for file in listed if file.is_file()] or storage_files(path)
    if not files:
        raise RecordingError("the bag has no .mcap or .db3 file")
    return files


def open_storage(path: Path, resources: ExitStack) -> Storage:
    """Open one file by what it holds, whatever it or the metadata is called."""
    log = path.with_name(f"{path.name}-wal")
    compressed = first_bytes(path).startswith(ZSTD_MAGIC)
    is_copy = compressed or (log.is_file() and log.stat().st_size > 0)
    if is_copy:
        copy = Path(resources.enter_context(TemporaryDirectory(prefix="silhouette-")), path.name)
        if compressed:
            _decompress_file(path, copy)
        else:
            shutil.copyfile(path, copy)
            shutil.copyfile(log, copy.with_name(log.name))
        path = copy
    start = first_bytes(path)
    repair = next((command for magic, command in _REPAIRS.items() if start.startswith(magic)), None)
    if repair is None:
        raise RecordingError("it is empty, or is not a bag")
    try:
        if start.startswith(SQLITE_MAGIC):
            return open_sqlite(path, resources, is_copy)
        return (open_ros1 if start.startswith(ROS1_MAGIC) else open_mcap)(path, resources)
    except MissingExtraError:
        raise
    except Exception as error:
        raise RecordingError(
            f"it is cut off or damaged ({reason(error)}); try: {repair.format(path.name)}"
        ) from None


def decompress_message(data: bytes) -> bytes:
    """A ROS 2 message as it was sent. CDR never starts as zstd does. Raises WireError."""
    if not data.startswith(ZSTD_MAGIC):
        return data
    zstd = _zstd()
    try:
        return bytes(zstd.ZstdDecompressor().decompress(data, _MAX_MESSAGE_BYTES))
    except zstd.ZstdError as error:
        raise WireError(str(error)) from None


def _decompress_file(path: Path, copy: Path) -> None:
    decompressor = _zstd().ZstdDecompressor()
    with path.open("rb") as source, copy.open("wb") as target:
        # A cut-off file just ends early here, and the storage then reports that.
        while not decompressor.eof:
            data = source.read(1 << 16) if decompressor.needs_input else b""
            if decompressor.needs_input and not data:
                break
            target.write(decompressor.decompress(data, 1 << 20))


def _zstd() -> ModuleType:
    return require(
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd", package="rosbags"
    )
