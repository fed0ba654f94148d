"""What `silhouette read` prints."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from silhouette_ros.offline.items import Item, Seen
from silhouette_ros.support.printable import printable

_MOST_VARIANTS = 2  # In a row of the table.
_HEADINGS = ("kind", "from s", "to s", "images", "confidence", "count", "format", "value")
_ALIGNMENTS = "<>>>>><<"


def as_json(seen: Seen) -> str:
    """One sighting, with how the vote on its thing stands so far."""
    t, sighting, thing, placement = seen
    fields: dict[str, Any] = {
        "t": int(t),
        "kind": sighting.kind,
        "value": sighting.value,
        "corners": sighting.corners.round(2).tolist(),
        "score": round(sighting.score, 3),
        "consensus": thing.value,
        "confidence": round(thing.confidence, 3),
        "item": thing.item,
    }
    if sighting.format:
        fields["format"] = sighting.format
    if sighting.add_on:
        fields["add_on"] = sighting.add_on
    if placement:
        fields["frame"], pose = placement
        fields["position"] = [round(part, 6) for part in pose.centre]
        fields["orientation"] = [round(part, 6) for part in pose.quaternion]
    return json.dumps(fields)


def as_table(items: Sequence[Item], looks: Mapping[str, Sequence[int]]) -> str:
    """A row for each value. `looks` has the times of the images searched for each kind."""
    if not items:
        return f"nothing was read in {max(map(len, looks.values())):,} image(s)"
    start, groups = min(times[0] for times in looks.values()), dict[tuple[str, ...], list[Item]]()
    for item in sorted(items, key=lambda item: item.kind):
        groups.setdefault((item.kind, item.format, item.value, item.add_on), []).append(item)
    rows: list[tuple[str, ...]] = [_HEADINGS]
    for (kind, symbology, value, _), alike in groups.items():
        times = {sighting.t for item in alike for sighting in item.sightings}
        first, last = (f"{(end(times) - start) / 1e6:.3f}" for end in (min, max))
        often = f"{len(times):,} of {len(looks[kind]):,}"
        counted = [item for item in alike if item.confirmed] or alike
        # Rounded down, so that only a certain value shows as 1.
        confidence = math.floor(100 * min(item.confidence for item in counted)) / 100
        notes = "; ".join(_notes(alike))
        shown = printable(value) + (f"   ({notes})" if notes else "")
        rows.append(
            (kind, first, last, often, f"{confidence:.2f}", str(len(counted)), symbology, shown)
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[-1] = 0
    layout = "  ".join(
        f"{{:{side}{width or ''}}}" for side, width in zip(_ALIGNMENTS, widths, strict=True)
    )
    return "\n".join(layout.format(*row) for row in rows)


def _notes(alike: Sequence[Item]) -> list[str]:
    notes = [f"add-on {alike[0].add_on}"] if alike[0].add_on else []
    if unsure := sum(not item.confirmed for item in alike):
        notes.append("unsure" if unsure == len(alike) else f"perhaps {unsure} more")
    if variants := [*dict.fromkeys(printable(x) for item in alike for x in item.also_read_as)]:
        if more := len(variants[_MOST_VARIANTS:]):
            variants[_MOST_VARIANTS:] = [f"and {more} more"]
        notes.append(f"also read as {', '.join(variants)}")
    if places := [(x.t, x.position) for item in alike for x in item.sightings if x.position]:
        notes.append("last at x {:.3f}, y {:.3f}, z {:.3f} m".format(*max(places)[1]))
    return notes
