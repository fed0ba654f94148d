"""Items as a table for a spreadsheet, in which whatever was read stays text."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import cv2
import numpy as np

from silhouette_ros.core.data import FINE_SCALE, Image
from silhouette_ros.core.errors import ParameterError
from silhouette_ros.offline.items import Item, Seen
from silhouette_ros.recordings.errors import explained
from silhouette_ros.recordings.staging import PNG_INDEX, SIGNATURE, staged
from silhouette_ros.support.extras import require

Cell = str | int | float

COLUMNS = (
    *("item", "kind", "format", "value", "confirmed", "first_seen", "last_seen", "sightings"),
    *("confidence", "first_stamp", "last_stamp", "best_stamp", "x", "y"),
    *("add_on", "also_read_as", "picture"),
)

_FORMULA_STARTS = ("=", "+", "-", "@")
_MARGIN = 24  # Pixels of a fine image, around an item in its picture.


class Pictures:
    """Keeps a crop of each item's best sighting so far, for each value that it was read as."""

    def __init__(self) -> None:
        self._kept: dict[tuple[int, str], tuple[tuple[bool, float], bytes]] = {}

    def add(self, grey: Image, seen: Sequence[Seen]) -> None:
        for _, sighting, thing, _ in seen:
            key, rank = (thing.item, sighting.value), thing.readings[-1].rank
            if sighting is thing.latest and (key not in self._kept or rank > self._kept[key][0]):
                corners = (FINE_SCALE * sighting.corners).astype(int)
                last = np.subtract(grey.shape[::-1], 1)
                left, top = np.clip(corners.min(axis=0) - _MARGIN, 0, last)
                right, bottom = np.clip(corners.max(axis=0) + _MARGIN, 0, last) + 1
                _, png = cv2.imencode(".png", grey[top:bottom, left:right])
                self._kept[key] = rank, png.tobytes()

    def save(self, items: Sequence[Item], folder: Path) -> dict[int, str]:
        """Write the pictures into a new folder. Returns their paths, relative to its parent."""
        folder.mkdir()
        names, lines = {}, [f"# seconds and file name, {SIGNATURE}"]
        for item in items:
            name = f"{item.item:08d}.png"
            (folder / name).write_bytes(self._kept[item.item, item.best.value][1])
            names[item.item] = f"{folder.name}/{name}"
            lines.append(f"{item.best.t / 1e6:.6f} {name}")
        (folder / PNG_INDEX).write_text("\n".join([*lines, ""]))
        return names


@contextmanager
def open_table(
    path: Path, inputs: Sequence[Path], pictures: Pictures | None = None
) -> Iterator[Callable[[Sequence[Item], int], None]]:
    """Yields a function that takes the items, and the time of the first image.

    An earlier table is replaced only once the block has succeeded. Raises RecordingError,
    ParameterError and MissingExtraError.
    """
    write_rows = {".csv": _write_csv, ".xlsx": _write_xlsx}.get(path.suffix.lower())
    if not write_rows:
        raise ParameterError(f"--table must end in .csv or .xlsx, not {path}")
    if write_rows is _write_xlsx:
        require("xlsxwriter", "read")
    with ExitStack() as stack:
        if pictures:
            beside = path.with_name(f"{path.stem}-pictures")
            folder = stack.enter_context(staged(beside, inputs, folder=True))
        table = stack.enter_context(staged(path, inputs))

        def write(items: Sequence[Item], start: int) -> None:
            with explained("write", path):
                names = pictures.save(items, folder) if pictures else {}
                rows = [_row(item, start, names.get(item.item, "")) for item in items]
                write_rows(table, [COLUMNS, *rows])

        yield write


def _row(item: Item, start: int, picture: str) -> Sequence[Cell]:
    first, last, centre = item.sightings[0].t, item.sightings[-1].t, item.best.corners.mean(axis=0)
    return (
        *(item.item, item.kind, item.format, item.value, str(item.confirmed).lower()),
        *((first - start) / 1e6, (last - start) / 1e6, len(item.sightings)),
        *(round(item.confidence, 3), first / 1e6, last / 1e6, item.best.t / 1e6),
        *(round(float(each), 1) for each in centre),
        *(item.add_on, " | ".join(item.also_read_as), picture),
    )


def _write_csv(path: Path, rows: Sequence[Sequence[Cell]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_inert(x) if isinstance(x, str) else x for x in row] for row in rows)


def _inert(text: str) -> str:
    """CSV has no types. A spreadsheet takes a cell for text if it starts with an apostrophe."""
    text = text.replace("\0", "\N{SYMBOL FOR NULL}")
    is_active = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("'", "\t", "\r"))
    return f"'{text}" if is_active else text


def _write_xlsx(path: Path, rows: Sequence[Sequence[Cell]]) -> None:
    content = io.BytesIO()  # Given a path, XlsxWriter leaves the file open when a write fails.
    book = require("xlsxwriter", "read").Workbook(content, {"in_memory": True})
    sheet, as_text = book.add_worksheet("items"), book.add_format({"num_format": "@"})
    for index, row in enumerate(rows):
        for column, cell in enumerate(row):
            if not isinstance(cell, str):
                sheet.write_number(index, column, cell)
            elif cell.startswith("<r>") and cell.endswith("</r>"):  # It would take that for XML.
                sheet.write_rich_string(index, column, cell[:1], as_text, cell[1:], as_text)
            elif cell:
                sheet.write_string(index, column, cell, as_text)
    sheet.freeze_panes(1, 0)
    sheet.autofit()
    book.close()
    path.write_bytes(content.getvalue())
