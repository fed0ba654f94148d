"""An MCAP file that was never closed, made to look whole without writing to it."""

from __future__ import annotations

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")  # Opcode and length.
_FOOTER, _DATA_END = 0x02, 0x0F
_ENDING = _RECORD.pack(_FOOTER, 20) + bytes(20) + MAGIC  # A footer that points to no index.


class CutMcap:
    """Stands in for a path. Opening it gives the file's whole records, and then an ending."""

    def __init__(self, path: Path, length: int) -> None:
        self._path, self._length = path, length

    @staticmethod
    def of(path: Path) -> CutMcap | None:
        """The readable part of a cut-off file, or None if the file is whole."""
        length = path.stat().st_size
        with path.open("rb") as file:
            file.seek(max(length - len(MAGIC), len(MAGIC)))
            if file.read() == MAGIC:
                return None
            end = len(MAGIC)
            while end + _RECORD.size <= length:
                file.seek(end)
                opcode, size = _RECORD.unpack(file.read(_RECORD.size))
                # A power loss can leave zeros where data had not yet reached the disk.
                if opcode in (0, _FOOTER, _DATA_END) or end + _RECORD.size + size > length:
                    break
                end += _RECORD.size + size
        return CutMcap(path, end)

    def open(self, mode: str) -> BinaryIO:
        return io.BufferedReader(_WithEnding(self._path.open("rb"), self._length))

    def __str__(self) -> str:
        return str(self._path)


class _WithEnding(io.RawIOBase):
    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file, self._length, self._at = file, length, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._length + len(_ENDING))[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        if self._at < self._length:
            self._file.seek(self._at)
            data = self._file.read(min(len(buffer), self._length - self._at))
        else:
            data = _ENDING[self._at - self._length :][: len(buffer)]
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()
