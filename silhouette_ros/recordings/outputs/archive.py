"""An npz archive written a block at a time."""

from __future__ import annotations

import gzip
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.recordings.errors import RecordingError


@dataclass
class _Spool:
    """An array's header states its length, so its rows wait on disk until that is known."""

    file: IO[bytes]
    packer: gzip.GzipFile
    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]
    rows: int = 0


class Archive:
    """Arrays that grow along their first axis."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._path, self._resources = path, resources
        self._spools: dict[str, _Spool] = {}
        self._whole: dict[str, Array] = {}

    def put(self, key: str, array: Array) -> None:
        """Store a small array, unless rows are appended under the same key."""
        self._whole[key] = array

    def append(self, key: str, rows: Array) -> None:
        """Raises RecordingError if the rows' shape differs from that of earlier ones."""
        if key not in self._spools:
            file = self._resources.enter_context(tempfile.TemporaryFile(dir=self._path.parent))  # noqa: SIM115
            # Images pack well, and at kilohertz rates they would fill the disk raw.
            packer = gzip.GzipFile("", "wb", compresslevel=int(rows.ndim > 1), fileobj=file)
            self._resources.enter_context(packer)
            self._spools[key] = _Spool(file, packer, rows.dtype, rows.shape[1:])
        spool = self._spools[key]
        if rows.shape[1:] != spool.row_shape:
            raise RecordingError("the image size changes, which npz cannot hold; write a bag")
        spool.packer.write(rows.astype(spool.dtype, copy=False).tobytes())
        spool.rows += len(rows)

    def save(self) -> None:
        with zipfile.ZipFile(self._path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for key in {**self._whole, **self._spools}:
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    if key in self._spools:
                        _copy(self._spools[key], member)
                    else:
                        np.lib.format.write_array(member, self._whole[key], allow_pickle=False)


def _copy(spool: _Spool, member: IO[bytes]) -> None:
    shape = (spool.rows, *spool.row_shape)
    header = {"descr": spool.dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(member, header)
    spool.packer.close()
    spool.file.seek(0)
    with gzip.GzipFile("", "rb", fileobj=spool.file) as rows:
        shutil.copyfileobj(rows, member, 1 << 20)


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    with ExitStack() as resources:
        archive = Archive(path, resources)
        yield archive
        archive.save()
