"""Numbers as a spreadsheet writes them: digits in groups, and commas within quoted cells."""

import csv
import re
from collections.abc import Sequence
from itertools import zip_longest

from silhouette_ros.recordings.errors import RecordingError

_SPACES = (
    " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
)
_NUMERIC = re.compile(rf"[-+]?\d[\d.,{_SPACES}]*")


class Notation:
    """How a table writes its numbers, going by its first lines."""

    def __init__(self, lines: Sequence[str]) -> None:
        self._separator = max(";|\t, ", key=lambda mark: len(_rows(lines[-20:], mark)))
        columns = [
            [cell for cell in column if _NUMERIC.fullmatch(cell)]
            for column in zip_longest(*_rows(lines, self._separator), fillvalue="")
        ]
        marks = [mark for mark in ",." + _SPACES if any(_groups(c, mark) for c in columns)]
        marked = [cell for column in columns for cell in column if re.search("[.,]", cell)]
        commas = [cell for cell in marked if "," in cell]
        either = not marks and all(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked)
        self._in_doubt = marked[0] if marked and either else ""
        self._marks = {mark: _grouped(mark) for mark in marks}
        self._is_plain = not marks and not (commas and self._separator == ",")

    def check(self, whole_times: bool) -> None:
        """Raise RecordingError if a mark may be of either kind, and a decimal one is unlikely."""
        cell = self._in_doubt
        if cell and (whole_times or ("," in cell and self._separator == ",")):
            mark = "comma" if "," in cell else "point"
            raise RecordingError(
                f"the {mark} in a cell such as {cell!r} may be a thousands separator "
                f"or a decimal {mark}; save the table with plain, unquoted numbers"
            )

    def simplified(self, text: str) -> str:
        """The same lines, with no groups of digits, and no comma in a cell if commas separate."""
        return text if self._is_plain else "\n".join(map(self._line, text.split("\n")))

    def _line(self, line: str) -> str:
        return self._separator.join(map(self._cell, _cells(line, self._separator)))

    def _cell(self, cell: str) -> str:
        for mark, pattern in self._marks.items():
            if pattern.fullmatch(cell):
                cell = cell.replace(mark, "")
            elif mark in cell and _NUMERIC.fullmatch(cell):
                return "?"  # Makes this a bad row.
        return cell.replace(",", ".")


def _grouped(mark: str) -> re.Pattern[str]:
    point = "".join(each for each in ".," if each != mark)
    return re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{point}]\d+)?")


def _groups(column: Sequence[str], mark: str) -> bool:
    """Whether `mark` can only be parting this column's digits into thousands."""
    marked = [cell for cell in column if mark in cell]
    if not marked or not all(map(_grouped(mark).fullmatch, marked)):
        return False
    if mark in _SPACES or any(len(re.findall("[.,]", cell)) > 1 for cell in marked):
        return True
    # Decimals of a fixed length leave no whole number bare, and trimmed ones never end in 0.
    return any(map(str.isdecimal, column)) and any(cell.endswith("0") for cell in marked)


def _rows(lines: Sequence[str], separator: str) -> list[list[str]]:
    rows = (_cells(line, separator) for line in lines)
    return [row for row in rows if sum(bool(_NUMERIC.fullmatch(cell)) for cell in row) >= 3]


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip().strip("'") for cell in cells]
