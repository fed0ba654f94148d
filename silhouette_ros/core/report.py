"""What the stream tells its owner: counts of everything, and a notice for each fault."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Notice(NamedTuple):
    """A fault that the stream has dealt with. `kind` is stable, so that logs can throttle by it."""

    kind: str
    message: str
    is_error: bool = False  # The user has to change something.


Notify = Callable[[Notice], None]


@dataclass
class Counts:
    """Totals since the stream was made. `events` and `frames` include the dropped ones."""

    events: int = 0
    frames: int = 0
    images: int = 0
    dropped_events: int = 0
    dropped_frames: int = 0
    skipped_images: int = 0
    resets: int = 0
    gaps: int = 0
    frames_set_aside: int = 0


class Report(NamedTuple):
    """Where the stream's parts count and tell."""

    counts: Counts
    notify: Notify

    def drop_events(self, count: int, kind: str, why: str) -> None:
        if count:
            self.counts.dropped_events += count
            self.notify(Notice(kind, f"dropped {count} event(s): {why}"))

    def drop_frame(self, notice: Notice) -> None:
        self.counts.dropped_frames += 1
        self.notify(notice)
