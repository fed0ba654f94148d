"""The smooth flow over the whole image. It is quadratic, as that of a turning camera is."""

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Array
from silhouette_ros.core.imaging.lanes import load_8, repeat_8, store
from silhouette_ros.core.imaging.lucas_kanade import NormalEquations
from silhouette_ros.core.imaging.maps import Flow
from silhouette_ros.core.imaging.pixels import f32

# Each term's axis, and its powers of y and of x.
_TERMS = np.array([term for term in np.ndindex(2, 3, 3) if term[1] + term[2] <= 2])
DEGREES = _TERMS[:, 1] + _TERMS[:, 2]

_POWERS = 5  # Of y and of x, from 0 on, that products of two terms have.


@kernel
def fit_terms(equations: NormalEquations, first: int, every: int, stiffness: Array) -> Array:
    """The terms that best suit every so many rows of tiles. `stiffness` holds each one to 0."""
    _, rows, columns = equations.shape
    longest = max(rows, columns)
    across, moments = np.zeros(8 * columns, f32), np.zeros(5 * _POWERS * 8, f32)
    for x in range(columns):
        power = f32(1)
        for j in range(_POWERS):
            across[8 * x + j], power = power, power * _place(x, columns, longest)
    for y in range(first, rows, every):
        for k in range(5):
            values, sums = equations[k, y], repeat_8(0)
            for x in range(columns):
                sums += values[x] * load_8(across, 8 * x)
            for i in range(_POWERS):
                at = 8 * (_POWERS * k + i)
                store(moments, at, load_8(moments, at) + sums)
                sums *= _place(y, rows, longest)
    system = np.empty((len(_TERMS), len(_TERMS) + 1))
    for row in range(len(_TERMS)):
        axis, i, j = _TERMS[row, 0], _TERMS[row, 1], _TERMS[row, 2]
        for n in range(len(_TERMS)):
            k, power_of_y = axis + _TERMS[n, 0], i + _TERMS[n, 1]
            system[row, n] = moments[8 * (_POWERS * k + power_of_y) + j + _TERMS[n, 2]]
        system[row, row] += stiffness[row]
        system[row, -1] = moments[8 * (_POWERS * (3 + axis) + i) + j]
    return _solve(system)


@kernel
def add_terms(flow: Flow, terms: Array, factor: float) -> None:
    _, rows, columns = flow.shape
    longest = max(rows, columns)
    for axis in range(2):
        one, x1, x2, y1, xy, y2 = terms[6 * axis : 6 * axis + 6]
        for y in range(rows):
            down, out = _place(y, rows, longest), flow[axis, y]
            level, slope = f32(one + down * (y1 + down * y2)), f32(x1 + down * xy)
            for x in range(columns):
                across = _place(x, columns, longest)
                out[x] += f32(factor) * (level + across * (slope + across * f32(x2)))


@helper
def _place(index: int, count: int, longest: int) -> f32:
    """From -1 to 1 along the longer axis."""
    return f32(np.int32(2 * index - count)) / f32(longest)


@helper
def _solve(system: Array) -> Array:
    """Gaussian elimination, which needs no pivots for normal equations. numba's needs SciPy."""
    count = len(system)
    for i in range(count):
        for row in range(i + 1, count):
            factor = system[row, i] / system[i, i]
            for column in range(i, count + 1):
                system[row, column] -= factor * system[i, column]
    result = np.empty(count)
    for i in range(count - 1, -1, -1):
        rest = system[i, count]
        for column in range(i + 1, count):
            rest -= system[i, column] * result[column]
        result[i] = rest / system[i, i]
    return result
