"""The tags' layout, from the settings and from a file in the form of apriltag_ros's tags.yaml."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from silhouette_ros.calibration.document import (
    DECIMAL_COMMAS,
    blaming,
    number,
    parse,
    read_text,
    shown,
    whole_number,
)
from silhouette_ros.core.data import Array
from silhouette_ros.core.errors import InputError, ParameterError
from silhouette_ros.detectors.families import describe
from silhouette_ros.detectors.layout import Bundle, Layout, square_corners
from silhouette_ros.detectors.poses import rotation_matrix
from silhouette_ros.detectors.settings import SIZE_LIMITS, TagSettings

_LOG = logging.getLogger(__name__)

_PLACE = ("x", "y", "z")
_TURN = ("qx", "qy", "qz", "qw")
_FURTHEST_METRES = 1000.0
_UNIT_TOLERANCE = 0.02  # Lets 0.7 stand for the root of a half.


def load_layout(settings: TagSettings) -> Layout:
    """Raises ParameterError, and MissingExtraError for a family whose library is missing."""
    ids = settings.tag_ids
    sizes = dict(zip(ids, settings.tag_sizes, strict=False))
    frames = dict(zip(ids, settings.tag_frames, strict=False))
    bundles: tuple[Bundle, ...] = ()
    if url := settings.tag_bundles:
        with blaming("tag_bundles", url):
            bundles = tuple(_read(parse(read_text(url)), settings, sizes, frames))
    count = describe(settings.tag_family).ids
    if (highest := max([*ids, *sizes], default=0)) >= count:
        raise ParameterError(f"{settings.tag_family} has ids up to {count - 1}, so no {highest}")
    return Layout(settings, sizes, frames, bundles)


def _read(
    document: Any, settings: TagSettings, sizes: dict[int, float], frames: dict[int, str]
) -> list[Bundle]:
    """The bundles. It adds the file's tags to `sizes` and `frames`."""
    _check_keys(document, "the file", ("tag_bundles", "standalone_tags"))
    for entry in _entries(document, "standalone_tags", ("id", "size", "name")):
        tag_id = _add_tag(entry, sizes)
        if "name" in entry and frames.setdefault(tag_id, _name(entry)) != entry["name"]:
            raise InputError(f"tag {tag_id} is named both {frames[tag_id]} and {entry['name']}")
    bundles = []
    for index, entry in enumerate(_entries(document, "tag_bundles", ("name", "layout"))):
        bundle = Bundle(_name(entry) if "name" in entry else f"bundle_{index}", {})
        for member in _entries(entry, "layout", ("id", "size", *_PLACE, *_TURN)):
            tag_id = _add_tag(member, sizes)
            if tag_id in bundle.corners:
                raise InputError(f"tag {tag_id} has two places; give each tag an id of its own")
            square = square_corners(sizes[tag_id], settings.tag_axes)
            bundle.corners[tag_id] = _placed(square, member, f"tag {tag_id}")
        if not bundle.corners:
            raise InputError(f"the bundle {bundle.name} has no tags in its layout")
        bundles.append(bundle)
    if not bundles and not document.get("standalone_tags"):
        raise InputError("it lists no tags")
    names = [*frames.values(), *(each.name for each in bundles)]
    for name, count in Counter(names).items():
        own = re.fullmatch(rf"tag{settings.tag_family}:(0|[1-9]\d{{0,5}})(_\d+)?", name)
        count += bool(own and int(own[1]) not in frames)  # That tag has this name by default.
        if count > 1:
            raise InputError(f"{count} frames are named {name}")
    return bundles


def _entries(parent: dict[str, Any], name: str, keys: Collection[str]) -> Iterator[dict[str, Any]]:
    entries = parent.get(name) or []
    if not isinstance(entries, list):
        raise InputError(f"{name} must be a list, not {shown(entries)}")
    for index, entry in enumerate(entries, 1):
        _check_keys(entry, f"entry {index} of {name}", keys)
        yield entry


def _check_keys(entry: Any, what: str, keys: Collection[str]) -> None:
    """A misspelt key would leave a tag at the origin."""
    if not isinstance(entry, dict):
        raise InputError(f"{what} must have keys such as {', '.join(keys)}, but is {shown(entry)}")
    for key in entry:
        if key not in keys:
            advice = DECIMAL_COMMAS if key.isdigit() else f"the keys are {', '.join(keys)}"
            raise InputError(f"{what} has the key {shown(key)}; {advice}")


def _name(entry: dict[str, Any]) -> str:
    name = entry["name"]
    if not (isinstance(name, str) and name and name.isprintable()):
        raise InputError(f"a name must be a frame's, not {shown(name)}")
    return name


def _add_tag(entry: dict[str, Any], sizes: dict[int, float]) -> int:
    """Note the tag's size in `sizes`, and return its id."""
    tag_id = whole_number(entry.get("id"), "a tag's id")
    size, (low, high) = number(entry.get("size"), f"tag {tag_id}'s size"), SIZE_LIMITS
    if not low <= size <= high:
        raise InputError(f"tag {tag_id}'s size must be from {low:g} to {high:g} m, not {size:g}")
    if sizes.setdefault(tag_id, size) != size:
        raise InputError(f"tag {tag_id} has two sizes, {sizes[tag_id]:g} and {size:g}")
    return tag_id


def _placed(square: Array, entry: dict[str, Any], what: str) -> Array:
    place, turn = (
        [number(entry.get(key, "0"), f"{what}'s {key}") for key in keys] for keys in (_PLACE, _TURN)
    )
    if "qw" not in entry and not any(turn):
        turn[3] = 1.0
    elif "qw" not in entry:
        _LOG.warning("%s has no qw, which is 0 here and 1 in apriltag_ros; give it", what)
    if max(map(abs, place)) > _FURTHEST_METRES:
        raise InputError(f"{what} is over {_FURTHEST_METRES:g} m from its bundle's origin")
    length = float(np.hypot.reduce(turn))
    if abs(length - 1) > _UNIT_TOLERANCE:
        raise InputError(f"{what}'s quaternion must have a length of 1, not {length:.3g}")
    return np.asarray(square @ rotation_matrix([part / length for part in turn]).T + place)
