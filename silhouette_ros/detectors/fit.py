"""Fits a known tag to an image, by every edge between its cells.

A binary image places one edge only to the nearest pixel, but a tag has about 90.
"""

import math

import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.jit import helper, kernel
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.geometry import SQUARE, Point, project, solve, warp_onto
from silhouette_ros.detectors.pattern import CODE, MARGIN, OUTER_CODE, Pattern

_FURTHEST_CELLS = 8.0  # Any further, and a tag could be taken for a copy beside it.
_EDGE_REACH_CELLS = 0.45  # Either side of an edge: short of the next one's blur.
_MOST_SAMPLES = 16  # Across an edge; in smaller cells they are under a pixel apart.
_LINE_PIXELS = 2.5  # Between the lines of samples that cross an edge.
_MOST_LINES = 5
_MARGIN_SHARES = (1.0, 0.6, 0.35, 0.15)  # Of the way from the outline to a margin cell's centre.
_MOST_STEPS = 8
_SETTLED_PIXELS = 0.2  # A step this small leaves far less than the image's own error.
_SMALLEST_CELL_PIXELS = 1.0
_LEAST_CONTRAST = 5.0  # Grey levels between ink and paper.
_LEAST_SCORE = 0.45  # Below this, corners are a pixel or more out. AprilTag 3 gives up near 0.6.
# A corner's error, in standard errors of the mean edge. Independent edges would give about 3; this
# fits the simulator, where neighbouring edges stray together.
_CORNER_ERROR = 7.0
_LEAST_ERROR = 0.08  # Pixels. Edges that run along the pixels' rows can all be out alike.
_DISTORTION = 0.003  # Of a tag's side. An error of the flow bends it smoothly, so its edges fit.
_MOST_DILUTION = 4.0  # A tag whose size is this much less sure is too far out of the image.
_HOPELESS_SHARE = 0.3  # Of all cells: with more wrong at the start, no fit is tried.


def readable(image: Image) -> Image:
    """In the form that a message's image has. Another form would compile mid-flight."""
    image = np.ascontiguousarray(image).view()
    image.setflags(write=False)
    return image


def fit_tag(image: Image, pattern: Pattern, tag: Tag, reach: float = 0.0) -> Tag | None:
    """The tag where it now is, at most `reach` pixels away; or None if its cells are not there.

    The image must be `readable`.
    """
    corners = tag.corners.astype(np.float64, order="C")
    score, error, in_code, in_frame = _align(image, *pattern[:5], corners, reach)
    fits = (
        score >= _LEAST_SCORE
        and in_code <= pattern.most_wrong_in_code
        and in_frame <= pattern.most_wrong_in_frame
    )
    error = math.hypot(error, _DISTORTION * tag.side)
    return Tag(tag.id, corners, tag.style, score, tag.copy, error) if fits else None


@kernel
def _align(
    image: Image,
    cell: float,
    cells: Array,
    edges: Array,
    slopes: Array,
    normal: Array,
    corners: Array,
    reach: float,
) -> tuple[float, float, int, int]:
    """Move `corners` onto the tag.

    Returns its score, or 0 for no fit; its error; and the wrong cells in its code and its frame.
    """
    warp = warp_onto(corners)
    if reach and _is_plausible(cell, warp) and _read_cells(image, cells, warp)[2]:
        _slide(image, cell, cells, warp, reach)
    moved, scatter, dilution, in_code, in_frame = np.inf, 0.0, 0.0, 0, 0
    for steps in range(_MOST_STEPS + 1):
        if not _is_plausible(cell, warp):
            return 0.0, 0.0, 0, 0
        ink, paper, in_code, in_frame = _read_cells(image, cells, warp)
        if not paper - ink >= _LEAST_CONTRAST or in_code + in_frame > _HOPELESS_SHARE * len(cells):
            return 0.0, 0.0, 0, 0
        if moved < _SETTLED_PIXELS or steps == _MOST_STEPS:
            break
        moved, scatter, dilution = _step(image, cell, edges, slopes, normal, warp, ink, paper)
    for corner, (u, v) in enumerate(SQUARE):
        corners[corner, 0], corners[corner, 1] = project(warp, u, v)
    if not dilution < _MOST_DILUTION:
        return 0.0, 0.0, 0, 0
    error = _CORNER_ERROR * scatter * _cell_pixels(cell, warp) / np.sqrt(len(edges))
    error = dilution * np.hypot(error, _LEAST_ERROR)
    return 1 - scatter / _EDGE_REACH_CELLS, error, in_code, in_frame


@helper
def _slide(image: Image, cell: float, cells: Array, warp: Array, reach: float) -> None:
    """Shift `warp` by half cells, to where the cells match best."""
    stride = _cell_pixels(cell, warp) / 2
    count = int(min(reach / stride + 1, 2 * _FURTHEST_CELLS))
    side, mean = 2 * count + 1, 0.0
    matches, columns = np.empty((side, side), np.float32), np.empty(side, np.uint32)
    for down in range(side):
        for right in range(side):  # Of equal matches, the nearest wins.
            matches[down, right] = -abs(down - count) - abs(right - count)
    for index in range(len(cells)):
        mean += cells[index, 2] / len(cells)
    for index in range(len(cells)):
        x, y = project(warp, cells[index, 0], cells[index, 1])
        weight = np.float32(255 * (cells[index, 2] - mean))
        for right in range(side):
            column = int(x + (right - count) * stride + 0.5)
            columns[right] = min(max(column, 0), image.shape[1] - 1)
        for down in range(side):
            line = np.uint32(min(max(int(y + (down - count) * stride + 0.5), 0), len(image) - 1))
            for right in range(side):
                matches[down, right] += weight * np.float32(image[line, columns[right]])
    down, right = divmod(int(matches.argmax()), side)
    for column in range(3):
        warp[0, column] += (right - count) * stride * warp[2, column]
        warp[1, column] += (down - count) * stride * warp[2, column]


@helper
def _read_cells(image: Image, cells: Array, warp: Array) -> tuple[float, float, int, int]:
    """The mean grey of ink and of paper, and how many cells of the code and the frame are wrong.

    The code inside the square must be in the image, and the rest need not.
    """
    values, totals, counts = np.empty(len(cells)), np.zeros(2), np.zeros(2)
    for index in range(len(cells)):
        u, v, is_paper = cells[index, 0], cells[index, 1], int(cells[index, 2])
        x, y = project(warp, u, v)
        value = _sample(image, x, y)
        if cells[index, 3] == MARGIN and value != 255 * is_paper:
            value = _margin_value(image, warp, u, v, 255.0 * is_paper)
        values[index] = value
        if not np.isnan(value):
            totals[is_paper] += value
            counts[is_paper] += 1
    ink, paper = totals[0] / counts[0], totals[1] / counts[1]
    in_code = in_frame = 0
    for index in range(len(cells)):
        agreement = (values[index] - (ink + paper) / 2) * (cells[index, 2] - 0.5)
        if cells[index, 3] == CODE:
            in_code += not agreement > 0
        elif cells[index, 3] == OUTER_CODE:
            in_code += agreement <= 0
        else:
            in_frame += agreement <= 0
    return ink, paper, in_code, in_frame


@helper
def _margin_value(image: Image, warp: Array, u: float, v: float, wanted: float) -> float:
    """A margin may be cut narrow, so this is the best grey on the way in from a cell's centre."""
    inner_u, inner_v = min(max(u, -1.0), 1.0), min(max(v, -1.0), 1.0)
    best = np.nan
    for share in _MARGIN_SHARES:
        x, y = project(warp, inner_u + share * (u - inner_u), inner_v + share * (v - inner_v))
        value = _sample(image, x, y)
        if not abs(best - wanted) <= abs(value - wanted):
            best = value
    return best


@helper
def _step(
    image: Image,
    cell: float,
    edges: Array,
    slopes: Array,
    normal: Array,
    warp: Array,
    ink: float,
    paper: float,
) -> tuple[float, float, float]:
    """One Gauss-Newton step. Returns about how many pixels it moved the corners, how many cells
    the edges stray from the result, and how much less sure its size is for the edges left out.

    The ninth unknown is how far ink has spread, which would otherwise pass for a larger tag.
    """
    pixels = _cell_pixels(cell, warp)
    samples, reach = min(int(pixels) + 1, _MOST_SAMPLES), _EDGE_REACH_CELLS * cell
    lines = min(max(int(pixels / _LINE_PIXELS), 2), _MOST_LINES)
    system = normal.copy()
    for index in range(len(edges)):
        u, v, du, dv = edges[index, 0], edges[index, 1], edges[index, 2], edges[index, 3]
        sign, centre = slopes[index, 8], project(warp, u, v)
        across = _direction(warp, centre, u, v, 2 * reach * du, 2 * reach * dv)
        along = _direction(warp, centre, u, v, cell * dv, cell * du)
        grey = _mean_around(image, centre, across, samples, along, lines)
        if edges[index, 4]:  # The outline, which a narrow margin would seem to move.
            out = (du * u + dv * v) / 2
            beyond = _sample(image, centre[0] + out * across[0], centre[1] + out * across[1])
            if (2 * beyond > ink + paper) != (sign * out < 0):
                grey = np.nan
        if np.isnan(grey):
            for i in range(9):
                for j in range(9):
                    system[i, j] -= slopes[index, i] * slopes[index, j]
            continue
        # The share of paper around an edge tells how far it lies from where it was expected.
        offset = sign * reach * (2 * (grey - ink) / (paper - ink) - 1)
        for i in range(9):
            system[9, i] += slopes[index, i] * offset
        system[9, 9] += offset * offset
    for i in range(9):
        system[i, 9] = system[9, i]
    used, dilution = system[8, 8], 1.0
    if used < len(edges):
        dilution = np.sqrt(_size_variance(system) / _size_variance(normal))
    change = solve(system)
    scatter, largest = np.sqrt(change[9] / used) / cell, 0.0
    change[8] = 0
    for row in range(3):
        a, b, c = warp[row, 0], warp[row, 1], warp[row, 2]
        for k in range(3):
            warp[row, k] += a * change[k] + b * change[3 + k] + c * change[6 + k]
            largest = max(largest, abs(change[3 * row + k]))
    return largest * pixels / cell, scatter, dilution


@helper
def _size_variance(normal: Array) -> float:
    system = normal.copy()
    for row in range(10):
        system[row, 9] = row == 0 or row == 4  # The unknowns that stretch u and v.
    solution = solve(system)
    return float(solution[0] + solution[4])


@helper
def _is_plausible(cell: float, warp: Array) -> bool:
    """Whether the tag lies ahead, faces the camera and is large enough. False for NaN."""
    ahead = warp[2, 2] > 2 * (abs(warp[2, 0]) + abs(warp[2, 1]))
    return bool(ahead and _cell_pixels(cell, warp) >= _SMALLEST_CELL_PIXELS)


@helper
def _cell_pixels(cell: float, warp: Array) -> float:
    """The side of a square with a cell's area. NaN for a mirrored tag."""
    (ax, ay), (bx, by) = project(warp, -1.0, -1.0), project(warp, 1.0, -1.0)
    (cx, cy), (dx, dy) = project(warp, 1.0, 1.0), project(warp, -1.0, 1.0)
    return float(np.sqrt(((cx - ax) * (dy - by) - (cy - ay) * (dx - bx)) / 2) * cell / 2)


@helper
def _direction(warp: Array, at: Point, u: float, v: float, du: float, dv: float) -> Point:
    """A short step from (u, v), which the image has `at` this point, in pixels."""
    scale = 1 / (warp[2, 0] * u + warp[2, 1] * v + warp[2, 2])
    deeper = warp[2, 0] * du + warp[2, 1] * dv
    x, y = warp[0, 0] * du + warp[0, 1] * dv, warp[1, 0] * du + warp[1, 1] * dv
    return scale * (x - at[0] * deeper), scale * (y - at[1] * deeper)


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
