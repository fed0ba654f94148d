"""The smooth flow over the whole image. It is quadratic, as that of a turning camera is."""

import cv2
import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.filter.lucas_kanade import NormalEquations
from silhouette_ros.core.imaging.maps import Flow
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.jit import kernel

_STIFFNESS = 3.0  # Per square pixel. It takes several sure tiles to bend the flow.

# Each term's axis, and its powers of y and of x.
_TERMS = np.array([term for term in np.ndindex(2, 3, 3) if term[1] + term[2] <= 2])


def fit_global(evidence: NormalEquations) -> Flow:
    """The one that suits the tiles' equations best."""
    weights = cv2.solve(*_normal_equations(evidence, _TERMS))[1]
    return _evaluate(weights, _TERMS, evidence.shape[1], evidence.shape[2])


@kernel
def _normal_equations(evidence: NormalEquations, terms: Array) -> tuple[Array, Array]:
    _, rows, columns = evidence.shape
    down, across = _powers(rows, max(rows, columns)), _powers(columns, max(rows, columns))
    moments, sums = np.zeros((5, 5, 5)), np.empty(columns, f32)
    for k, i in np.ndindex(5, 5):
        for x in range(columns):
            sums[x] = 0
        for y in range(rows):
            values, power = evidence[k, y], down[i, y]
            for x in range(columns):
                sums[x] += power * values[x]
        for j in range(5 - i):
            for x in range(columns):
                moments[k, i, j] += sums[x] * across[j, x]
    matrix, wanted = np.empty((len(terms), len(terms))), np.empty((len(terms), 1))
    for row in range(len(terms)):
        axis, i, j = terms[row, 0], terms[row, 1], terms[row, 2]
        wanted[row, 0] = moments[3 + axis, i, j]
        for n in range(len(terms)):
            matrix[row, n] = moments[axis + terms[n, 0], i + terms[n, 1], j + terms[n, 2]]
        matrix[row, row] += _STIFFNESS
    return matrix, wanted


@kernel
def _evaluate(weights: Array, terms: Array, rows: int, columns: int) -> Flow:
    down, across = _powers(rows, max(rows, columns)), _powers(columns, max(rows, columns))
    flow = np.zeros((2, rows, columns), f32)
    for n, y in np.ndindex(len(terms), rows):
        out, powers = flow[terms[n, 0], y], across[terms[n, 2]]
        weight = f32(weights[n, 0]) * down[terms[n, 1], y]
        for x in range(columns):
            out[x] += weight * powers[x]
    return flow


@kernel
def _powers(count: int, longest: int) -> Array:
    """Of each tile's place along an axis, from -1 to 1 along the longer; up to the fourth."""
    powers = np.ones((5, count), f32)
    for power, i in np.ndindex(4, count):
        powers[power + 1, i] = powers[power, i] * (2 * i - count) / longest
    return powers
