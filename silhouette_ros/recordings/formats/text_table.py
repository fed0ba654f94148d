"""Rows of numbers in a text file, however an editor or a spreadsheet saved them."""

import codecs
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import TextIO

import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.notation import Notation

MAX_LINE = 4096

_BLOCK_CHARACTERS = 1 << 21
_MOST_LINES_ABOVE = 200
_SAMPLED_LINES = 5000
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(?=[a-z/0]+[!?]|n/a)")  # #REF! must not start a comment.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_text(path: Path) -> TextIO:
    """Open a text file in the encoding that its first bytes show."""
    with path.open("rb") as file:
        start = file.read(4)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in start:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    return path.open(encoding=encoding, errors="replace")


def lines_of(file: TextIO) -> Iterator[str]:
    """A file's lines, split at MAX_LINE so that a file with no line ends is never read whole."""
    return iter(lambda: file.readline(MAX_LINE), "")


def plain(text: str, decimal_comma: bool) -> str:
    """Rewrite rows as plain numbers between spaces."""
    text = text.lower().replace(",", "." if decimal_comma else " ")
    for old, new in (("true", "1"), ("false", "0"), ("\N{MINUS SIGN}", "-"), ("%", "#")):
        text = text.replace(old, new)
    for separator in ";|\"'\N{NO-BREAK SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\x1a":
        text = text.replace(separator, " ")
    return _SPREADSHEET_ERROR.sub("?", text) if "#" in text else text


def has_decimal_comma(row: str) -> bool:
    """Whether something other than commas separates the cells of a row."""
    return bool(re.search(r"[;|]|\d[\"']?\s+[\"']?[-+\d]", row))


def numbers_in(row: str) -> list[float]:
    """The numbers that a row starts with."""
    return [float(cell) for cell in takewhile(_NUMBER.fullmatch, _cells(row))]


def _cells(row: str) -> list[str]:
    return plain(row, has_decimal_comma(row)).partition("#")[0].split()


def _is_damaged_row(line: str) -> bool:
    """As against a title, which has more words or fewer numbers."""
    is_number = [bool(_NUMBER.fullmatch(cell)) for cell in _cells(line)]
    return is_number.count(True) >= 3 and is_number.count(False) <= 2


class TextTable:
    """A table of at least four columns, below any title. Raises RecordingError."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.progress = 0.0
        self.above: list[str] = []  # The lines before the first row.
        self._path, self._warn = path, warn
        with open_text(path) as file:
            sample = list(islice(lines_of(file), _SAMPLED_LINES))
        self.notation = Notation(sample)
        for line in sample[:_MOST_LINES_ABOVE]:
            row = self.notation.simplified(line)
            self._width, self._decimal_comma = len(numbers_in(row)), has_decimal_comma(row)
            if self._width >= 4:
                # Columns of words, such as a note, may follow the numbers.
                self._used = range(self._width) if len(_cells(row)) > self._width else None
                break
            self.above.append(line)
        else:
            raise RecordingError(f"{path.name} has no rows of four numbers, such as t x y p")
        for number, line in enumerate(self.above, 1):
            if _is_damaged_row(line):
                raise self._bad_row(number, line)

    def blocks(self) -> Iterator[Array]:
        """The rows, as float arrays of bounded length."""
        length = self._path.stat().st_size
        with open_text(self._path) as file:
            line_number = 1 + len(list(islice(lines_of(file), len(self.above))))
            while text := file.read(_BLOCK_CHARACTERS) + file.readline(MAX_LINE):
                self.progress = file.buffer.tell() / length
                lines = text.split("\n")
                if lines[-1].strip() and self._parse(lines[-1]) is None and not file.read(1):
                    self._warn(f"the last line of {self._path.name} is not a whole row; skipped it")
                    text = text[: -len(lines.pop())]
                rows = self._parse(text)
                if rows is None:
                    bad = self._first_bad(lines)
                    raise self._bad_row(line_number + bad, lines[bad])
                line_number += len(lines) - 1
                yield rows

    def _parse(self, text: str) -> Array | None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # numpy warns when every line is blank.
                lines = plain(self.notation.simplified(text), self._decimal_comma).split("\n")
                rows = np.loadtxt(lines, usecols=self._used, ndmin=2)
        except ValueError:
            return None
        sound = not rows.size or (rows.shape[1] == self._width and np.isfinite(rows).all())
        return rows.reshape(-1, self._width) if sound else None

    def _first_bad(self, lines: list[str]) -> int:
        low, high = 0, len(lines)
        while high - low > 1:
            middle = (low + high) // 2
            is_sound = self._parse("\n".join(lines[low:middle])) is not None
            low, high = (middle, high) if is_sound else (low, middle)
        return low

    def _bad_row(self, number: int, line: str) -> RecordingError:
        return RecordingError(
            f"line {number} of {self._path.name} should be {self._width} numbers, "
            f"but is {line.strip()[:80]!r}"
        )
