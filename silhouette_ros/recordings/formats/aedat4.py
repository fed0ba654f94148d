"""iniVation's AEDAT4."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from silhouette_ros.core.data import Events, Frame, Size, sensor_size
from silhouette_ros.core.exposure import stamped_frame
from silhouette_ros.recordings.errors import RecordingError, reason
from silhouette_ros.recordings.formats.columns import to_events
from silhouette_ros.recordings.formats.davis import choose, listed
from silhouette_ros.recordings.formats.separate import StoredRecording
from silhouette_ros.recordings.options import NO_TOPIC
from silhouette_ros.support.extras import require
from silhouette_ros.wire.grey import GreyScale

_HEADER_START = 18  # After the version line and the header's length.
_MAX_HEADER = 1 << 24
_TYPICAL_BYTES_PER_EVENT = 8  # The library tells neither its place in the file nor a total.


class _Names(NamedTuple):
    source: str = ""  # The camera, such as DAVIS346_00000104.
    output: str = ""  # Such as "events".


class Aedat4Recording(StoredRecording):
    format = "AEDAT4"
    _choices, _is_from_camera = ("events_topic", "image_topic"), True

    def _open(self) -> Size | None:
        self._library = require("aedat", package="aedat")
        try:
            names = _stream_names(self.path)
            streams = dict(sorted(self._library.Decoder(self.path).id_to_stream().items()))
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # A Rust panic is not an Exception.
            raise RecordingError(_damage(error)) from None
        events, frames = (
            {key: names.get(key, _Names()) for key, each in streams.items() if each["type"] == kind}
            for kind in ("events", "frame")
        )
        if not events and not frames:
            raise RecordingError("it has no stream of events or frames")
        self._stream_ids: dict[str, int] = {}
        self._choose("events", events, self._options.events_topic, "--events-topic")
        source = events.get(self._stream_ids.get("events", -1), _Names()).source
        if not self._options.image_topic:  # Another camera's frames would not fit these events.
            others = {each.source for each in events.values()} - {source}
            frames = {key: each for key, each in frames.items() if each.source not in others}
        if self._options.image_topic != NO_TOPIC:
            self._choose("frame", frames, self._options.image_topic, "--image-topic")
        if source:
            self.details["camera"] = source
        sizes = {
            kind: sensor_size(streams[key]["height"], streams[key]["width"])
            for kind, key in self._stream_ids.items()
        }
        self._event_size = sizes.get("events")
        return self._event_size or sizes.get("frame")

    def _choose(self, kind: str, streams: dict[int, _Names], wanted: str | None, flag: str) -> None:
        if wanted:
            self._stream_ids[kind] = choose(streams, wanted, flag)
        elif streams:
            self._stream_ids[kind] = min(streams)
            if len(streams) > 1:
                self._warn(f"reading the first of the streams {listed(streams)}; {flag} picks one")

    def longest_exposure(self) -> int | None:
        return None if "frame" in self._stream_ids else 0

    def _blocks(self) -> Iterator[Events]:
        expected, done = self.path.stat().st_size / _TYPICAL_BYTES_PER_EVENT, 0
        for packet in self._packets("events"):
            t, x, y, p = (packet[name].copy() for name in ("t", "x", "y", "on"))
            yield replace(to_events(t, x, y, p, "us"), size=self._event_size)
            done += len(packet)
            self.progress = min(done / expected, 0.99)

    def _frames(self) -> Iterator[Frame]:
        scale = GreyScale(self._warn)
        for frame in self._packets("frame"):
            pixels = frame["pixels"]
            image = scale.convert(
                pixels[..., 2::-1] if pixels.ndim == 3 else pixels
            )  # It gives RGB.
            start, end = frame["exposure_begin_t"], frame["exposure_end_t"]
            if 0 < start <= end:
                yield Frame(image, start, end)
            else:
                yield stamped_frame(image, frame["t"], 0, self._parameters)

    def _packets(self, kind: str) -> Iterator[Any]:
        """One pass over the file for each kind, since a frame may be stored far from its events."""
        if kind not in self._stream_ids:
            return
        readable = False
        try:
            for packet in self._library.Decoder(self.path):
                readable = True
                if packet["stream_id"] == self._stream_ids[kind]:
                    yield packet[kind]
        except (GeneratorExit, KeyboardInterrupt):
            raise
        except BaseException as error:
            if not readable:
                raise RecordingError(_damage(error)) from None
            self._warn(f"{_damage(error)}; using what came before")


def _stream_names(path: Path) -> dict[int, _Names]:
    """The library gives none, and aborts the process on a description that is not UTF-8."""
    with path.open("rb") as file:
        start = file.read(_HEADER_START)
        header = file.read(min(int.from_bytes(start[-4:], "little"), _MAX_HEADER))
    text = header.find(b"<dv")
    length = int.from_bytes(header[text - 4 : text], "little")
    if text < 4 or text + length > len(header):
        raise ValueError("its header has no whole description of the streams")
    description = ElementTree.fromstring(header[text : text + length].decode())
    return {
        int(node.get("name", "")): _Names(
            node.findtext(".//attr[@key='source']", ""),
            node.findtext("attr[@key='originalOutputName']", ""),
        )
        for node in description.iterfind("node[@name='outInfo']/node")
    }


def _damage(error: BaseException) -> str:
    return f"it is cut off or damaged ({reason(error)})"
