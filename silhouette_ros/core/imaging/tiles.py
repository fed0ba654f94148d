"""Maps with one value per 8x8 tile, which is where the method keeps its local statistics."""

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel, lean
from silhouette_ros.core.data import Array, PerTile, Size
from silhouette_ros.core.imaging.lanes import prefetch

TILE = 8

_COARSE_WEIGHT = 0.5  # In `fill`, the weight of the wider area's mean beside a tile's own.


def tile_shape(size: Size) -> tuple[int, int]:
    return -(-size.height // TILE), -(-size.width // TILE)


@lean
def fetch_ahead(image: Array, i: int, j: int) -> None:
    """At tile (i, j), start to load a part of the next row of tiles.

    A processor foresees a walk along rows, but not one by tiles, which would take four times as
    long. `image` is of floats, and may have several of them to a pixel.
    """
    first = ((i + 1) * TILE + 1) * image.shape[1]
    for line in range(4):
        prefetch(image, first + (4 * j + line - 2) * 16)


def faded(tiles: PerTile, share: float) -> PerTile:
    """Decay that stops short of denormal floats, which some processors are very slow at."""
    return share * tiles + 1e-20


@kernel
def weighted_sums(tiles: PerTile, weights: PerTile) -> tuple[float, float]:
    """The sum of the map times the weights, and the sum of the weights alone."""
    total = weight = np.float32(0)
    for y in range(tiles.shape[0]):
        for x in range(tiles.shape[1]):
            total += weights[y, x] * tiles[y, x]
            weight += weights[y, x]
    return float(total), float(weight)


def mean_of(tiles: PerTile) -> float:
    """As numpy's mean, in a fifth of the time."""
    return weighted_sums(tiles, tiles)[1] / tiles.size


@helper
def new_strips(count: int, shape: tuple[int, ...]) -> Array:
    """Accumulators for `count` maps, one row per row of tiles. Loops along a row vectorise."""
    height, width = shape
    return np.zeros((count, -(-height // TILE), -(-width // TILE) * TILE), np.float32)


@kernel
def fold(strips: Array, shape: tuple[int, ...]) -> Array:
    """Turn strips that summed every second row of an image into maps of means."""
    height, width = shape
    count, rows, columns = strips.shape[0], strips.shape[1], strips.shape[2] // TILE
    cells, maps = strips.ravel(), np.empty((count, rows, columns), np.float32)
    flat = maps.ravel()
    for i in range(len(flat)):
        total = np.float32(0)
        for j in range(TILE):
            total += cells[TILE * i + j]
        flat[i] = total * np.float32(2 / TILE**2)
    # The last row and column of tiles may be cut short.
    for i in range(count):
        for x in range(columns):
            maps[i, -1, x] *= TILE / 2 / ((height - TILE * (rows - 1) + 1) // 2)
        for y in range(rows):
            maps[i, y, -1] *= TILE / (width - TILE * (columns - 1))
    return maps


@kernel
def blur(tiles: PerTile, passes: int) -> PerTile:
    """Each pass is a 3x3 binomial filter."""
    rows, columns = tiles.shape
    result, padded = tiles.copy(), np.empty((rows + 2, columns), np.float32)
    flat, between = result.ravel(), padded.ravel()
    quarter = np.float32(0.25)
    for _ in range(passes):
        inner = between[columns + 1 :]
        for i in range(len(flat) - 2):
            inner[i] = quarter * (flat[i] + flat[i + 1] + flat[i + 1] + flat[i + 2])
        for y in range(rows):
            left, right = result[y, min(1, columns - 1)], result[y, max(columns - 2, 0)]
            padded[y + 1, 0] = quarter * (3 * result[y, 0] + left)
            padded[y + 1, -1] = quarter * (3 * result[y, -1] + right)
        for x in range(columns):
            padded[0, x], padded[-1, x] = padded[1, x], padded[-2, x]
        level, below = between[columns:], between[2 * columns :]
        for i in range(len(flat)):
            flat[i] = quarter * (between[i] + level[i] + level[i] + below[i])
    return result


@kernel
def fill(sums: PerTile, weights: PerTile, prior: float) -> PerTile:
    """The weighted mean at each tile, reaching ever further where weights are well below 1."""
    pyramid = [(sums, weights)]
    while pyramid[-1][0].size > 1:
        pyramid.append((_halved(pyramid[-1][0]), _halved(pyramid[-1][1])))
    means, coarse = np.empty((1, 1), np.float32), np.float32(_COARSE_WEIGHT)
    means[0, 0] = prior
    while pyramid:
        sums, weights = pyramid.pop()
        means = blur(_doubled(means, sums.shape), min(sums.size, 1))  # A bare 1 compiles it again.
        for y in range(sums.shape[0]):
            for x in range(sums.shape[1]):
                means[y, x] = (sums[y, x] + coarse * means[y, x]) / (weights[y, x] + coarse)
    return means


@helper
def _halved(tiles: PerTile) -> PerTile:
    """The sum of each 2x2."""
    half = np.zeros(((tiles.shape[0] + 1) // 2, (tiles.shape[1] + 1) // 2), np.float32)
    for y in range(tiles.shape[0]):
        for x in range(tiles.shape[1]):
            half[y >> 1, x >> 1] += tiles[y, x]
    return half


@helper
def _doubled(half: PerTile, shape: tuple[int, ...]) -> PerTile:
    tiles = np.empty(shape, np.float32)
    for y in range(shape[0]):
        for x in range(shape[1]):
            tiles[y, x] = half[y >> 1, x >> 1]
    return tiles


@kernel
def grow(tiles: PerTile) -> PerTile:
    """The largest value among each tile and its eight neighbours."""
    rows, columns = tiles.shape
    result, tall = np.empty_like(tiles), np.empty(columns + 2, tiles.dtype)
    for y in range(rows):
        above, row, below = tiles[max(y - 1, 0)], tiles[y], tiles[min(y + 1, rows - 1)]
        for x in range(columns):
            tall[x + 1] = max(max(above[x], row[x]), below[x])
        tall[0], tall[-1] = tall[1], tall[-2]
        for x in range(columns):
            result[y, x] = max(max(tall[x], tall[x + 1]), tall[x + 2])
    return result


@kernel
def widen(tiles: PerTile) -> PerTile:
    """Interpolate a map along x to one value per pixel; pixel row y reads row y // TILE."""
    rows, columns = tiles.shape
    wide = np.empty((rows, columns * TILE), np.float32)
    for y in range(rows):
        for x in range(columns):
            here = tiles[y, x]
            left, right = tiles[y, max(x - 1, 0)], tiles[y, min(x + 1, columns - 1)]
            for j in range(TILE):
                offset = np.float32((j + 0.5) / TILE - 0.5)
                slope = here - left if offset < 0 else right - here
                wide[y, TILE * x + j] = here + offset * slope
    return wide


@helper
def neighbour_row(y: int, rows: int) -> tuple[int, np.float32]:
    """For interpolating along y: the other row of tiles near pixel row y, and its share."""
    offset = (y % TILE + 0.5) / TILE - 0.5
    return min(max(y // TILE + (1 if offset > 0 else -1), 0), rows - 1), np.float32(abs(offset))
