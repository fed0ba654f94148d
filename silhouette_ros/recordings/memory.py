"""A whole recording in memory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from silhouette_ros.core.data import Array, Events, Frame, Size
from silhouette_ros.recordings.delivery import PACKET_SPAN_US, deliver
from silhouette_ros.recordings.recording import Recording
from silhouette_ros.wire.camera_info import CameraInfo


@dataclass(frozen=True, eq=False)
class Clip:
    """Events and frames that iterate like a Recording. `truth` holds (time, image) pairs."""

    events: Events
    frames: list[Frame]
    size: Size
    truth: list[tuple[int, Array]] = field(default_factory=list)
    camera_info: CameraInfo | None = None

    @staticmethod
    def load(recording: Recording) -> Clip:
        """Read all of a recording. Raises RecordingError."""
        items = list(recording)
        return Clip(
            Events.join([item for item in items if isinstance(item, Events)]),
            [item for item in items if isinstance(item, Frame)],
            recording.size,
            list(recording.truth()),
            recording.camera_info,
        )

    def packets(self, span_us: int) -> Iterator[Events | Frame]:
        """The events in packets of at most `span_us`, with each frame after its exposure."""
        events = replace(self.events, size=self.events.size or self.size)
        return deliver([events], self.frames, span_us)

    def __iter__(self) -> Iterator[Events | Frame]:
        return self.packets(PACKET_SPAN_US)
