"""jAER's AEDAT 2.0: big-endian pairs of an address and a time, with the origin at the bottom."""

import re
from collections.abc import Iterator
from itertools import islice

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Events, Frame, Size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.binary import (
    FixedRecordRecording,
    WrappingClock,
    read_header,
)
from silhouette_ros.recordings.formats.columns import to_events
from silhouette_ros.recordings.formats.davis import CHIPS, FrameAssembler, Samples, chip_size

_RECORD = np.dtype([("address", ">u4"), ("t", ">u4")])
_NOT_AN_EVENT = 1 << 31  # A sample of a frame or of the IMU.
_DAVIS_TRIGGER = _SIGNAL_READ = 1 << 10
_DAVIS_ON = _IMU = 1 << 11
_DVS128_TRIGGER = 1 << 15
_DVS640 = Size(480, 640)  # jAER's name for the layout that v2e writes at this size.

# To tell which way x runs: so many frames, the events this near to them, and a clear win.
_COMPARED_FRAMES = 5
_COMPARED_US = 20_000
_FEWEST_COMPARED_EVENTS = 500
_CLEARLY_BETTER = 1.2


class Aedat2Recording(FixedRecordRecording):
    format = "AEDAT 2.0"

    def _open(self) -> Size | None:
        header, length = read_header(self.path, b"#", "End Of ASCII Header")
        self._find_records(length, _RECORD)
        if named := re.search(r"(?m)^# *AEChip: *(?:\S*\.)?(\S{1,60})", header):
            self.details["chip"] = chip = named[1]
            size = _DVS640 if "dvs640" in chip.lower() else chip_size(chip)
            if size is None:
                raise RecordingError(
                    "AEDAT 2.0 is read for the DVS128, the DVS640 and the DAVIS, "
                    f"not for a {chip}; jAER can export it as text"
                )
            self._is_dvs640 = "dvs640" in chip.lower()
            self._is_davis = not (self._is_dvs640 or re.search("(?i)(dvs|tmpdiff)128", chip))
        else:
            # A DVS128 fills 16 bits and a DVS640 20, and a DAVIS has y above those.
            first = next(self._records())["address"]
            is_wide = first & (_NOT_AN_EVENT - 1) > 0xFFFF
            self._is_dvs640 = bool(np.mean(is_wide & (first < 1 << 20) & (first & 0x3FF > 0)) > 0.5)
            self._is_davis = bool(np.mean(is_wide) > 0.5) and not self._is_dvs640
            size = self._options.sensor_size or self._smallest_chip()
        self._sensor = self._options.sensor_size or size
        self._has_frames, self._mirrored = self._is_davis, True
        frames = list(islice(self._frames(), _COMPARED_FRAMES))
        self._has_frames = bool(frames)
        if frames and self._fit_better_reversed(frames):
            self._mirrored, self.details["x axis"] = False, "as stored, to fit the frames"
        return self._sensor

    def longest_exposure(self) -> int | None:
        return None if self._has_frames else 0

    def _smallest_chip(self) -> Size:
        size = _DVS640 if self._is_dvs640 else CHIPS["dvs128"]
        if self._is_davis:
            reach = np.zeros(2)
            for records in self._records():
                address = records["address"]
                x, y = _davis_place(address[_is_davis_event(address) | _is_sample(address)])
                reach = np.maximum(reach, [y.max(initial=0), x.max(initial=0)])
            usual = [CHIPS[name] for name in ("davis240", "davis346", "davis640")]
            size = next((each for each in usual if (reach < each).all()), usual[-1])
            self._warn(f"no chip is named, and a {size} DAVIS fits; --sensor-size sets another")
        return size

    def _timed(self, track: bool) -> Iterator[tuple[Array, Array]]:
        clock = WrappingClock(32)
        for records in self._records(track):
            yield records["address"].astype(np.int64), clock.unwrap(records["t"])

    def _blocks(self) -> Iterator[Events]:
        for address, t in self._timed(track=True):
            if self._is_davis:
                kept = _is_davis_event(address)
                address = address[kept]
                (x, y), on = _davis_place(address), address & _DAVIS_ON
            elif self._is_dvs640:
                kept = address & _NOT_AN_EVENT == 0
                address = address[kept]
                x, y, on = address >> 1 & 0x3FF, address >> 11 & 0x3FF, address & 1
            else:
                kept = address & (_NOT_AN_EVENT | _DVS128_TRIGGER) == 0
                address = address[kept]
                # The specification has 1 for ON, but jAER and libcaer agree that this chip sends 0.
                x, y, on = address >> 1 & 0x7F, address >> 8 & 0x7F, ~address & 1
            x = self._sensor.width - 1 - x if self._mirrored else x
            yield to_events(t[kept], x, self._sensor.height - 1 - y, on, "us")

    def _frames(self) -> Iterator[Frame]:
        if not self._has_frames:
            return
        assembler = FrameAssembler(self._sensor)
        for address, t in self._timed(track=False):
            kept = _is_sample(address)
            address = address[kept]
            x, y = _davis_place(address)
            samples = Samples(t[kept], x, self._sensor.height - 1 - y, address & 0x3FF)
            for image, start, end in assembler.add(samples, address & _SIGNAL_READ != 0):
                yield self._exposed(image, start, end)
        if assembler.incomplete:
            self._warn(f"skipped {assembler.incomplete:,} frame(s) that do not fill {self._sensor}")

    def _fit_better_reversed(self, frames: list[Frame]) -> bool:
        """Whether the events lie on the frames' edges only with x the other way.

        jAER stores events mirrored and frames not. The specification mirrors neither.
        """
        count, fits = 0, np.zeros(2)
        for block in self._blocks():
            block = block[(block.x < self._sensor.width) & (block.y < self._sensor.height)]
            for frame in frames:
                near = block[np.abs(block.t - (frame.start + frame.end) // 2) < _COMPARED_US]
                edges = cv2.morphologyEx(frame.image, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8))
                fits += [side[near.y, near.x].sum() for side in (edges, edges[:, ::-1])]
                count += len(near)
            if len(block) and block.t[-1] > frames[-1].end + _COMPARED_US:
                break
        return count >= _FEWEST_COMPARED_EVENTS and bool(fits[1] > _CLEARLY_BETTER * fits[0])


def _is_davis_event(address: Array) -> Array:
    return np.asarray(address & (_NOT_AN_EVENT | _DAVIS_TRIGGER) == 0)


def _is_sample(address: Array) -> Array:
    return np.asarray(address & (_NOT_AN_EVENT | _IMU) == _NOT_AN_EVENT)


def _davis_place(address: Array) -> tuple[Array, Array]:
    return address >> 12 & 0x3FF, address >> 22 & 0x1FF
