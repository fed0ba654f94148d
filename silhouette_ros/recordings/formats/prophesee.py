"""Prophesee's RAW (EVT2, EVT3) and DAT files, as OpenEB writes and reads them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from silhouette_ros.core.data import Array, Events, Size, sensor_size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.binary import (
    FixedRecordRecording,
    WrappingClock,
    read_header,
)
from silhouette_ros.recordings.formats.columns import to_events
from silhouette_ros.wire.word_codec import Evt3

MARK = b"% "

# Older headers give only a system's number. These are the sensor and the encoding that it implies.
_VGA, _HD = Size(480, 640), Size(720, 1280)
_SYSTEMS = {
    **dict.fromkeys((21, 23, 25, 28, 29, 33, 34, 35, 41, 151, 153, 161, 162), (_VGA, "EVT2")),
    **dict.fromkeys((26, 31, 39), (_HD, "EVT2")),
    **dict.fromkeys((30, 46, 48, 49, 50), (_HD, "EVT3")),
    40: (_VGA, "EVT3"),
}
_EVT2_ON, _EVT3_TIME_LOW, _TIME_HIGH = 1, 6, 8  # Types of word.
_NUMERIC_KEYS = ("system_id", "t0", "geometry", "format", "width", "height")
_DAT_EVENT_TYPES = (0, 12)  # Event2d and EventCD.
_DAT_RECORD = np.dtype([("t", "<u4"), ("address", "<u4")])


class PropheseeRecording(FixedRecordRecording):
    def _open(self) -> Size | None:
        header, length = read_header(self.path, MARK, "end")
        keys = _keys(header)
        system = keys.get("system_id", "")
        size, implied = _SYSTEMS.get(int(system) if system.isdecimal() else 0, (None, ""))
        stated = keys.get("format", "").partition(";")[0].upper()
        if "evt" in keys and not stated:
            stated = "EVT" + keys["evt"].removesuffix(".0").replace(".", "")
        self._origin = int(keys["t0"]) if keys.get("t0", "").isdecimal() else 0  # faery's.
        if "data" in keys or (not stated and keys.keys() & {"version", "width"}):
            self._open_dat(length, keys.get("version", "2"))
        else:
            self._open_raw(length, stated or implied)
        return _stated_size(keys) or self._options.sensor_size or size

    def _open_raw(self, start: int, encoding: str) -> None:
        if not encoding:
            raise RecordingError("its header lacks a line such as '% evt 3.0' or '% Version 2'")
        if encoding not in ("EVT2", "EVT3"):
            raise RecordingError(
                f"Prophesee RAW in {encoding[:40]} is not read; "
                "OpenEB's `metavision_file_to_dat -i FILE` converts its events"
            )
        self.format, self.details["encoding"] = "Prophesee RAW", encoding
        self._decode = self._evt2 if encoding == "EVT2" else self._evt3
        self._find_records(start, "<u4" if encoding == "EVT2" else "<u2")

    def _open_dat(self, start: int, version: str) -> None:
        with self.path.open("rb") as file:
            file.seek(start)
            kind, width = file.read(2).ljust(2, b"\0")
        if kind not in _DAT_EVENT_TYPES or width != _DAT_RECORD.itemsize:
            raise RecordingError(
                f"it holds DAT records of type {kind} and {width} bytes, which are not a camera's "
                "events; those are in the file that ends in _cd.dat or _td.dat"
            )
        self.format, self._decode = "Prophesee DAT", self._dat
        self._x_bits, self._y_bits = (9, 8) if version in ("0", "1") else (14, 14)
        self._find_records(start + 2, _DAT_RECORD)

    def longest_exposure(self) -> int | None:
        return 0

    def _blocks(self) -> Iterator[Events]:
        return (replace(block, t=block.t + self._origin) for block in self._decode())

    def _evt3(self) -> Iterator[Events]:
        codec, begun = Evt3(), False
        for words in self._records():
            if not begun and len(highs := np.flatnonzero(words >> 12 == _TIME_HIGH)):
                if len(highs) == 1:
                    _check_low_times(words[highs[0] :])
                # The codec waits for a low word, and a file may leave out a first one of 0.
                words, begun = np.insert(words, highs[0] + 1, _EVT3_TIME_LOW << 12), True
            yield codec.decode(words, time_base=0, size=None, after_gap=False)

    def _evt2(self) -> Iterator[Events]:
        """After its type, a word has 28 high bits of time, or 6 low ones and 11 each of x and y."""
        clock = WrappingClock(28)
        highs = np.empty(0, np.int64)
        for words in self._records():
            kinds = words >> 28
            is_high = kinds == _TIME_HIGH
            carried = highs[-1:]
            highs = np.concatenate([carried, clock.unwrap(words[is_high] & 0xFFFFFFF)])
            latest = np.cumsum(is_high) + len(carried) - 1
            timed = (kinds <= _EVT2_ON) & (latest >= 0)
            words = words[timed]
            t = (highs[latest[timed]] << 6) + (words >> 22 & 0x3F)
            yield to_events(t, words >> 11 & 0x7FF, words & 0x7FF, kinds[timed], "us")

    def _dat(self) -> Iterator[Events]:
        clock = WrappingClock(32)
        for records in self._records():
            rest, x = np.divmod(records["address"], 1 << self._x_bits)
            rest, y = np.divmod(rest, 1 << self._y_bits)
            yield to_events(clock.unwrap(records["t"]), x, y, rest & 1, "us")


def _keys(header: str) -> dict[str, str]:
    """Raises RecordingError."""
    pairs = (line[len(MARK) :].strip().partition(" ") for line in header.split("\n"))
    keys = {key.lower(): value.strip() for key, _, value in pairs if value}
    for key in _NUMERIC_KEYS:
        if re.search(r"\d{19}", keys.get(key, "")):
            raise RecordingError(f"its header's {key} holds a number of over 18 digits")
    return keys


def _check_low_times(words: Array) -> None:
    """Raise RecordingError if time wraps among EVT3 words that share one high word."""
    lows = words[words >> 12 == _EVT3_TIME_LOW].astype(np.int64)
    if (np.diff(lows) < -(1 << 11)).any():
        raise RecordingError(
            "its times lack their high bits, as expelliarmus writes EVT3; save it as EVT2 or DAT"
        )


def _stated_size(keys: dict[str, str]) -> Size | None:
    sides = keys | dict(re.findall(r"(width|height)=(\d+)", keys.get("format", "")))
    text = keys.get("geometry") or f"{sides.get('width')}x{sides.get('height')}"
    size = re.fullmatch(r"(\d+)[x,](\d+)", text)
    return sensor_size(int(size[2]), int(size[1])) if size else None
