"""Event messages of every supported type, decoded from their bytes."""

import numpy as np

from silhouette_ros.core.data import Events, Size, no_events
from silhouette_ros.wire.errors import WireError
from silhouette_ros.wire.event_array import encode_event_array, read_event_array
from silhouette_ros.wire.event_packet import PacketReader
from silhouette_ros.wire.event_types import ARRAY_TYPES, EVENT_TYPES, PACKET_TYPES
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.word_codec import Evt3

__all__ = ["EVENT_TYPES", "EventDecoder", "event_decoder", "warm_up"]


class EventDecoder:
    """Decodes the messages of one topic, which must be given in order."""

    def __init__(self, packets: bool, ros1: bool) -> None:
        self.frame_id = ""
        self._ros1 = ros1
        self._packets = PacketReader()
        self._read = self._packets.read if packets else read_event_array
        self._size: Size | None = None
        self._sender = b""  # The last message's bytes from its frame id to its size.

    def decode(self, data: bytes) -> Events:
        """The events of a message, or none if it repeats a packet. Raises WireError."""
        fields = FieldReader(data, self._ros1)
        begin = fields.skip_stamp()  # Each driver means something else by it.
        if self._sender and data.startswith(self._sender, begin):  # Parsing takes far longer.
            fields.at += len(self._sender)
            return self._read(fields, self._size)
        frame_id, size = fields.text(), fields.size()
        sender, events = data[begin : fields.at], self._read(fields, size)
        self.frame_id, self._size, self._sender = frame_id, size, sender
        return events

    @property
    def lost_packets(self) -> int:
        """Gaps in `seq`. Event arrays are not numbered, so for them this stays 0."""
        return self._packets.lost

    @property
    def repeated_packets(self) -> int:
        return self._packets.repeated


def event_decoder(type_name: str, ros1: bool = False) -> EventDecoder:
    """A new decoder for one of EVENT_TYPES. Raises WireError for any other type."""
    if type_name not in EVENT_TYPES:
        raise WireError(f"{type_name} is not one of the event types: {', '.join(EVENT_TYPES)}")
    return EventDecoder(type_name in PACKET_TYPES, ros1)


def warm_up() -> None:
    """Compile or load the kernels now, so that the first packet does not wait for them."""
    event_decoder(ARRAY_TYPES[0]).decode(encode_event_array(no_events(), ""))
    Evt3().decode(np.zeros(1, Evt3.word), time_base=0, size=None, after_gap=False)
