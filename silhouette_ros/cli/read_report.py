"""What `silhouette read` prints."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from silhouette_ros.cli.read_tags import Placement
from silhouette_ros.core.printable import printable
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.thing import Thing

_MOST_VARIANTS = 2  # In a row of the table.
_ALIGNMENTS = "<>>>><<"


def as_json(t: int, sighting: Sighting, thing: Thing, placement: Placement | None) -> str:
    """One sighting, with how the vote on its thing stands so far."""
    fields: dict[str, Any] = {
        "t": int(t),
        "kind": sighting.kind,
        "value": sighting.value,
        "corners": sighting.corners.round(2).tolist(),
        "score": round(sighting.score, 3),
        "consensus": thing.value,
        "confidence": round(thing.confidence, 3),
    }
    if sighting.format:
        fields["format"] = sighting.format
    if placement:
        fields["frame"], pose = placement
        fields["position"] = [round(part, 6) for part in pose.centre]
        fields["orientation"] = [round(part, 6) for part in pose.quaternion]
    return json.dumps(fields)


def as_table(
    things: Sequence[Thing], looks: Mapping[str, Sequence[int]], places: Mapping[str, Placement]
) -> str:
    """`looks` has the times of the images searched for each kind; `places` each tag's last pose."""
    if not things:
        return f"nothing was read in {max(map(len, looks.values())):,} image(s)"
    start = min(times[0] for times in looks.values())
    rows = [("kind", "from s", "to s", "images", "confidence", "format", "value")]
    for thing in things:
        times = {reading.t for reading in thing.readings}
        first, last = (f"{(end(times) - start) / 1e6:.3f}" for end in (min, max))
        often = f"{len(times):,} of {len(looks[thing.kind]):,}"
        confidence = f"{math.floor(100 * thing.confidence) / 100:.2f}"  # 1.00 is certain.
        notes = _notes(thing, places.get(thing.value) if thing.kind == "tag" else None)
        value = printable(thing.value) + (f"   ({'; '.join(notes)})" if notes else "")
        rows.append((thing.kind, first, last, often, confidence, thing.format, value))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[-1] = 0
    layout = "  ".join(
        f"{{:{side}{width or ''}}}" for side, width in zip(_ALIGNMENTS, widths, strict=True)
    )
    return "\n".join(layout.format(*row) for row in rows)


def _notes(thing: Thing, placement: Placement | None) -> list[str]:
    notes = [] if thing.is_confirmed else ["unsure"]
    if variants := [printable(value) for value in thing.variants]:
        if more := len(variants[_MOST_VARIANTS:]):
            variants[_MOST_VARIANTS:] = [f"and {more} more"]
        notes.append(f"also read as {', '.join(variants)}")
    if placement:
        notes.append("last at x {:.3f}, y {:.3f}, z {:.3f} m".format(*placement[1].centre))
    return notes
