"""What a user can say about a recording that the file does not."""

from dataclasses import dataclass
from pathlib import Path

from silhouette_ros.core.data import Size

NO_TOPIC = "none"
MICROSECONDS_PER = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is named after its flag, and is worked out from the file when None."""

    events_topic: str | None = None
    image_topic: str | None = None  # NO_TOPIC leaves the frames out.
    time_unit: str | None = None  # A key of MICROSECONDS_PER.
    columns: str | None = None  # Such as "x,y,p,t"; a column of any other name is skipped.
    sensor_size: Size | None = None
    image: Path | None = None  # The one frame that goes with an event table.
