"""Events as text: the RPG folder (events.txt, images.txt, calib.txt), or one table."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from silhouette_ros.core.data import Events, Frame, Size, sensor_size
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.columns import (
    check_axes,
    column_order,
    named_order,
    to_events,
)
from silhouette_ros.recordings.formats.stored import StoredRecording, read_picture
from silhouette_ros.recordings.formats.text_table import TextTable, lines_of, numbers_in, open_text
from silhouette_ros.wire.camera_info import CameraInfo

EVENTS_FILE = "events.txt"

_IMAGE_ROW = re.compile(
    r"""[\s"']* ([-+]?\d+ (?:[.,]\d+)? (?:[eE][-+]?\d+)?) [\s"',;|]+
        (.+\.[A-Za-z]{3,4}) [\s"',;|]*""",
    re.VERBOSE | re.ASCII,
)
_TIME_WITH_UNIT = re.compile(r"\b(?:t|ts|time|time_?stamps?|stamp)[_ ]?[(\[]?(s|[mun]s)(?:ec)?\b")


class TextRecording(StoredRecording):
    format = "text"

    def _open(self) -> Size | None:
        path = self.path / EVENTS_FILE if self.path.is_dir() else self.path
        self._table = TextTable(path, self._warn)
        rows = next(self._table.blocks())
        header = next((line for line in self._table.above[::-1] if re.search(r"\w", line)), "")
        header = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", header.lower())
        names = _column_names(header)[: rows.shape[1]]
        named = named_order(names) if len(names) == rows.shape[1] else None
        columns = self._options.columns
        self._order = named if named and not columns else column_order(rows, columns)
        self.details["columns"] = ",".join(
            "txyp"[self._order.index(index)] if index in self._order else "_"
            for index in range(rows.shape[1])
        )
        stated = _TIME_WITH_UNIT.search(re.sub(r"\b(ts|time_?stamps)\b", "t", header))
        self._choose_unit(rows[:, self._order[0]], stated[1] if stated else None)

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
        size = self._frame_size() or self._stated_size()
        if size:
            check_axes(next(self._blocks()), size)
        return size

    def _open_folder(self, folder: Path) -> None:
        if (listing := folder / "images.txt").is_file():
            self._listed = list(self._list_images(listing))
            self.inputs += [listing, *{path.parent for _, path in self._listed}]
        if (calibration := folder / "calib.txt").is_file():
            self.camera_info = _read_calibration(calibration)
            self.inputs.append(calibration)

    def _list_images(self, listing: Path) -> Iterator[tuple[int, Path]]:
        with open_text(listing) as file:
            for number, line in enumerate(lines_of(file), 1):
                if row := _IMAGE_ROW.fullmatch(line):
                    stamp = self._microseconds(float(row[1].replace(",", ".")))[0]
                    yield int(stamp), listing.parent / row[2].replace("\\", "/")
                elif re.match(r"""[\s"']*[-+]?\d""", line) or re.search(r"(?i)\.(png|jpg)", line):
                    raise RecordingError(
                        f"line {number} of images.txt should be a time and a file name, "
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
            t, x, y, p = (rows[:, index] for index in self._order)
            yield to_events(t, x, y, p, self._unit)
            self.progress = self._table.progress

    def _frames(self) -> Iterator[Frame]:
        yield from self._lone
        for stamp, path in self._listed:
            yield stamped_frame(read_picture(path), stamp, 0, self._parameters)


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
