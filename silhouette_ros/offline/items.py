"""What reading a recording gives: one item for each physical thing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from silhouette_ros.core.data import Array
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.thing import Thing
from silhouette_ros.offline.tags import Placement


class Seen(NamedTuple):
    """A sighting, and the thing that it is of, as the vote stands so far."""

    t: int
    sighting: Sighting
    thing: Thing
    placement: Placement | None


@dataclass(frozen=True)
class ItemSighting:
    """An item in one image. A pose is in the camera's optical frame."""

    t: int  # In microseconds of the recording's own time.
    value: str  # As it was read in this image.
    corners: Array = field(repr=False)  # In the sensor's pixels, clockwise.
    position: list[float] | None = None  # x, y and z in metres.
    orientation: list[float] | None = None  # A quaternion, as x, y, z and w.
    covariance: Array | None = field(default=None, repr=False)  # 6x6, as in ROS.


@dataclass(frozen=True)
class Item:
    """One physical thing, with the value that its readings voted for."""

    item: int  # Its number.
    kind: str  # tag, code or text.
    format: str  # A code's symbology.
    value: str
    confirmed: bool
    confidence: float  # From 0 to 1.
    add_on: str = field(repr=False)  # The digits beside an EAN or a UPC.
    also_read_as: list[str] = field(repr=False)
    best: ItemSighting = field(repr=False)  # The clearest.
    sightings: list[ItemSighting] = field(repr=False)


def item_of(thing: Thing, poses: Mapping[tuple[int, int], Seen]) -> Item:
    """`poses` holds the sightings that have one, by item and time."""
    sightings = {}
    for reading in thing.readings:
        seen = poses.get((thing.item, reading.t))
        pose = seen.placement[1] if seen and seen.placement else ()
        sightings[reading.t] = ItemSighting(
            int(reading.t), reading.sighting.value, reading.sighting.corners, *pose
        )
    return Item(
        thing.item, thing.kind, thing.format, thing.value, thing.is_confirmed, thing.confidence,
        thing.add_on, thing.variants, sightings[thing.best.t], [*sightings.values()],
    )  # fmt: skip
