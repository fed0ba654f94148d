"""Events from columns of numbers, whose types, order and time unit vary from file to file."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from silhouette_ros.core.data import MAX_SIDE, MAX_TIME, Array, Events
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
_RATES = {"us": (5e3, 5e7), "s": (1e3, 1e9)}  # Events a second that bear out a guess at the unit.
_FASTEST_PIXEL = 500  # Events a second, over a whole sensor. It lets large ones pass the above.
_FRAME_INTERVALS_US = (500, 5_000_000)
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
    whole = bool((t == np.rint(t)).all())
    if unit := _unix_unit(t, ("us", "ns") if whole else ("s", "ms", "us")):
        return unit
    unit = "us" if whole else "s"
    if len(t) >= _ENOUGH_FOR_A_RATE:
        (rate, coarse), (slowest, fastest) = _pace(t, unit), _RATES[unit]
        if coarse or not slowest <= rate <= fastest:
            raise RecordingError(_unclear(t))
    return unit


def customary_time_unit(
    first: Sequence[Array], frame_times: Array | None, warn: Callable[[str], None]
) -> str:
    """The unit in a format whose whole numbers should be microseconds. Raises RecordingError.

    `first` is the first t, x and y. `frame_times` is None unless the file has a place for frames,
    which shows that its writer knew the format: then it takes both frames and events to refuse it.
    """
    t, x, y = first
    if t.dtype.kind == "f":
        return guess_time_unit(t)
    t = np.sort(t.astype(np.float64))
    if unit := _unix_unit(t, ("us", "ns")):
        return unit
    rate, coarse = _pace(t, "us") if len(t) >= _ENOUGH_FOR_A_RATE else (math.nan, False)
    pixels = min(float(x.max(initial=0)), MAX_SIDE) * min(float(y.max(initial=0)), MAX_SIDE)
    slowest, fastest = _RATES["us"]
    dense = rate > _FASTEST_PIXEL * pixels
    fast = dense and rate > fastest
    has_frames = frame_times is not None and len(frame_times) > 1
    interval = (
        float(np.median(np.diff(frame_times))) if frame_times is not None and has_frames else 0
    )
    close, apart = 0 < interval < _FRAME_INTERVALS_US[0], interval > _FRAME_INTERVALS_US[1]
    if (dense and close) or (coarse and apart) or (frame_times is None and (fast or coarse)):
        raise RecordingError(_unclear(t))
    if close or apart:
        warn(f"as microseconds, its frames are {interval / 1e6:g} s apart; see --time-unit")
    elif fast or (not has_frames and (coarse or rate < slowest)):
        warn(f"as microseconds, its times give {rate:,.0f} events a second; see --time-unit")
    return "us"


def _unix_unit(t: Array, units: Sequence[str]) -> str | None:
    middle = t[len(t) // 2] / 1e6 if len(t) else 0
    fitting = (u for u in units if _UNIX_TIME[0] < middle * MICROSECONDS_PER[u] < _UNIX_TIME[1])
    return next(fitting, None)


def _pace(t: Array, unit: str) -> tuple[float, bool]:
    """The events a second, and whether all times are whole milliseconds. `t` is sorted."""
    middle_half = t[len(t) // 4 : -len(t) // 4] * MICROSECONDS_PER[unit]
    rate = len(middle_half) * 1e6 / max(middle_half[-1] - middle_half[0], 1e-3)
    return rate, not (np.rint(middle_half) % 1000).any()


def _unclear(t: Array) -> str:
    return (
        f"the unit of times such as {t[0]:.12g} and {t[-1]:.12g} is unclear; "
        f"give it with --time-unit {'|'.join(MICROSECONDS_PER)}"
    )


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


def spelled(order: Sequence[int], width: int) -> str:
    """An order of columns, as --columns takes it."""
    return ",".join("txyp"[order.index(at)] if at in order else "_" for at in range(width))


def table_columns(rows: Array, columns: str | None) -> tuple[Callable[[Array], list[Array]], str]:
    """For a 2-D or a structured array: how to take t, x, y and p from rows, and their order."""
    if names := rows.dtype.names:
        order = named_order([name.lower() for name in names]) if rows.ndim == 1 else None
        if order is None:
            raise RecordingError(f"the events must have the fields t, x, y and p, not {names}")
        return lambda part: [part[names[at]] for at in order], spelled(order, len(names))
    if rows.ndim != 2 or rows.shape[1] < 4 or rows.dtype.kind not in "uif":
        raise RecordingError(f"the events must be rows of t, x, y and p, not of shape {rows.shape}")
    places = column_order(rows.astype(np.float64), columns)
    return lambda part: [part[:, at] for at in places], spelled(places, rows.shape[1])
