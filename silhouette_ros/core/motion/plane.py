"""A Kalman filter on the eight terms of a plane's motion, and on their velocity.

The terms are those of `Mesh.basis`, in pixels and ticks. The mesh keeps the position itself, so
the filter holds only its covariance, and gives a correction to it at each tick.
"""

from typing import Any

import numpy as np

from silhouette_ros.compiling.jit import lean
from silhouette_ros.core.data import Array
from silhouette_ros.core.imaging.lanes import (
    Lanes,
    element,
    largest,
    load_8,
    repeat_8,
    root,
    store,
    total,
)
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.motion.aperture import EVEN, unseen_part
from silhouette_ros.core.motion.batch import BATCH, Batch
from silhouette_ros.core.motion.edges import Matches
from silhouette_ros.core.motion.mesh import Mesh

Plane = Any  # A record of PLANE_TYPE.

TERMS = 8
_SQUARE = (TERMS, TERMS)
PLANE_TYPE = np.dtype(
    [
        ("velocity", f32, TERMS),
        ("correction", f32, TERMS),  # The latest tick's change of the position.
        ("recent", f32, TERMS),  # The mean of the latest corrections.
        ("agitation", f32),  # What vibration adds to the square of `recent`.
        ("briskness", f32),  # The square of the highest speed lately.
        ("normals", f32, 3),  # The tensor of the recent matches' normals: xx, xy and yy.
        ("coupling", f32, (2, TERMS)),  # Each term's usual velocity, for a unit shift in x and y.
        ("even", f32),  # As in `aperture`.
        ("position_covariance", f32, _SQUARE),
        ("cross_covariance", f32, _SQUARE),  # Between the position and the velocity.
        ("velocity_covariance", f32, _SQUARE),
        ("process_noise", f32, _SQUARE),
        # Working space.
        ("jacobian", f32, (TERMS + 1, BATCH)),  # Weighted. The last row is the distances.
        ("gradient", f32, TERMS),
        *((name, f32, _SQUARE) for name in ("prior", "posterior", "follows", "spare")),
    ]
)

_VARIANCE = 0.7  # The variance of one event's distance from its edge, in square pixels.
# How much the velocity changes in a tick of brisk motion:
_SHIFT_NOISE, _TURN_NOISE, _ZOOM_NOISE = 0.012, 0.01, 0.002
_SKEW_NOISE, _TILT_NOISE = 0.001, 0.0005
_BRISK = 0.25  # Pixels a tick. Slower motion is smoother, and that noise falls with the speed,
_LEAST_AGILITY = 0.02  # down to this share of its variance.
_MOST_AGILITY = 4.0  # Faster motion turns more sharply, and raises the variance up to this.
_BRISKNESS_MEMORY = 0.995  # Per tick: longer than a shake takes to turn round.
_ADAPTIVE, _MOST_NOISE = 0.2, 0.3  # A steady correction raises the shift's noise.
_RECENT_RATE = 0.4  # Per tick: quick enough for one swing of vibration.
_DRIFT = 1e-5  # A variance that each tick adds to the position, which keeps it invertible.
_SHAPE_SPEED = 0.3  # The mean square of a place, and so a shape term's share in the speed.
_BRAKING = 0.3  # The share of a speed beyond the limit that each tick takes away.
# Each term's variance at the start, relative to the shift's.
_FIRST_SPREAD = np.array([1, 1, 0.1, 0.1, 0.1, 0.1, 0.01, 0.01])
_FIRST_POSITION, _FIRST_VELOCITY = 0.1, 0.01  # The shift's own variances at the start.
_NORMALS_RATE = 0.1  # Per tick.
# Pairs of terms that move x and y alike, and the share of their unseen part that each tick takes.
_DAMPING = ((0, 1, 0.1), (2, 4, 0.2), (3, 5, 0.2))
_COUPLING_GAIN = 2.0  # Above 1, since a slip is found only at the few nodes that have corners.
_COUPLING_MEMORY = 0.99  # Per keyframe. A few seconds on, the camera may face another surface.
_KEYFRAME_VARIANCE = 0.05  # The variance of a new keyframe's offset from the old one.


def new_plane() -> Array:
    plane = np.zeros(1, PLANE_TYPE)
    turn, zoom = np.array([[0, 0, 0, -1, 1, 0, 0, 0], [0, 0, 1, 0, 0, 1, 0, 0]])
    apart = np.repeat([_SHIFT_NOISE, _SKEW_NOISE, _TILT_NOISE], [2, 4, 2])
    together = _TURN_NOISE**2 * np.outer(turn, turn) + _ZOOM_NOISE**2 * np.outer(zoom, zoom)
    plane["process_noise"] = np.diag(apart**2) + together
    plane["position_covariance"] = np.diag(_FIRST_POSITION * _FIRST_SPREAD)
    plane["velocity_covariance"] = np.diag(_FIRST_VELOCITY * _FIRST_SPREAD)
    plane["even"] = EVEN
    return plane


def loosen(plane: Array) -> None:
    """Raise the position's variance for a new keyframe, and let the coupling fade."""
    plane["position_covariance"] += np.diag(_KEYFRAME_VARIANCE * _FIRST_SPREAD)
    plane["coupling"] *= _COUPLING_MEMORY


def learn_coupling(plane: Array, missed: Array) -> None:
    """Update the coupling from the terms of a velocity that the tracker missed.

    A slanted surface zooms and skews in proportion to its shift. The events hardly show the part of
    that which runs along the edges, so without the coupling the damping would take it away.
    """
    shift = plane["velocity"][0, :2]
    power = shift @ shift + (_BRISK / 2) ** 2  # Slow motion tells little about the ratio.
    plane["coupling"] += _COUPLING_GAIN * np.outer(shift, missed) / power


@lean
def motion_at(terms: Array, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """`x` and `y` are as in `Mesh.centred_places`."""
    outward = x * terms[6] + y * terms[7]
    return (
        x * (outward + terms[2]) + y * terms[3] + terms[0],
        y * (outward + terms[5]) + x * terms[4] + terms[1],
    )


@lean
def predict(plane: Plane, speed_limit: float) -> None:
    velocity, position = plane.velocity, plane.position_covariance
    cross, rate = plane.cross_covariance, plane.velocity_covariance
    power = 0.0
    for i in range(TERMS):
        power += velocity[i] ** 2 * (1.0 if i < 2 else _SHAPE_SPEED)
    if power > speed_limit**2:
        kept = 1 - _BRAKING + _BRAKING * speed_limit / np.sqrt(power)
        store(velocity, 0, load_8(velocity, 0) * kept)
    for i in range(TERMS):
        for j in range(TERMS):
            position[i, j] += cross[i, j] + cross[j, i] + rate[i, j]
    activity = min(2 * speed_limit, 1.0)
    plane.briskness = max(plane.briskness * _BRISKNESS_MEMORY, power + 1e-12)
    agility = min(plane.briskness / _BRISK**2 + _LEAST_AGILITY, _MOST_AGILITY)
    for i in range(TERMS):
        felt = np.sqrt(plane.recent[i] ** 2 + plane.agitation)
        adaptive = min(_ADAPTIVE * felt, _MOST_NOISE) if i < 2 else 0.0
        at, unit = i * TERMS, load_8(_IDENTITY, i * TERMS)
        noise = (load_8(plane.process_noise, at) * agility + unit * adaptive**2) * activity
        store(position, at, load_8(position, at) + noise * 0.25 + unit * _DRIFT)
        store(cross, at, load_8(cross, at) + load_8(rate, at) + noise * 0.5)
        store(rate, at, load_8(rate, at) + noise)


@lean
def update(
    plane: Plane, batch: Batch, matches: Matches, count: int, share: f32, mesh: Mesh
) -> None:
    """Correct by the matches, and leave in them the distances that remain.

    `share` scales the weight of every match.
    """
    position = plane.position_covariance
    cross = plane.cross_covariance
    rate = plane.velocity_covariance
    prior, posterior, follows, spare = plane.prior, plane.posterior, plane.follows, plane.spare
    _normal_equations(plane, batch, matches, count, share / _VARIANCE, mesh)
    _damp_unseen(plane)
    _invert(position, prior)
    for at in range(0, TERMS * TERMS, TERMS):
        store(spare, at, load_8(spare, at) + load_8(prior, at))
    _invert(spare, posterior)
    _product(prior, cross, follows)  # How the velocity follows the position.
    correction = _combination(plane.gradient, 0, 1, posterior)
    store(plane.correction, 0, correction)
    recent = load_8(plane.recent, 0)
    store(plane.recent, 0, recent + (correction - recent) * _RECENT_RATE)
    store(
        plane.velocity, 0, load_8(plane.velocity, 0) + _combination(plane.correction, 0, 1, follows)
    )

    _product(posterior, follows, spare)
    for at in range(0, TERMS * TERMS, TERMS):
        store(prior, at, load_8(cross, at) - load_8(spare, at))
        store(cross, at, load_8(spare, at))
    _product(follows, prior, spare)
    for i in range(TERMS):
        for j in range(TERMS):
            position[i, j] = f32(0.5) * (posterior[i, j] + posterior[j, i])
            rate[i, j] -= f32(0.5) * (spare[i, j] + spare[j, i])

    for i in range(0, count, 8):
        u, v = motion_at(plane.correction, *_centred(batch, i, mesh))
        moved = u * load_8(matches.normal_x, i) + v * load_8(matches.normal_y, i)
        store(matches.distance, i, load_8(matches.distance, i) - moved)


@lean
def _damp_unseen(plane: Plane) -> None:
    """Damp the velocity along the edges, towards what the coupling expects.

    `plane.spare` must hold the tick's information matrix.
    """
    information, normals, velocity = plane.spare, plane.normals, plane.velocity
    for term, value in enumerate((information[0, 0], information[0, 1], information[1, 1])):
        normals[term] += _NORMALS_RATE * (value - normals[term]) + 1e-9
    xx, xy, yy = repeat_8(normals[0]), repeat_8(normals[1]), repeat_8(normals[2])
    coupling, across, down = plane.coupling, velocity[0], velocity[1]
    for x, y, rate in _DAMPING:
        u = repeat_8(velocity[x] - coupling[0, x] * across - coupling[1, x] * down)
        v = repeat_8(velocity[y] - coupling[0, y] * across - coupling[1, y] * down)
        u, v = unseen_part(xx, xy, yy, u, v, plane.even)
        velocity[x], velocity[y] = velocity[x] - rate * largest(u), velocity[y] - rate * largest(v)


@lean
def _centred(batch: Batch, i: int, mesh: Mesh) -> tuple[Lanes, Lanes]:
    scale = 4 / (mesh.width + mesh.height)
    x, y = load_8(batch.x, i) - (mesh.width - 1) / 2, load_8(batch.y, i) - (mesh.height - 1) / 2
    return x * scale, y * scale


@lean
def _normal_equations(
    plane: Plane, batch: Batch, matches: Matches, count: int, scale: f32, mesh: Mesh
) -> None:
    """Write the information matrix into `plane.spare`, and the right side into `gradient`."""
    rows = plane.jacobian
    for i in range(0, count, 8):
        (x, y), weight = _centred(batch, i, mesh), root(load_8(matches.weight, i) * scale)
        u, v = weight * load_8(matches.normal_x, i), weight * load_8(matches.normal_y, i)
        outward, distance = u * x + v * y, weight * load_8(matches.distance, i)
        terms = (u, v, u * x, u * y, v * x, v * y, outward * x, outward * y, distance)
        for term in range(TERMS + 1):
            store(rows, term * BATCH + i, terms[term])
    for one in range(TERMS):
        for other in range(one, TERMS + 1):
            sums = repeat_8(0)
            for i in range(0, count, 8):
                sums += load_8(rows, one * BATCH + i) * load_8(rows, other * BATCH + i)
            if other == TERMS:
                plane.gradient[one] = total(sums)
            else:
                plane.spare[one, other] = plane.spare[other, one] = total(sums)


@lean
def _invert(matrix: Array, out: Array) -> None:
    """Invert by Gauss-Jordan elimination. A covariance needs no pivoting."""
    for at in range(0, TERMS * TERMS, TERMS):
        store(out, at, load_8(matrix, at))
    for i in range(TERMS):
        unit, pivot = load_8(_IDENTITY, i * TERMS), element(out, i * TERMS + i)
        row = (load_8(out, i * TERMS) * (1 - unit) + unit) * (f32(1) / pivot)
        for at in range(0, TERMS * TERMS, TERMS):
            store(out, at, load_8(out, at) * (1 - unit) - row * element(out, at + i))
        store(out, i * TERMS, row)


_IDENTITY = np.eye(TERMS, dtype=f32)


@lean
def _product(one: Array, other: Array, out: Array) -> None:
    """The transpose of `one`, times `other`."""
    for i in range(TERMS):
        store(out, i * TERMS, _combination(one, i, TERMS, other))


@lean
def _combination(factors: Array, first: int, stride: int, matrix: Array) -> Lanes:
    """The sum of the matrix's rows, each times a factor."""
    sums = repeat_8(0)
    for k in range(TERMS):
        sums += load_8(matrix, k * TERMS) * element(factors, first + k * stride)
    return sums
