"""Fits a known tag to an image, by every edge between its cells.

A binary image places one edge only to the nearest pixel, but a tag has about 90.
"""

import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.jit import helper, kernel
from silhouette_ros.detectors.families import Tag
from silhouette_ros.detectors.geometry import SQUARE, Point, add_equation, project, solve, warp_onto
from silhouette_ros.detectors.pattern import CODE, MARGIN, Pattern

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
    score, error, in_code, in_frame = _align(image, *pattern[:3], corners, reach)
    fits = (
        score >= _LEAST_SCORE
        and in_code <= pattern.most_wrong_in_code
        and in_frame <= pattern.most_wrong_in_frame
    )
    return Tag(tag.id, corners, tag.style, score, tag.copy, error) if fits else None


@kernel
def _align(
    image: Image, cell: float, cells: Array, edges: Array, corners: Array, reach: float
) -> tuple[float, float, int, int]:
    """Move `corners` onto the tag.

    Returns its score, or 0 for no fit; its error; and the wrong cells in its code and its frame.
    """
    warp = warp_onto(corners)
    if reach and _is_plausible(cell, warp):
        _slide(image, cell, cells, warp, reach)
    moved, scatter, used, in_code, in_frame = np.inf, 0.0, 0.0, 0, 0
    for steps in range(_MOST_STEPS + 1):
        if not _is_plausible(cell, warp):
            return 0.0, 0.0, 0, 0
        ink, paper, in_code, in_frame = _read_cells(image, cells, warp)
        if not paper - ink >= _LEAST_CONTRAST or in_code + in_frame > _HOPELESS_SHARE * len(cells):
            return 0.0, 0.0, 0, 0
        if moved < _SETTLED_PIXELS or steps == _MOST_STEPS:
            break
        moved, scatter, used = _step(image, cell, edges, warp, ink, paper)
    for corner, (u, v) in enumerate(SQUARE):
        corners[corner, 0], corners[corner, 1] = project(warp, u, v)
    error = scatter * _cell_pixels(cell, warp) / np.sqrt(used)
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

    Only the frame may lie beyond the image.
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
    image: Image, cell: float, edges: Array, warp: Array, ink: float, paper: float
) -> tuple[float, float, float]:
    """One Gauss-Newton step. Returns about how many pixels it moved the corners, how many cells
    the edges stray from the result, and how many edges were in sight.

    The ninth unknown is how far ink has spread, which would otherwise pass for a larger tag.
    """
    pixels = _cell_pixels(cell, warp)
    samples, reach = min(int(pixels) + 1, _MOST_SAMPLES), _EDGE_REACH_CELLS * cell
    lines = min(max(int(pixels / _LINE_PIXELS), 2), _MOST_LINES)
    system = np.zeros((10, 10))
    for index in range(len(edges)):
        u, v, du, dv = edges[index, 0], edges[index, 1], edges[index, 2], edges[index, 3]
        sign, out = edges[index, 4], du * u + dv * v
        if edges[index, 5]:  # The outline, which a narrow margin would seem to move.
            x, y = project(warp, u + out * du * reach, v + out * dv * reach)
            if (2 * _sample(image, x, y) > ink + paper) != (sign * out < 0):
                continue
        grey = 0.0
        for line in range(lines):
            aside = ((line + 0.5) / lines - 0.5) * cell
            start = project(warp, u - du * reach + dv * aside, v - dv * reach + du * aside)
            end = project(warp, u + du * reach + dv * aside, v + dv * reach + du * aside)
            grey += _mean_along(image, start, end, samples) / lines
        if np.isnan(grey):
            continue
        # The share of paper around an edge tells how far it lies from where it was expected.
        offset = sign * reach * (2 * (grey - ink) / (paper - ink) - 1)
        terms = (du * u, du * v, du, dv * u, dv * v, dv, -out * u, -out * v, sign, offset)
        add_equation(system, terms)
    used = system[8, 8]
    change = solve(system)
    scatter, largest = np.sqrt(change[9] / used) / cell, 0.0
    change[8] = 0
    for row in range(3):
        a, b, c = warp[row, 0], warp[row, 1], warp[row, 2]
        for k in range(3):
            warp[row, k] += a * change[k] + b * change[3 + k] + c * change[6 + k]
            largest = max(largest, abs(change[3 * row + k]))
    return largest * pixels / cell, scatter, used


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
def _mean_along(image: Image, start: Point, end: Point, samples: int) -> float:
    dx, dy = (end[0] - start[0]) / samples, (end[1] - start[1]) / samples
    total = 0.0
    for index in range(samples):
        total += _sample(image, start[0] + (index + 0.5) * dx, start[1] + (index + 0.5) * dy)
    return total / samples


@helper
def _sample(image: Image, x: float, y: float) -> float:
    """Bilinear, and NaN beyond the image."""
    if not (0 <= x < image.shape[1] - 1 and 0 <= y < image.shape[0] - 1):
        return np.nan
    left, top = np.uint32(x), np.uint32(y)
    a, b = x - left, y - top
    upper = (1 - a) * image[top, left] + a * image[top, left + 1]
    lower = (1 - a) * image[top + 1, left] + a * image[top + 1, left + 1]
    return float((1 - b) * upper + b * lower)
