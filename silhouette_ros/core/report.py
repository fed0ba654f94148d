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
