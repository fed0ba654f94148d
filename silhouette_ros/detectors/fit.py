"""Fits a known tag to an image, by every edge between its cells.

A binary image places one edge only to the nearest pixel, but a tag has about 90.
"""

import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.core.jit import kernel
from silhouette_ros.detectors.families import Tag, draw_tag
from silhouette_ros.detectors.geometry import SQUARE, Point, add_equation, project, solve, warp_onto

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
# Fewer than each code could correct, so that clutter or a smudged other tag does not pass.
_WRONG_CODE_CELLS = {"16h5": 0, "25h9": 2, "36h10": 3, "36h11": 4}
_WRONG_FRAME_SHARE = 0.15  # Of the border's and the margin's cells, which clutter bleeds into.
_LEAST_SCORE = 0.45  # Below this, corners are a pixel or more out. AprilTag 3 gives up near 0.6.
_HOPELESS_SHARE = 0.3  # Of all cells: with more wrong at the start, no fit is tried.


def fit_tag(image: Image, family: str, tag: Tag, reach: float = 0.0) -> Tag | None:
    """The tag where it now is, at most `reach` pixels away; or None if its cells are not there."""
    cells, corners = draw_tag(family, tag.id, tag.style), tag.corners.astype(np.float64, order="C")
    frame = tag.style.border + 1
    image = np.ascontiguousarray(image).view()
    image.setflags(write=False)  # As a message's is. Another form would compile mid-flight.
    score, in_code, in_frame = _align(image, cells, frame, corners, reach)
    fits = (
        score >= _LEAST_SCORE
        and in_code <= _WRONG_CODE_CELLS[family]
        and in_frame <= _WRONG_FRAME_SHARE * 4 * frame * (len(cells) - frame)
    )
    return Tag(tag.id, corners, tag.style, score, tag.copy) if fits else None


@kernel
def _align(
    image: Image, cells: Image, frame: int, corners: Array, reach: float
) -> tuple[float, int, int]:
    """Move `corners` onto the tag, whose code lies within `frame` rings of cells.

    Returns its score, or 0 for no fit; and how many cells are wrong in its code and in its frame.
    """
    warp = warp_onto(corners)
    if reach and _is_plausible(cells, warp):
        _slide(image, cells, warp, reach)
    moved, score, in_code, in_frame = np.inf, 0.0, 0, 0
    for steps in range(_MOST_STEPS + 1):
        if not _is_plausible(cells, warp):
            return 0.0, 0, 0
        ink, paper, in_code, in_frame = _read_cells(image, cells, frame, warp)
        if not paper - ink >= _LEAST_CONTRAST or in_code + in_frame > _HOPELESS_SHARE * cells.size:
            return 0.0, 0, 0
        if moved < _SETTLED_PIXELS or steps == _MOST_STEPS:
            break
        moved, score = _step(image, cells, warp, ink, paper)
    for corner, (u, v) in enumerate(SQUARE):
        corners[corner, 0], corners[corner, 1] = project(warp, u, v)
    return score, in_code, in_frame


@kernel
def _slide(image: Image, cells: Image, warp: Array, reach: float) -> None:
    """Shift `warp` by half cells, to where the cells match best."""
    stride = _cell_pixels(cells, warp) / 2
    count = int(min(reach / stride + 1, 2 * _FURTHEST_CELLS))
    shifts = stride * np.arange(-count, count + 1)
    matches = np.empty((len(shifts), len(shifts)), np.float32)
    for down, right in np.ndindex(*matches.shape):  # Of equal matches, the nearest wins.
        matches[down, right] = -abs(down - count) - abs(right - count)
    columns, mean = np.empty(len(shifts), np.uint32), cells.mean()
    for row, column in np.ndindex(*cells.shape):
        u, v = _cell_centre(cells, row, column)
        x, y = project(warp, u, v)
        weight = np.float32(cells[row, column] - mean)
        for right in range(len(shifts)):
            columns[right] = min(max(int(x + shifts[right] + 0.5), 0), image.shape[1] - 1)
        for down in range(len(shifts)):
            line = min(max(int(y + shifts[down] + 0.5), 0), image.shape[0] - 1)
            for right in range(len(shifts)):
                matches[down, right] += weight * image[line, columns[right]]
    down, right = divmod(int(matches.argmax()), len(shifts))
    for column in range(3):
        warp[0, column] += shifts[right] * warp[2, column]
        warp[1, column] += shifts[down] * warp[2, column]


@kernel
def _read_cells(
    image: Image, cells: Image, frame: int, warp: Array
) -> tuple[float, float, int, int]:
    """The mean grey of ink and of paper, and how many cells of the code and the frame are wrong.

    Only the frame may lie beyond the image.
    """
    values, totals, counts = np.empty(cells.shape), np.zeros(2), np.zeros(2)
    for row, column in np.ndindex(*cells.shape):
        value = values[row, column] = _cell_value(image, cells, warp, row, column)
        if not np.isnan(value):
            totals[cells[row, column] // 255] += value
            counts[cells[row, column] // 255] += 1
    ink, paper = totals[0] / counts[0], totals[1] / counts[1]
    in_code = in_frame = 0
    for row, column in np.ndindex(*cells.shape):
        lighter = values[row, column] - (ink + paper) / 2
        agreement = lighter if cells[row, column] else -lighter
        if frame <= min(row, column) and max(row, column) < len(cells) - frame:
            in_code += not agreement > 0
        else:
            in_frame += agreement <= 0
    return ink, paper, in_code, in_frame


@kernel
def _cell_value(image: Image, cells: Image, warp: Array, row: int, column: int) -> float:
    """The grey at its centre. A margin may be cut narrow, so there, the best on the way in."""
    u, v = _cell_centre(cells, row, column)
    inner_u, inner_v = min(max(u, -1.0), 1.0), min(max(v, -1.0), 1.0)
    best = np.nan
    for share in _MARGIN_SHARES:
        x, y = project(warp, inner_u + share * (u - inner_u), inner_v + share * (v - inner_v))
        value = _sample(image, x, y)
        if not abs(best - cells[row, column]) <= abs(value - cells[row, column]):
            best = value
        if best == cells[row, column] or (u == inner_u and v == inner_v):
            break
    return best


@kernel
def _step(image: Image, cells: Image, warp: Array, ink: float, paper: float) -> tuple[float, float]:
    """One Gauss-Newton step. Returns about how many pixels it moved the corners, and the score.

    The ninth unknown is how far ink has spread, which would otherwise pass for a larger tag.
    """
    cell, pixels = 2 / (len(cells) - 2), _cell_pixels(cells, warp)
    samples, reach = min(int(pixels) + 1, _MOST_SAMPLES), _EDGE_REACH_CELLS * cell
    lines = min(max(int(pixels / _LINE_PIXELS), 2), _MOST_LINES)
    system = np.zeros((10, 10))
    for row, column, down in np.ndindex(len(cells) - 1, len(cells) - 1, 2):
        here, beyond = cells[row, column], cells[row + down, column + 1 - down]
        if here == beyond:
            continue
        du, dv = 1.0 - down, float(down)  # Across the edge.
        u, v = (column - 0.5 + du / 2) * cell - 1, (row - 0.5 + dv / 2) * cell - 1
        out = du * u + dv * v
        if abs(out) > 1 - cell / 2:  # The outline, which a narrow margin would seem to move.
            x, y = project(warp, u + out * du * reach, v + out * dv * reach)
            if (2 * _sample(image, x, y) > ink + paper) != (cells[0, 0] > 0):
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
        sign = 1.0 if here > beyond else -1.0
        offset = sign * reach * (2 * (grey - ink) / (paper - ink) - 1)
        terms = (du * u, du * v, du, dv * u, dv * v, dv, -out * u, -out * v, sign, offset)
        add_equation(system, terms)
    edges = system[8, 8]
    change = solve(system)
    score = 1 - np.sqrt(change[9] / edges) / reach
    change[8] = change[9] = 0
    before = warp.copy()
    for i, j, k in np.ndindex(3, 3, 3):
        warp[i, j] += before[i, k] * change[3 * k + j]
    return float(np.abs(change).max() * pixels / cell), float(score)


@kernel
def _is_plausible(cells: Image, warp: Array) -> bool:
    """Whether the tag lies ahead, faces the camera and is large enough. False for NaN."""
    ahead = warp[2, 2] > 2 * (abs(warp[2, 0]) + abs(warp[2, 1]))
    return bool(ahead and _cell_pixels(cells, warp) >= _SMALLEST_CELL_PIXELS)


@kernel
def _cell_pixels(cells: Image, warp: Array) -> float:
    """The side of a square with a cell's area. NaN for a mirrored tag."""
    (ax, ay), (bx, by) = project(warp, -1.0, -1.0), project(warp, 1.0, -1.0)
    (cx, cy), (dx, dy) = project(warp, 1.0, 1.0), project(warp, -1.0, 1.0)
    return float(np.sqrt(((cx - ax) * (dy - by) - (cy - ay) * (dx - bx)) / 2) / (len(cells) - 2))


@kernel
def _cell_centre(cells: Image, row: int, column: int) -> Point:
    cell = 2 / (len(cells) - 2)
    return (column - 0.5) * cell - 1, (row - 0.5) * cell - 1


@kernel
def _mean_along(image: Image, start: Point, end: Point, samples: int) -> float:
    dx, dy = (end[0] - start[0]) / samples, (end[1] - start[1]) / samples
    total = 0.0
    for index in range(samples):
        total += _sample(image, start[0] + (index + 0.5) * dx, start[1] + (index + 0.5) * dy)
    return total / samples


@kernel
def _sample(image: Image, x: float, y: float) -> float:
    """Bilinear, and NaN beyond the image."""
    if not (0 <= x < image.shape[1] - 1 and 0 <= y < image.shape[0] - 1):
        return np.nan
    left, top = np.uint32(x), np.uint32(y)
    a, b = x - left, y - top
    upper = (1 - a) * image[top, left] + a * image[top, left + 1]
    lower = (1 - a) * image[top + 1, left] + a * image[top + 1, left + 1]
    return float((1 - b) * upper + b * lower)
