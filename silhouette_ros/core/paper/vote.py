"""The 3x3 consistency vote (Eq. 22), taken on the published image."""

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array


@kernel
def majority(state: Array, out: Array) -> None:
    """Write 255 where most of a pixel's window is at least 128. Border pixels vote alone."""
    height, width = state.shape
    flat, result = state.ravel(), out.ravel()
    # One long loop over shifted views vectorises better than a loop per row.
    above, level, below, inner = flat, flat[width:], flat[2 * width :], result[width + 1 :]
    for i in range(len(below) - 2):
        votes = _three(above, i) + _three(level, i) + _three(below, i)
        inner[i] = 255 if np.uint8(votes) > np.uint8(4) else 0
    for x in range(width):
        out[0, x], out[-1, x] = 255 * (state[0, x] >> 7), 255 * (state[-1, x] >> 7)
    for y in range(height):
        out[y, 0], out[y, -1] = 255 * (state[y, 0] >> 7), 255 * (state[y, -1] >> 7)


@kernel
def _three(row: Array, i: int) -> np.uint8:
    return np.uint8((row[i] >> 7) + (row[i + 1] >> 7) + (row[i + 2] >> 7))
