"""Fits a known tag to an image, by every edge between its cells, as the lens bends them.

A binary image places one edge only to the nearest pixel, but a tag has about 90.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.geometry import (
    SQUARE,
    Point,
    dot,
    inverse_of,
    product,
    ray_through,
    vector,
    warp_onto,
)
from silhouette_ros.detectors.lens import PINHOLE, Lens, pixel_of, rays_of
from silhouette_ros.detectors.pattern import CODE, MARGIN, OUTER_CODE, Pattern

_FURTHEST_CELLS = 8.0  # Any further, and a tag could be taken for a copy beside it.
_EDGE_REACH_CELLS = 0.45  # Either side of an edge: short of the next one's blur.
_MOST_SAMPLES = 16  # Across an edge; in smaller cells they are under a pixel apart.
_LINE_PIXELS = 2.5  # Between the lines of samples that cross an edge.
_MOST_LINES = 5
# Where a margin's cell is sampled, as shares of the way from the outline to its centre.
_MARGIN_SHARES = (1.0, 0.6, 0.35, 0.15)
_UNKNOWNS, _INK_SPREAD = 9, 8  # Eight terms of the warp, and then the spread of ink.
_MOST_STEPS = 8
_NUDGE = 1e-3  # For derivatives.
_SETTLED_PIXELS = 0.2  # A step this small leaves far less than the image's own error.
_SMALLEST_CELL_PIXELS = 1.0
_LEAST_CONTRAST = 5.0  # Grey levels between ink and paper.
_LEAST_SCORE = 0.45  # Below this, corners are a pixel or more out. AprilTag 3 gives up near 0.6.
# A corner's error, in standard errors of the mean edge. Independent edges would give about 3; this
# fits the simulator, where neighbouring edges stray together.
_CORNER_ERROR = 7.0
_LEAST_ERROR = 0.08  # Pixels. Edges that run along the pixels' rows can all be out alike.
# An error of the flow bends a tag smoothly, which the fit cannot see. It moves the corners by about
# this share of the side.
_DISTORTION = 0.003
_MOST_DILUTION = 4.0  # A tag whose size is this much less sure is too far out of the image.
_HOPELESS_SHARE = 0.3  # No fit is tried if a larger share of the cells is wrong at the start.


def readable(image: Image) -> Image:
    """The image in the form that a message's has. Any other would compile a kernel mid-flight."""
    image = np.ascontiguousarray(image).view()
    image.setflags(write=False)
    return image


def fit_tag(
    image: Image, pattern: Pattern, tag: Tag, reach: float = 0.0, lens: Lens = PINHOLE
) -> Tag | None:
    """The tag where it now is, at most `reach` pixels away; or None if its cells are not there.

    The image must be `readable`.
    """
    corners = tag.corners.astype(np.float64, order="C")
    cell, cells, edges, slopes, normal, most_wrong_in_code, most_wrong_in_frame = pattern
    score, error, wrong_in_code, wrong_in_frame = _align(
        image, lens, cell, cells, edges, slopes, normal, corners, reach
    )
    fits = (
        score >= _LEAST_SCORE
        and wrong_in_code <= most_wrong_in_code
        and wrong_in_frame <= most_wrong_in_frame
    )
    error = math.hypot(error, _DISTORTION * tag.side)
    return Tag(tag.id, corners, tag.style, score, tag.copy, error, wrong_in_code) if fits else None


class _View(NamedTuple):
    """An image, and where a tag is taken to be in it."""

    image: Image
    lens: Lens
    warp: Array  # From the tag's (u, v, 1) to rays.


class _Cells(NamedTuple):
    """How a tag's cells read."""

    ink: float  # The mean grey.
    paper: float
    wrong_in_code: int
    wrong_in_frame: int


class _Step(NamedTuple):
    moved: float  # About how many pixels it moved the corners.
    scatter: float  # How many cells the edges stray from the result.
    dilution: float  # How much less sure the tag's size is for the edges that were left out.


@kernel
def _align(
    image: Image, lens: Lens, cell: float, cells: Array, edges: Array, slopes: Array, normal: Array,
    corners: Array, reach: float,
) -> tuple[float, float, int, int]:  # fmt: skip
    """Move `corners` onto the tag.

    Returns its score, or 0 for no fit; its error; and the wrong cells in its code and its frame.
    """
    view = _View(image, lens, warp_onto(rays_of(lens, corners)))
    step, steps, pixels, read = _Step(np.inf, 0.0, 0.0), 0, 0.0, _Cells(0.0, 0.0, 0, 0)
    while True:
        pixels = _place_corners(view, corners) * cell / 2
        if not (pixels >= _SMALLEST_CELL_PIXELS and _is_ahead(view.warp)):
            return 0.0, 0.0, 0, 0
        read, search, reach = _read_cells(view, cells), reach, 0.0
        if search and read.wrong_in_code:
            _slide(view, cells, pixels / 2, search, corners)
            view = _View(image, lens, warp_onto(rays_of(lens, corners)))
            continue
        is_hopeless = read.wrong_in_code + read.wrong_in_frame > _HOPELESS_SHARE * len(cells)
        if is_hopeless or not read.paper - read.ink >= _LEAST_CONTRAST:
            return 0.0, 0.0, 0, 0
        if step.moved < _SETTLED_PIXELS or steps == _MOST_STEPS:
            break
        step, steps = _step(view, cell, pixels, edges, slopes, normal, read), steps + 1
    if not step.dilution < _MOST_DILUTION:
        return 0.0, 0.0, 0, 0
    error = _CORNER_ERROR * step.scatter * pixels / np.sqrt(len(edges))
    error = step.dilution * np.hypot(error, _LEAST_ERROR)
    return 1 - step.scatter / _EDGE_REACH_CELLS, error, read.wrong_in_code, read.wrong_in_frame


@helper
def _slide(view: _View, cells: Array, stride: float, reach: float, corners: Array) -> None:
    """Shift `corners` by strides of so many pixels, to where the cells match best."""
    image, count = view.image, int(min(reach / stride + 1, 2 * _FURTHEST_CELLS))
    side, mean = 2 * count + 1, 0.0
    matches, columns = np.empty((side, side), np.float32), np.empty(side, np.uint32)
    for down in range(side):
        for right in range(side):  # Of equal matches, the nearest wins.
            matches[down, right] = -abs(down - count) - abs(right - count)
    for each in cells:
        mean += each["is_paper"] / len(cells)
    for each in cells:
        x, y = _pixel(view, each["u"], each["v"])
        weight = np.float32(255 * (each["is_paper"] - mean))
        for right in range(side):
            column = int(x + (right - count) * stride + 0.5)
            columns[right] = min(max(column, 0), image.shape[1] - 1)
        for down in range(side):
            line = np.uint32(min(max(int(y + (down - count) * stride + 0.5), 0), len(image) - 1))
            for right in range(side):
                matches[down, right] += weight * np.float32(image[line, columns[right]])
    down, right = divmod(int(matches.argmax()), side)
    for corner in range(4):
        corners[corner, 0] += (right - count) * stride
        corners[corner, 1] += (down - count) * stride


@helper
def _read_cells(view: _View, cells: Array) -> _Cells:
    """The code inside the square must be in the image, and the rest need not."""
    values, totals, counts = np.empty(len(cells)), np.zeros(2), np.zeros(2)
    for index, each in enumerate(cells):
        values[index] = value = _grey_of(view, each)
        if not np.isnan(value):
            totals[each["is_paper"]] += value
            counts[each["is_paper"]] += 1
    ink, paper = totals[0] / counts[0], totals[1] / counts[1]
    in_code = in_frame = 0
    for index, each in enumerate(cells):
        agreement = (values[index] - (ink + paper) / 2) * (each["is_paper"] - 0.5)
        if each["role"] == CODE:
            in_code += not agreement > 0
        elif each["role"] == OUTER_CODE:
            in_code += agreement <= 0
        else:
            in_frame += agreement <= 0
    return _Cells(ink, paper, in_code, in_frame)


@helper
def _grey_of(view: _View, cell: Any) -> float:
    """The grey at a cell's centre.

    A margin may have been cut narrow. So a margin's cell takes the grey nearest to what it should
    be, from a few points between its centre and the outline.
    """
    u, v, wanted, best = cell["u"], cell["v"], 255.0 * cell["is_paper"], np.nan
    inner_u, inner_v = min(max(u, -1.0), 1.0), min(max(v, -1.0), 1.0)
    for share in _MARGIN_SHARES:
        x, y = _pixel(view, inner_u + share * (u - inner_u), inner_v + share * (v - inner_v))
        value = _sample(view.image, x, y)
        if not abs(best - wanted) <= abs(value - wanted):
            best = value
        if cell["role"] != MARGIN or best == wanted:
            break
    return best


@helper
def _step(
    view: _View, cell: float, pixels: float, edges: Array, slopes: Array, normal: Array,
    read: _Cells,
) -> _Step:  # fmt: skip
    """One Gauss-Newton step on the warp, for a cell of so many pixels.

    The last unknown is how far ink has spread, which would otherwise pass for a larger tag.
    """
    kept, gradient, squares, used = normal.copy(), np.zeros(_UNKNOWNS), 0.0, 0
    for index, edge in enumerate(edges):
        offset = _offset_of(view, edge, cell, pixels, read)
        if np.isnan(offset):
            for i in range(_UNKNOWNS):
                for j in range(_UNKNOWNS):
                    kept[i, j] -= slopes[index, i] * slopes[index, j]
            continue
        for i in range(_UNKNOWNS):
            gradient[i] += slopes[index, i] * offset
        squares, used = squares + offset * offset, used + 1
    covariance, dilution = inverse_of(kept), 1.0
    if used < len(edges):
        dilution = np.sqrt(_size_variance(covariance) / _size_variance(inverse_of(normal)))
    change, largest = product(covariance, gradient), 0.0
    for i in range(_UNKNOWNS):
        squares -= change[i] * gradient[i]
    change[_INK_SPREAD], warp = 0, view.warp
    for row in range(3):
        a, b, c = vector(warp[row])
        for k in range(3):
            warp[row, k] += a * change[k] + b * change[3 + k] + c * change[6 + k]
            largest = max(largest, abs(change[3 * row + k]))
    return _Step(largest * pixels / cell, np.sqrt(max(squares, 0.0) / used) / cell, dilution)


@helper
def _offset_of(view: _View, edge: Any, cell: float, pixels: float, read: _Cells) -> float:
    """How far an edge lies from where the warp has it, in u or v. NaN if it cannot be seen."""
    u, v, du, dv, reach = edge["u"], edge["v"], edge["du"], edge["dv"], _EDGE_REACH_CELLS * cell
    centre = _pixel(view, u, v)
    across = _direction(view, centre, u, v, 2 * reach * du, 2 * reach * dv)
    along = _direction(view, centre, u, v, cell * dv, cell * du)
    if edge["is_outline"]:  # A narrow margin would seem to move it.
        out = (du * u + dv * v) / 2
        beyond = _sample(view.image, centre[0] + out * across[0], centre[1] + out * across[1])
        if (2 * beyond > read.ink + read.paper) != (edge["sign"] * out < 0):
            return np.nan
    samples = min(int(pixels) + 1, _MOST_SAMPLES)
    lines = min(max(int(pixels / _LINE_PIXELS), 2), _MOST_LINES)
    grey = _mean_around(view.image, centre, across, samples, along, lines)
    paper_share = (grey - read.ink) / (read.paper - read.ink)
    return float(edge["sign"] * reach * (2 * paper_share - 1))


@helper
def _size_variance(covariance: Array) -> float:
    u, v = 0, 4  # The unknowns that stretch the tag along each.
    return float(covariance[u, u] + covariance[v, v] + 2 * covariance[u, v])


@helper
def _is_ahead(warp: Array) -> bool:
    """Whether the tag and its surroundings lie within a quarter turn of its centre's ray."""
    right, down, centre = vector(warp[:, 0]), vector(warp[:, 1]), vector(warp[:, 2])
    return dot(centre, centre) > 2 * (abs(dot(centre, right)) + abs(dot(centre, down)))


@helper
def _place_corners(view: _View, corners: Array) -> float:
    """Write the corners' pixels, and return the side of a square of that area. NaN if mirrored."""
    for corner, (u, v) in enumerate(SQUARE):
        corners[corner, 0], corners[corner, 1] = _pixel(view, u, v)
    (ax, ay), (bx, by), (cx, cy), (dx, dy) = corners[0], corners[1], corners[2], corners[3]
    return float(np.sqrt(((cx - ax) * (dy - by) - (cy - ay) * (dx - bx)) / 2))


@helper
def _pixel(view: _View, u: float, v: float) -> Point:
    return pixel_of(view.lens, ray_through(view.warp, u, v))


@helper
def _direction(view: _View, at: Point, u: float, v: float, du: float, dv: float) -> Point:
    """A short step from (u, v), which the image has `at` this point, in pixels."""
    x, y = _pixel(view, u + _NUDGE * du, v + _NUDGE * dv)
    return (x - at[0]) / _NUDGE, (y - at[1]) / _NUDGE


@helper
def _mean_around(
    image: Image, centre: Point, across: Point, samples: int, along: Point, lines: int
) -> float:
    """Over a grid that fills the parallelogram with these sides. NaN if that leaves the image."""
    wide, tall = (abs(across[0]) + abs(along[0])) / 2, (abs(across[1]) + abs(along[1])) / 2
    x, y = centre
    if not (_is_inside(image, x - wide, y - tall) and _is_inside(image, x + wide, y + tall)):
        return np.nan
    dx, dy, total = across[0] / samples, across[1] / samples, 0.0
    for line in range(lines):
        # Each line starts a little further on, or in a large cell all could miss an edge alike.
        share = (line + 0.5) / lines
        x = centre[0] + (share - 0.5) * along[0] + share * dx - across[0] / 2
        y = centre[1] + (share - 0.5) * along[1] + share * dy - across[1] / 2
        for index in range(samples):
            total += _bilinear(image, x + index * dx, y + index * dy)
    return total / (samples * lines)


@helper
def _sample(image: Image, x: float, y: float) -> float:
    """NaN beyond the image."""
    return _bilinear(image, x, y) if _is_inside(image, x, y) else np.nan


@helper
def _is_inside(image: Image, x: float, y: float) -> bool:
    return bool((x >= 0) & (x < image.shape[1] - 1) & (y >= 0) & (y < image.shape[0] - 1))


@helper
def _bilinear(image: Image, x: float, y: float) -> float:
    left, top, one = np.uint32(x), np.uint32(y), np.uint32(1)
    a, b = x - left, y - top
    upper = (1 - a) * image[top, left] + a * image[top, left + one]
    lower = (1 - a) * image[top + one, left] + a * image[top + one, left + one]
    return float((1 - b) * upper + b * lower)
