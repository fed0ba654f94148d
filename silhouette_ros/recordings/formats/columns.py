"""Events from columns of numbers, whose types, order and time unit vary from file to file."""

import re
from collections.abc import Sequence

import numpy as np

from silhouette_ros.core.data import MAX_TIME, Array, Events, Size
from silhouette_ros.recordings.errors import RecordingError
from silhouette_ros.recordings.options import MICROSECONDS_PER
from silhouette_ros.wire.event_array import signed_polarity

BLOCK_EVENTS = 250_000

_OFF_SENSOR = 0xFFFF
_NAMES = {
    "t": r"(t|ts|time|time_?stamps?|stamp)(_?(s|sec|seconds|[mun]s))?",
    "x": r"x|xs|col|column",
    "y": r"y|ys|row",
    "p": r"p|ps|pol|polarity|on",
}
_UNIX_TIME = (1e9, 4e9)  # Seconds, from 2001 to 2096.
_ENOUGH_FOR_A_RATE = 100
_MOST_FALLS = 0.05  # The share of times that may be out of order.


def to_events(t: Array, x: Array, y: Array, p: Array, unit: str) -> Events:
    """Convert columns of any numeric type. Raises RecordingError."""
    if not len(t) == len(x) == len(y) == len(p):
        raise RecordingError("the event columns differ in length")
    return Events(to_microseconds(t, unit), _coordinates(x), _coordinates(y), signed_polarity(p))


def to_microseconds(t: Array, unit: str) -> Array:
    """Whole microseconds. Raises RecordingError if a time is not finite or is absurd."""
    scale = MICROSECONDS_PER[unit]
    if t.size and not max(-float(t.min()), float(t.max())) * scale < MAX_TIME:
        raise RecordingError(f"a time is not a number, or is too large to be in {unit}")
    if t.dtype.kind == "f":
        return np.rint(t.astype(np.float64) * scale).astype(np.int64)
    return (t // 1000).astype(np.int64) if unit == "ns" else t.astype(np.int64) * int(scale)


def _coordinates(values: Array) -> Array:
    """A value that uint16 cannot hold must stay off the sensor, not wrap onto it."""
    if values.dtype == np.uint16:
        return values
    values = np.rint(values.astype(np.float64))
    return np.where((values >= 0) & (values < _OFF_SENSOR), values, _OFF_SENSOR).astype(np.uint16)


def guess_time_unit(t: Array) -> str:
    """The unit of a file's first event times. Raises RecordingError if it could be another.

    A Unix time gives its unit away. Otherwise fractions mean seconds and whole numbers mean
    microseconds, provided that the resolution and the event rate are then a real camera's.
    """
    t = np.sort(t[np.isfinite(t)].astype(np.float64))
    if not len(t):
        return "us"
    whole = bool((t == np.rint(t)).all())
    for unit in ("us", "ns") if whole else ("s", "ms", "us"):
        if _UNIX_TIME[0] < t[len(t) // 2] * MICROSECONDS_PER[unit] / 1e6 < _UNIX_TIME[1]:
            return unit
    unit, (slowest, fastest) = ("us", (5e3, 5e7)) if whole else ("s", (1e3, 1e9))
    if len(t) < _ENOUGH_FOR_A_RATE:
        return unit
    middle_half = t[len(t) // 4 : -len(t) // 4] * MICROSECONDS_PER[unit]
    seconds = (middle_half[-1] - middle_half[0]) / 1e6
    coarse = not (np.rint(middle_half) % 1000).any()
    if coarse or not slowest * seconds <= len(middle_half) <= fastest * seconds:
        raise RecordingError(
            f"the unit of times such as {t[0]:.12g} and {t[-1]:.12g} is unclear; "
            f"give it with --time-unit {'|'.join(MICROSECONDS_PER)}"
        )
    return unit


def named_order(names: Sequence[str]) -> list[int] | None:
    """Where t, x, y and p are among lower-case column names, or None unless each is there once."""
    places = [
        [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]
        for pattern in _NAMES.values()
    ]
    return [place[0] for place in places] if all(len(place) == 1 for place in places) else None


def column_order(rows: Array, columns: str | None) -> list[int]:
    """Where t, x, y and p are in a table: as `columns` says, or else as its values show."""
    width = rows.shape[1]
    if columns is not None:
        names = [name.strip() for name in columns.lower().split(",")]
        order = named_order(names)
        if order is None or len(names) != width:
            raise RecordingError(
                f"--columns {columns} must name all {width} columns, with t, x, y and p once each"
            )
        return order
    # Polarity has two values, time falls least often, and every known layout puts x before y.
    falls = [np.sum(np.diff(column) < 0) / max(len(column), 1) for column in rows.T]
    two_valued = [np.isin(column, (-1, 0, 1)).all() for column in rows.T]
    layouts = ([0, 1, 2, 3], [3, 0, 1, 2], [2, 0, 1, 3], [0, 2, 3, 1]) if width == 4 else ()
    possible = [order for order in layouts if two_valued[order[3]]]
    fewest = min([_MOST_FALLS, *(falls[order[0]] for order in possible)])
    fitting = [order for order in possible if falls[order[0]] == fewest]
    if len(fitting) != 1:
        raise RecordingError(
            f"the order of its {width} columns is unclear; give it as in --columns t,x,y,p"
        )
    return fitting[0]


def check_axes(events: Events, size: Size) -> None:
    """Raise RecordingError if the events fit the frames only with x and y swapped."""

    def share_outside(x: Array, y: Array) -> float:
        return float(np.mean((x >= size.width) | (y >= size.height))) if len(x) else 0.0

    if share_outside(events.x, events.y) > 0.01 > 10 * share_outside(events.y, events.x):
        raise RecordingError(
            f"the events fit the {size} frames only if x and y are swapped; "
            "give the order as in --columns t,y,x,p"
        )
