"""EventPacket: a numbered block of events in one of several encodings."""

from __future__ import annotations

from collections import deque
from typing import Any, Protocol

import numpy as np

from silhouette_ros.core.data import MAX_PACKET_EVENTS, Array, Events, Size, no_events
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.plain_codec import Libcaer, Mono
from silhouette_ros.wire.word_codec import Evt3, LibcaerCompressed

_MAX_PAYLOAD = 8 * MAX_PACKET_EVENTS
_REMEMBERED_PACKETS = 8


class _Codec(Protocol):
    @property
    def word(self) -> np.dtype[Any]: ...

    def decode(self, words: Array, time_base: int, size: Size | None, after_gap: bool) -> Events:
        """`time_base` is in nanoseconds; `after_gap` says that packets were lost just before."""


_CODECS: dict[str, type[_Codec]] = {
    "evt3": Evt3,
    "libcaer": Libcaer,
    "libcaer_cmp": LibcaerCompressed,
    "mono": Mono,
}


class PacketReader:
    """Reads the packets of one topic, in order, and counts those lost or repeated."""

    def __init__(self) -> None:
        self.lost = 0
        self.repeated = 0
        self._codecs: dict[str, _Codec] = {}
        self._recent: deque[tuple[int, int, int, bytes]] = deque(maxlen=_REMEMBERED_PACKETS)

    def read(self, fields: FieldReader, size: Size | None) -> Events:
        """Read the fields from `seq` on. Raises WireError."""
        seq, time_base = fields.numbers("Q", 2)
        encoding = fields.text()
        fields.take(1)  # is_bigendian describes the host; the words are little-endian.
        length = fields.integer()
        if length > _MAX_PAYLOAD:
            raise WireError(f"a packet of {length:,} bytes is beyond the limit of {_MAX_PAYLOAD:,}")
        payload = fields.take(length)

        # Some publishers never advance seq, so a repeat must match in content too.
        identity = (seq, time_base, length, bytes(payload[:256]))
        previous = self._recent[-1][0] if self._recent else seq
        if identity in self._recent and not seq == 0 < previous:
            self.repeated += 1
            return no_events(size)
        if seq < previous:  # The driver restarted, or a bag looped.
            self._recent.clear()
            self._codecs.clear()
        self._recent.append(identity)
        missing = max(seq - previous - 1, 0)
        self.lost += missing

        if not length and encoding not in _CODECS:
            return no_events(size)
        codec = self._codec(encoding)
        if length % codec.word.itemsize:
            raise WireError(f"{length:,} bytes are not a whole number of {encoding} words")
        return codec.decode(np.frombuffer(payload, codec.word), time_base, size, missing > 0)

    def _codec(self, encoding: str) -> _Codec:
        if encoding not in _CODECS:
            raise WireError(
                f"event encoding {encoding[:40]!r} is not supported; "
                f"set the driver to one of {', '.join(_CODECS)}"
            )
        if encoding not in self._codecs:
            self._codecs[encoding] = _CODECS[encoding]()
        return self._codecs[encoding]
