"""Checks a path against the events themselves, with no use of the map.

The events of a step's first half and of its second half are each moved along the path into a
picture. Where the path is right, the two pictures coincide. Where it has slipped, one is shifted
from the other by half of the slip.
"""

import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import Array, PerTile
from silhouette_ros.core.imaging.lanes import Lanes, load_8, repeat_8, total
from silhouette_ros.core.imaging.maps import halved, limited
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE, blur
from silhouette_ros.core.motion.mesh import Field, Mesh

SCALE = 2  # Pixels of the sensor to one of the pictures, each way.

_CELL = 8  # A node's window in the pictures.
_REACH = 4  # How far the search reaches, in the pictures' pixels.
_SPAN = 2 * _REACH + 1
_NOISE = 8.0  # Events squared that are added to a window's variance, so that a few match nothing.
_BUSY = 0.15  # A node is checked if it has this many events for each pixel.
# A node is searched if its correlation is lower. A higher limit costs time and gains little.
_DOUBT = 0.75
_NEIGHBOUR = 0.4  # The weight of each neighbour's correlations in that search.
_NEARNESS = 0.01  # Print repeats, so a shift's score falls by this share for each square pixel.
_GAIN, _LEAST = 0.1, 0.5  # A shift must raise the correlation by the first, and reach the second.
_COMPANY = 0.4  # A node has slipped only if this share of those around it has too.
_FEWEST = 3  # Fewer slipped nodes than this in the whole view are chance.
_LEAST_EVIDENCE = 0.02  # Keeps a slip from spreading far into nodes that have no events.


@kernel
def correlation(pictures: Array) -> float:
    """The correlation of the two pictures' detail. What is broad comes from a change of light."""
    _, height, pitch = pictures.shape
    aa = ab = bb = repeat_8(0)
    for y in range(TILE, height - TILE):
        for at in range(y * pitch + TILE, (y + 1) * pitch - TILE - 7, 8):
            a, b = _detail(pictures, at), _detail(pictures, at + height * pitch)
            aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
    return float(total(ab) / np.sqrt(np.float64(total(aa)) * total(bb) + 1e-6))


@lean
def _detail(pictures: Array, at: int) -> Lanes:
    """Eight pixels, each less the mean of the four that are two pixels away."""
    down = 2 * pictures.shape[2]
    around = load_8(pictures, at - 2) + load_8(pictures, at + 2)
    around += load_8(pictures, at - down) + load_8(pictures, at + down)
    return load_8(pictures, at) - around * 0.25


def check(pictures: Array, events: PerTile, mesh: Mesh) -> tuple[Array, Field | None]:
    """Each node's correlation, and the motion that the path missed, or None if it missed none.

    `events` is the mean number of events at a pixel.
    """
    busy, scale = np.zeros((mesh.rows, mesh.columns), np.bool_), SCALE
    while scale * _CELL < mesh.spacing:
        pictures = np.array([4 * halved(each.astype(f32)) for each in pictures], np.int16)
        events, scale = halved(events), 2 * scale
    rows, columns = ((side - _CELL) // mesh.spacing + 1 for side in (mesh.height, mesh.width))
    if min(pictures.shape[1:]) < _CELL:
        return busy.astype(f32), None
    busy[2 : rows + 1, 2 : columns + 1] = halved(events)[1:rows, 1:columns] > _BUSY
    first = (TILE - mesh.spacing // 2) // scale - _CELL
    as_tracked = _correlations(pictures, busy, first)
    suspect = busy & (as_tracked < _DOUBT)
    if np.count_nonzero(suspect) < _FEWEST:
        return as_tracked, None
    x, y, before, best = _search(pictures, suspect, first)
    slipped = suspect & (best > np.abs(before) + _GAIN) & (best > _LEAST)
    slipped &= blur(slipped.astype(f32), 1) > _COMPANY
    if np.count_nonzero(slipped) < _FEWEST:
        return as_tracked, None
    # A node that has no evidence of its own follows its neighbours.
    own_evidence = np.where(slipped, f32(1), np.square(limited(as_tracked, 0.0, 1.0)))
    evidence = blur(own_evidence, 1) + f32(_LEAST_EVIDENCE)
    found = (each * slipped * f32(-2 * scale) for each in (x, y))
    slip = np.array([np.where(slipped, each, blur(each, 1) / evidence) for each in found])
    return np.where(slipped, best, as_tracked), slip


def warm_up() -> None:
    """Compile or load the search, which only a slip calls."""
    _search(np.zeros((2, _CELL, _CELL), np.int16), np.zeros((3, 3), np.bool_), 0)


@lean
def _correlation(pictures: Array, top: int, left: int, down: int, across: int) -> f32:
    """Correlate a window of the late picture with a shifted window of the early one."""
    _, height, pitch = pictures.shape
    late = (height + min(max(top, 0), height - _CELL)) * pitch + min(max(left, 0), pitch - _CELL)
    early = min(max(top + down, 0), height - _CELL) * pitch
    early += min(max(left + across, 0), pitch - _CELL)
    a = b = aa = ab = bb = repeat_8(0)
    for row in range(0, _CELL * pitch, pitch):
        one, other = load_8(pictures, late + row), load_8(pictures, early + row)
        a, b, aa, ab, bb = a + one, b + other, aa + one * one, ab + one * other, bb + other * other
    one, other, share = total(a), total(b), f32(1 / _CELL**2)
    late_power = total(aa) - one * one * share + f32(_NOISE)
    spread = late_power * (total(bb) - other * other * share + f32(_NOISE))
    return f32((total(ab) - one * other * share) / np.sqrt(spread))


@kernel
def _correlations(pictures: Array, busy: Array, first: int) -> Array:
    result = np.zeros(busy.shape, f32)
    for i in range(busy.shape[0]):
        for j in range(busy.shape[1]):
            if busy[i, j]:
                result[i, j] = _correlation(pictures, first + i * _CELL, first + j * _CELL, 0, 0)
    return result


@kernel
def _search(pictures: Array, suspect: Array, first: int) -> Array:
    """For each suspect node: the best shift's x and y, and the correlation without it and with."""
    rows, columns = suspect.shape
    own, result = np.empty((rows, columns, _SPAN**2), f32), np.zeros((4, rows, columns), f32)
    scores = np.empty(_SPAN**2, f32)
    for i in range(rows):
        for j in range(columns):
            for k in range(_SPAN**2 * suspect[i, j]):
                top, left = first + i * _CELL, first + j * _CELL
                own[i, j, k] = _correlation(
                    pictures, top, left, k // _SPAN - _REACH, k % _SPAN - _REACH
                )
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            if suspect[i, j]:
                _pool(own, suspect, i, j, scores)
                result[0, i, j], result[1, i, j], result[3, i, j] = _peak(scores)
                result[2, i, j] = scores[_SPAN**2 // 2]
    return result


@lean
def _pool(own: Array, suspect: Array, i: int, j: int, out: Array) -> None:
    """Average a node's correlations with its neighbours'. One more of 0 favours large groups."""
    weights = f32(_NEIGHBOUR)
    for k in range(len(out)):
        out[k] = 0
    for y in range(i - 1, i + 2):
        for x in range(j - 1, j + 2):
            weight = f32(1 if y == i and x == j else _NEIGHBOUR) * suspect[y, x]
            weights += weight
            for k in range(len(out) * suspect[y, x]):
                out[k] += weight * own[y, x, k]
    for k in range(len(out)):
        out[k] /= weights


@lean
def _peak(scores: Array) -> tuple[f32, f32, f32]:
    """The best score's x and y, refined by a parabola, and its height."""
    best, most = 0, -np.inf
    for k in range(len(scores)):
        far = (k // _SPAN - _REACH) ** 2 + (k % _SPAN - _REACH) ** 2
        if scores[k] * (1 - _NEARNESS * far) > most:
            best, most = k, scores[k] * (1 - _NEARNESS * far)
    x, y = best % _SPAN - _REACH, best // _SPAN - _REACH
    if max(abs(x), abs(y)) == _REACH:
        return f32(x), f32(y), scores[best]
    across, one = _vertex(scores[best - 1], scores[best], scores[best + 1])
    down, other = _vertex(scores[best - _SPAN], scores[best], scores[best + _SPAN])
    return f32(x + across), f32(y + down), f32(scores[best] + one + other)


@lean
def _vertex(before: f32, middle: f32, after: f32) -> tuple[f32, f32]:
    shift = f32(0.5) * (after - before) / max(f32(2) * middle - before - after, f32(1e-6))
    shift = clamp(shift, -0.5, 0.5)
    return shift, f32(0.25) * (after - before) * shift
