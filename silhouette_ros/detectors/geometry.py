"""Vectors and small linear systems for the kernels. At this size, a library's call costs more."""

import numpy as np

from silhouette_ros.compiling.jit import helper
from silhouette_ros.core.data import Array

Point = tuple[float, float]
Vector = tuple[float, float, float]

#: A tag's square spans -1 to 1 in u and v, with v downwards. These are clockwise from its top left.
SQUARE = ((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0))


@helper
def vector(values: Array) -> Vector:
    return values[0], values[1], values[2]


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def added(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def length(a: Vector) -> float:
    return float(np.sqrt(dot(a, a)))


@helper
def warp_onto(rays: Array) -> Array:
    """The homography from a tag's (u, v, 1) to rays, given the rays to its four corners.

    It is not finite if three of the corners lie on a line.
    """
    a, b, c, d = vector(rays[0]), vector(rays[1]), vector(rays[2]), vector(rays[3])
    # The diagonals share their middle, which gives each corner's depth but for a common factor.
    ab, cd = cross(a, b), cross(c, d)
    depths = dot(b, cd), dot(a, cd), dot(d, ab), dot(c, ab)
    warp, total = np.zeros((3, 3)), depths[0] + depths[1] + depths[2] + depths[3]
    for corner, (u, v) in enumerate(SQUARE):
        for row in range(3):
            for column, factor in enumerate((u, v, 1.0)):
                warp[row, column] += depths[corner] / total * rays[corner, row] * factor
    return warp


@helper
def ray_through(warp: Array, u: float, v: float) -> Vector:
    return (
        warp[0, 0] * u + warp[0, 1] * v + warp[0, 2],
        warp[1, 0] * u + warp[1, 1] * v + warp[1, 2],
        warp[2, 0] * u + warp[2, 1] * v + warp[2, 2],
    )


@helper
def add_outer(matrix: Array, terms: tuple[float, ...], weight: float) -> None:
    for row in range(len(terms)):
        for column in range(len(terms)):
            matrix[row, column] += weight * terms[row] * terms[column]


@helper
def inverse_of(normal: Array) -> Array:
    """Invert a normal matrix by Gauss-Jordan elimination. numba's own solver needs SciPy."""
    inverse, size = normal.copy(), len(normal)
    for pivot in range(size):
        scale, inverse[pivot, pivot] = 1 / inverse[pivot, pivot], 1.0
        for column in range(size):
            inverse[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor, inverse[row, pivot] = inverse[row, pivot], 0.0
                for column in range(size):
                    inverse[row, column] -= factor * inverse[pivot, column]
    return inverse


@helper
def product(matrix: Array, values: Array) -> Array:
    result = np.zeros(len(matrix))
    for row in range(len(matrix)):
        for column in range(len(values)):
            result[row] += matrix[row, column] * values[column]
    return result
