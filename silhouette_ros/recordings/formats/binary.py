"""What the cameras' own formats share: a header of text, then records with a clock that wraps."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from silhouette_ros.core.data import Array
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.separate import StoredRecording

CUT_OFF = "the file is cut off, as after a power loss; reading what is there"

_BLOCK_RECORDS = 1 << 17
_MAX_HEADER = 1 << 24  # jAER saves all its preferences there.
_MAX_LINE = 1 << 16
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_SHORTEST_TEXT = 5  # Bytes. Fewer can be the start of a record, by chance.
_PLAINLY_TEXT = re.compile(rb"[\w !#%'(),./:=-]{10}")  # As a record and more never is.
_MOST_DOUBTFUL = 256  # Bytes within a header that are no line of text.
_MOST_ZEROS = 64  # Bytes. Records may end in a few.


def read_header(path: Path, mark: bytes, last: str) -> tuple[str, int]:
    """The lines that start with `mark`, up to `last` if it is there, and their length in bytes.

    Raises RecordingError.
    """
    header, doubtful = bytearray(), bytearray()
    with path.open("rb") as file:
        while len(doubtful) < _MOST_DOUBTFUL and (line := file.readline(_MAX_LINE)):
            is_last = line.startswith(mark) and _words(line[len(mark) :]) == _words(last.encode())
            if not (is_last or _is_header_line(line, mark, after_doubt=bool(doubtful))):
                doubtful += line  # The first records, unless more of the header follows.
                continue
            if not line.endswith(b"\n") or len(header) > _MAX_HEADER:
                raise RecordingError("its header is cut off or damaged")
            header += doubtful + line
            doubtful.clear()
            if is_last:
                break
    return header.decode("latin-1"), len(header)


def _words(text: bytes) -> list[bytes]:
    return text.lower().split()


def _is_header_line(line: bytes, mark: bytes, after_doubt: bool) -> bool:
    """Records can start with the mark, and jAER writes a serial number's bytes as they are."""
    if not line.startswith(mark):
        return False
    if _CONTROL_BYTE.search(line):
        return bool(_PLAINLY_TEXT.match(line)) and line.endswith(b"\r\n")
    if after_doubt:
        return bool(_PLAINLY_TEXT.match(line)) and line.endswith(b"\n")
    return len(line) >= _SHORTEST_TEXT or line.endswith(b"\r\n")


def written_length(path: Path) -> int:
    """A file's length, less the zeros that a power loss can leave at its end."""
    end = length = path.stat().st_size
    with path.open("rb") as file:
        while end:
            start = file.seek(max(end - _MAX_LINE, 0))
            end = start + len(file.read(end - start).rstrip(b"\0"))
            if end > start:
                break
    return end if length - end > _MOST_ZEROS else length


class WrappingClock:
    """Counts on from a counter of `bits` bits. Each step is taken the shorter way round."""

    def __init__(self, bits: int) -> None:
        self._period = 1 << bits
        self._latest: int | None = None

    def unwrap(self, counts: Array) -> Array:
        counts = counts.astype(np.int64)
        if not len(counts):
            return counts
        start, half = int(counts[0]) if self._latest is None else self._latest, self._period // 2
        steps = ((np.diff(counts, prepend=start) + half) & (self._period - 1)) - half
        times = start + np.cumsum(steps)
        self._latest = int(times[-1])
        return np.asarray(times)


class FixedRecordRecording(StoredRecording):
    """A file of equal records. A subclass calls `_find_records` as it opens."""

    _is_from_camera = True

    def _find_records(self, start: int, record: DTypeLike) -> None:
        self._start, self._record = start, np.dtype(record)
        self._count = (written_length(self.path) - start) // self._record.itemsize
        if self._count <= 0:
            raise RecordingError("it holds nothing after its header")
        if start + self._count * self._record.itemsize < self.path.stat().st_size:
            self._warn(CUT_OFF)

    def _records(self, track: bool = True) -> Iterator[Array]:
        """Blocks of records. With `track`, they move `progress`."""
        with self.path.open("rb") as file:
            file.seek(self._start)
            for at in range(0, self._count, _BLOCK_RECORDS):
                if track:
                    self.progress = at / self._count
                yield np.fromfile(file, self._record, min(_BLOCK_RECORDS, self._count - at))
