"""cAER's AEDAT 3.1: packets of libcaer's events and frames, little-endian."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from silhouette_ros.core.data import MAX_PIXELS, Events, Frame, Size, sensor_size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.formats.binary import CUT_OFF, read_header, written_length
from silhouette_ros.recordings.formats.columns import BLOCK_EVENTS, to_events
from silhouette_ros.recordings.formats.davis import chip_size, choose
from silhouette_ros.recordings.formats.separate import StoredRecording
from silhouette_ros.wire.grey import GreyScale

_PACKET = struct.Struct("<hhi4xiii4x")
_EVENT = np.dtype([("address", "<u4"), ("t", "<i4")])
_FRAME = struct.Struct("<I4x7i")  # Flags; its end, its exposure; width, height; left, top.
_EVENTS, _FRAMES = 1, 2
_TIME_BITS = 31
_VALID = 1


class _Packet(NamedTuple):
    kind: int
    source: int
    item_bytes: int
    overflows: int  # How often the items' clock has wrapped.
    capacity: int
    items: int

    @property
    def is_sound(self) -> bool:
        sizes = {_EVENTS: (_EVENT.itemsize,), _FRAMES: range(_FRAME.size, 9 * MAX_PIXELS)}
        fits = self.item_bytes in sizes.get(self.kind, range(1, 1 << 31))
        return fits and self.overflows >= 0 and 0 <= self.items <= self.capacity


class Aedat3Recording(StoredRecording):
    format = "AEDAT 3.1"
    _choices, _is_from_camera = ("events_topic",), True

    def _open(self) -> Size | None:
        header, self._start = read_header(self.path, b"#", "!END-HEADER")
        packing = re.search(r"(?m)^#Format: *(\S{1,60})", header)
        if packing and packing[1] != "RAW":
            raise RecordingError(
                f"AEDAT 3.1 is read as RAW, not as {packing[1]}; iniVation's DV converts it"
            )
        # A file that was logged again keeps its camera's line, with a minus sign.
        sources = re.findall(r"(?m)^#-?Source (\d{1,5}): *(\S{1,60})", header)
        self._source: int | None = None
        if wanted := self._options.events_topic:
            self._source = choose({int(n): [name] for n, name in sources}, wanted, "--events-topic")
        if not any(self._packets(_EVENTS)) and not any(self._packets(_FRAMES)):
            raise RecordingError("it has no packet of events or frames")
        sources.sort(key=lambda source: int(source[0]) != self._source)
        chip = next((name for _, name in sources if chip_size(name)), "")
        if chip:
            self.details["chip"] = chip
        self._sensor = self._options.sensor_size or chip_size(chip)
        return self._sensor or self._frame_size()

    def _packets(self, kind: int) -> Iterator[tuple[_Packet, BinaryIO]]:
        """The first camera's packets of one kind, each with the file at its whole items."""
        at, length = self._start, self.path.stat().st_size
        end = written_length(self.path) if kind == _EVENTS else length  # A frame can be black.
        with self.path.open("rb") as file:
            while at + _PACKET.size <= length:
                file.seek(at)
                packet = _Packet(*_PACKET.unpack(file.read(_PACKET.size)))
                if not packet.is_sound:
                    self._warn(f"it is cut off or damaged at byte {at:,}; using what came before")
                    return
                at += _PACKET.size
                if packet.kind == kind and self._is_chosen(packet.source):
                    whole = min(packet.items, max(end - at, 0) // packet.item_bytes)
                    yield packet._replace(items=whole), file
                at += packet.capacity * packet.item_bytes
        if at != length:
            self._warn(CUT_OFF)

    def _is_chosen(self, source: int) -> bool:
        if self._source is None:
            self._source = source
        if source != self._source and not self._options.events_topic:
            self._warn(f"it has several cameras; reading {self._source}. --events-topic picks one")
        return source == self._source

    def _blocks(self) -> Iterator[Events]:
        length = self.path.stat().st_size
        for packet, file in self._packets(_EVENTS):
            for at in range(0, packet.items, BLOCK_EVENTS):
                data = file.read(min(BLOCK_EVENTS, packet.items - at) * _EVENT.itemsize)
                events = np.frombuffer(data, _EVENT)
                events = events[events["address"] & _VALID != 0]
                t = events["t"].astype(np.int64) + (packet.overflows << _TIME_BITS)
                address = events["address"]
                self.progress = file.tell() / length
                yield to_events(t, address >> 17, address >> 2 & 0x7FFF, address & 2, "us")

    def _frames(self) -> Iterator[Frame]:
        scale = GreyScale(self._warn)
        for packet, file in self._packets(_FRAMES):
            for _ in range(packet.items):
                data = file.read(packet.item_bytes)
                flags, stamp, *exposure, width, height, left, top = _FRAME.unpack_from(data)
                channels = flags >> 1 & 7
                if not flags & _VALID:
                    continue
                room = (len(data) - _FRAME.size) // 2
                if (
                    channels not in (1, 3, 4)
                    or min(width, height) < 1
                    or width * height * channels > room
                ):
                    self._warn("skipped frames whose size and data disagree")
                    continue
                if left or top or self._sensor not in (None, sensor_size(height, width)):
                    self._warn("skipped frames that show only a region of the sensor")
                    continue
                pixels = np.frombuffer(data, "<u2", height * width * channels, _FRAME.size)
                image = scale.convert(pixels.reshape(height, width, channels)[..., 2::-1])
                start, end = (_near(stamp, t) + (packet.overflows << _TIME_BITS) for t in exposure)
                yield self._exposed(image, start, end)


def _near(stamp: int, t: int) -> int:
    """A packet's overflow count holds for a frame's end, and its exposure may precede the wrap."""
    return t - (1 << _TIME_BITS) if t - stamp > 1 << (_TIME_BITS - 1) else t
