"""Events as text: an RPG or UZH-FPV folder (events.txt, images.txt, calib.txt), or one table."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from silhouette_ros.core.data import Events, Frame, Size, sensor_size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import (
    column_order,
    named_order,
    spelled,
    to_events,
)
from silhouette_ros.recordings.formats.separate import StoredRecording, read_pixels
from silhouette_ros.recordings.formats.text_table import TextTable, lines_of, numbers_in, open_text
from silhouette_ros.recordings.options import MICROSECONDS_PER
from silhouette_ros.wire.camera_info import CameraInfo
from silhouette_ros.wire.grey import GreyScale

EVENTS_FILE = "events.txt"

_OPENMV_COLUMNS = ("sec", "ms", "us", "x", "y", "type")  # Its time is the sum of the first three.
_GAP = r"""[\s"',;|]"""
_TIME_AND_NAME = (
    r"([-+]?\d+(?:\.\d+|,\d+(?![\d,]))?(?:[eE][-+]?\d+)?)" rf"{_GAP}+(.+\.[A-Za-z]{{3,4}}){_GAP}*"
)
# RPG lists a time and a file's name. UZH-FPV puts an id before them.
_IMAGE_ROWS = [
    re.compile(rf"""[\s"']*{before}{_TIME_AND_NAME}""", re.ASCII) for before in ("", rf"\d+{_GAP}+")
]
_TIME_WITH_UNIT = re.compile(
    r"\b(?:t|ts|time|time_?stamps?|stamp)[_ ]?[(\[]?(?:(?:float|int)\w* )?(s|[mun]s)(?:ec)?\b"
)


class TextRecording(StoredRecording):
    format = "text"

    def _open(self) -> Size | None:
        path = self.path / EVENTS_FILE if self.path.is_dir() else self.path
        self._table = TextTable(path, self._warn)
        rows = next(self._table.blocks())
        header = _header(self._table.above)
        stated = _TIME_WITH_UNIT.search(re.sub(r"\b(ts|time_?stamps)\b", "t", header))
        unit = self._options.time_unit or (stated[1] if stated else None)
        self._table.notation.check(whole_times=unit in ("us", "ns"))
        names = _column_names(header)[: rows.shape[1]]
        named = named_order(names) if len(names) == rows.shape[1] else None
        columns = self._options.columns
        self._openmv = _openmv_order(names)
        if self._openmv:
            named, unit = self._openmv[2:], "us"
        self._order = named if named and not columns else column_order(rows, columns)
        self.details["columns"] = self._table_columns = spelled(self._order, rows.shape[1])
        self._choose_unit(rows[:, self._order[0]], unit)

        self._listed: list[tuple[int, Path]] = []
        self._lone: list[Frame] = []
        if path.name == EVENTS_FILE:
            self._open_folder(path.parent)
        if not self._listed:
            self._lone = self._lone_frame()
        if not self._lone:
            self._exposures = np.full(
                len(self._listed), self._parameters.exposure_time * 1e6
            ).round()
        return self._frame_size() or self._stated_size()

    def _open_folder(self, folder: Path) -> None:
        if (listing := folder / "images.txt").is_file():
            self._listed = list(self._list_images(listing))
            if not self._listed:
                self._warn("images.txt lists no images")
            self.inputs += [listing, *{path.parent for _, path in self._listed}]
        if (calibration := folder / "calib.txt").is_file():
            self.camera_info = _read_calibration(calibration)
            self.inputs.append(calibration)

    def _list_images(self, listing: Path) -> Iterator[tuple[int, Path]]:
        with open_text(listing) as file:
            for number, line in enumerate(lines_of(file), 1):
                rows = [row for pattern in _IMAGE_ROWS if (row := pattern.fullmatch(line))]
                readings = [(row[1], listing.parent / row[2].replace("\\", "/")) for row in rows]
                if readings:  # A name may start with a number, so the file that exists decides.
                    time, path = next((r for r in readings if r[1].is_file()), readings[-1])
                    yield int(self._microseconds(float(time.replace(",", ".")))[0]), path
                elif re.match(r"""[\s"']*[-+]?\d""", line) or re.search(r"(?i)\.(png|jpg)", line):
                    raise RecordingError(
                        f"line {number} of images.txt should end in a time and a file name, "
                        f"but is {line.strip()[:80]!r}"
                    )

    def _stated_size(self) -> Size | None:
        """Some tools open the file with `width height`, and Metavision with `geometry:w,h`."""
        for line in self._table.above:
            if size := re.fullmatch(r"(?:%\s*geometry:?)?\s*(\d+)[\s,;x]+(\d+)[\s,;]*", line):
                return sensor_size(int(size[2]), int(size[1]))
        return None

    def _blocks(self) -> Iterator[Events]:
        for rows in self._table.blocks():
            if self._openmv:
                seconds, ms, us, _, _, kind = self._openmv
                rows = rows[rows[:, kind] <= 1]  # The other types are triggers.
                rows[:, us] += 1e6 * rows[:, seconds] + 1e3 * rows[:, ms]
            t, x, y, p = (rows[:, index] for index in self._order)
            yield to_events(t, x, y, p, self._unit)
            self.progress = self._table.progress

    def _frames(self) -> Iterator[Frame]:
        yield from self._lone
        scale = GreyScale(self._warn)
        for stamp, path in self._listed:
            yield self._exposed(scale.convert(read_pixels(path)), stamp, stamp)


def _openmv_order(names: list[str]) -> list[int]:
    """The index of each of OpenMV's columns, or an empty list if the file is not OpenMV's."""
    names = [{"msec": "ms", "usec": "us"}.get(name, name) for name in names]
    is_openmv = sorted(names) == sorted(_OPENMV_COLUMNS)
    return [names.index(name) for name in _OPENMV_COLUMNS] if is_openmv else []


def _header(above: list[str]) -> str:
    """The line that names the columns, in lower case. A row of units may lie below it."""
    lines = [
        re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", line.lower())
        for line in ["", "", *above]
        if not line or re.search(r"\w", line)
    ]
    upper, lower = lines[-2:]
    order, units = named_order(_column_names(upper)), _column_names(re.sub(r"[][()]", "", lower))
    if order is None or named_order(units):
        return lower
    names = _column_names(upper)
    if len(units) == len(names) and units[order[0]] in MICROSECONDS_PER:
        names[order[0]] = f"t_{units[order[0]]}"
    return ",".join(names)


def _column_names(header: str) -> list[str]:
    header = re.sub(r"\(.*?\)|\[.*?\]|[#%\"']", "", header).rstrip(",; \t\n")
    cells = re.split(r"[,;|\t]", header)
    return [cell.strip() for cell in cells] if len(cells) > 1 else header.split()


def _read_calibration(path: Path) -> CameraInfo:
    with open_text(path) as file:
        values = [value for line in lines_of(file) for value in numbers_in(line)]
    if len(values) not in (4, 8, 9):
        raise RecordingError(f"{path.name} should hold fx fy cx cy k1 k2 p1 p2 k3")
    fx, fy, cx, cy, *distortion = values + [0.0] * (9 - len(values))
    return CameraInfo.pinhole([fx, 0, cx, 0, fy, cy, 0, 0, 1], distortion)
