"""The pose of a rigid set of squares, from the pixels of their corners (perspective-n-point)."""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Array
from silhouette_ros.detectors.geometry import (
    Vector,
    add_outer,
    added,
    cross,
    dot,
    inverse_of,
    length,
    product,
    scaled,
    vector,
    warp_onto,
)
from silhouette_ros.detectors.lens import Lens, pixel_of, rays_of
from silhouette_ros.detectors.rigid import (
    Rigid,
    change_between,
    moved,
    quaternion_of,
    relative,
    turned,
)

_MOST_STEPS = 12
_SETTLED = 0.02  # A gain in chi squared.
_FIRST_DAMPING = 1e-4
_NUDGE = 1e-6  # For derivatives.
# An image that is a little early or late moves all corners alike, which no fit can see. In
# simulation, that is this many times each corner's own error.
_SHARED_ERROR = 1.5
# A misplaced image is also stretched. A square's side is out by this share of the misplacement.
_STRETCH = 0.5
# The corners' errors have longer tails than a normal distribution. So a lead in chi squared says
# this many times less about which way a square tilts.
_TEMPERING = 4.0
# A square counts as nearly head-on if its two tilts are within this many standard deviations.
_HEAD_ON = 8.0
# How far a square's corners may be from where the set's pose puts them. It is a share of the
# square's side, plus a multiple of its own error.
_MOST_MISSHAPEN, _MOST_ERRORS = 0.04, 3.0
# How far a whole square may be, as a share of the largest side. That is more than a cell, and no
# fit is out by so much.
_MOST_MISPLACED = 0.2


class Tilt(NamedTuple):
    """What recent images say about which way a square tilts."""

    normal: Vector = (0.0, 0.0, 0.0)  # The normal of the pose that has fitted better.
    lead: float = 0.0  # Its lead in chi squared, summed over the images.
    images: float = 0.0  # How many there were, with older ones counting less.


class _Corners(NamedTuple):
    """Four rows for each square."""

    points: Array  # In the set's frame.
    rays: Array
    gains: Array  # The Jacobian of the pixel by the ray, divided by the corner's error.


class _Fit(NamedTuple):
    pose: Rigid
    chi_squared: float
    normal: Array  # The normal equations for a change of the pose.
    gradient: Array


@kernel
def fit_pose(
    lens: Lens, points: Array, pixels: Array, errors: Array, past: Tilt, misplacement: float
) -> tuple[tuple[float, ...], Array, bool, tuple[Vector, float, float]]:
    """Each square has four rows of `points` and of `pixels`, and one of `errors`, in pixels.

    The first square can tilt either way. The choice weighs this image and the `past` ones. The
    image as a whole may be out by `misplacement` pixels.

    Returns the centre and quaternion; their covariance; whether the squares lie as `points` says;
    and the fields of the new Tilt.
    """
    corners = _corners(lens, points, pixels, errors)
    own, side = _square_in_set(points), length(added(vector(points[1]), vector(points[0]), -1.0))
    warp = warp_onto(corners.rays)
    starts = [relative(_seen_square(warp, way, side), own) for way in (1.0, -1.0)]
    fits = [_refine(start, corners) for start in starts]
    best, other = fits[0], fits[1]
    between = added(turned(best.pose, own.z), turned(other.pose, own.z), -1.0)
    lead_now, images = other.chi_squared - best.chi_squared, 1 + past.images
    lead = lead_now + (past.lead if dot(past.normal, between) >= 0 else -past.lead)
    if lead < 0:
        best, other, lead, lead_now = other, best, -lead, -lead_now

    pose, (is_sound, scale_error) = best.pose, _compare_shapes(best.pose, corners)
    # Tags that disagree by more than their errors are less sure than they seem.
    excess = max(best.chi_squared / (2 * len(points) - 6), 1.0)
    covariance = inverse_of(best.normal / excess)
    focal, distance = lens.matrix[0][0], length(pose.origin)
    stretch = _STRETCH * misplacement * distance / (focal * side)
    add_outer(covariance, (*pose.origin, 0.0, 0.0, 0.0), scale_error**2 + stretch**2)
    shared = excess * (_SHARED_ERROR * errors.min()) ** 2 + misplacement**2
    for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0)):  # As if the camera had turned about it.
        add_outer(covariance, (*cross(axis, pose.origin), *axis), shared / focal**2)
    # Nearly head-on, a square's look changes with the square of its tilt, and a fit's own
    # covariance is too small. The two starts show how far apart its tilts could be.
    spread = change_between(starts[0], starts[1])
    apart = spread[3] ** 2 + spread[4] ** 2 + spread[5] ** 2
    variance = covariance[3, 3] + covariance[4, 4] + covariance[5, 5]
    add_outer(covariance, spread, np.exp(-apart / (_HEAD_ON**2 * variance)) / 4)
    # Images in a row share their errors, so together they are no surer than their mean.
    doubt = 1 / (1 + np.exp(min(lead / images, lead_now) / excess / (2 * _TEMPERING)))
    add_outer(covariance, change_between(pose, other.pose), doubt)
    tilt = turned(pose, own.z), lead, images
    return (*pose.origin, *quaternion_of(pose)), covariance, is_sound, tilt


@helper
def _corners(lens: Lens, points: Array, pixels: Array, errors: Array) -> _Corners:
    rays, gains = rays_of(lens, pixels), np.empty((len(points), 2, 3))
    for corner in range(len(points)):
        for index, axis in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
            ray, scale = vector(rays[corner]), 2 * _NUDGE * errors[corner // 4]
            before = pixel_of(lens, added(ray, axis, -_NUDGE))
            after = pixel_of(lens, added(ray, axis, _NUDGE))
            for row in range(2):
                gains[corner, row, index] = (after[row] - before[row]) / scale
    return _Corners(points, rays, gains)


@helper
def _square_in_set(points: Array) -> Rigid:
    """The first square's pose in the set's frame, with x right, y up and z out of its face."""
    first = vector(points[0])
    right, up = added(vector(points[1]), first, -1.0), added(first, vector(points[3]), -1.0)
    x, y = scaled(right, 1 / length(right)), scaled(up, 1 / length(up))
    return Rigid(x, y, cross(x, y), scaled(added(first, vector(points[2]), 1.0), 0.5))


@helper
def _seen_square(warp: Array, way: float, side: float) -> Rigid:
    """One of a square's two poses, for a `way` of 1 or -1.

    This is IPPE (Collins and Bartoli, 2014). OpenCV's fails for a square that is exactly head-on
    or half a turn round.
    """
    scale = 1 / length(vector(warp[:, 2]))
    ahead = scaled(vector(warp[:, 2]), scale)
    # The square's x and y, as they look across the line of sight.
    x, y = scaled(vector(warp[:, 0]), scale), scaled(vector(warp[:, 1]), -scale)
    x, y = added(x, ahead, -dot(x, ahead)), added(y, ahead, -dot(y, ahead))
    # The rest of their length lies along the line of sight, towards the camera or away from it.
    xx, xy, yy = dot(x, x), dot(x, y), dot(y, y)
    full = np.sqrt((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy))
    x = scaled(added(x, ahead, way * np.sqrt(max(full**2 - xx, 0.0))), 1 / full)
    y = scaled(added(y, ahead, way * np.copysign(np.sqrt(max(full**2 - yy, 0.0)), -xy)), 1 / full)
    return Rigid(x, y, cross(x, y), scaled(ahead, side / 2 / full))


@helper
def _refine(pose: Rigid, corners: _Corners) -> _Fit:
    """Levenberg-Marquardt."""
    best, damping = _Fit(pose, np.inf, np.zeros((6, 6)), np.zeros(6)), _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        trial = _linearise(pose, corners)
        gain = best.chi_squared - trial.chi_squared
        if gain > 0:
            best = trial
        if abs(gain) < _SETTLED:
            break
        damping, damped = damping * (0.3 if gain > 0 else 10.0), best.normal.copy()
        for index in range(6):
            damped[index, index] *= 1 + damping
        change = product(inverse_of(damped), best.gradient)
        pose = moved(best.pose, vector(change), vector(change[3:]))
    return best


@helper
def _linearise(pose: Rigid, corners: _Corners) -> _Fit:
    normal, gradient, chi_squared = np.zeros((6, 6)), np.zeros(6), 0.0
    for corner in range(len(corners.points)):
        arm, ray = turned(pose, vector(corners.points[corner])), vector(corners.rays[corner])
        point = added(pose.origin, arm, 1.0)
        depth = dot(point, ray)
        for row in range(2):
            gain = vector(corners.gains[corner, row])
            miss = dot(gain, point) / depth
            by_shift = scaled(added(gain, ray, -miss), 1 / depth)
            slopes = (*by_shift, *cross(arm, by_shift))
            add_outer(normal, slopes, 1.0)
            for index in range(6):
                gradient[index] -= slopes[index] * miss
            chi_squared += miss * miss
    return _Fit(pose, chi_squared, normal, gradient)


@helper
def _compare_shapes(pose: Rigid, corners: _Corners) -> tuple[bool, float]:
    """Whether each square looks as the pose says, and by what share their sizes are out.

    A wrong spacing puts a set at a range where its squares would look larger or smaller.
    """
    is_sound, largest, weights, weighted = True, 0.0, 0.0, 0.0
    misses = np.empty((4, 3))
    for first in range(0, len(corners.points), 4):
        one, next_one = vector(corners.points[first]), vector(corners.points[first + 1])
        side, shift, error = length(added(one, next_one, -1.0)), (0.0, 0.0, 0.0), 0.0
        for corner in range(4):
            ray = vector(corners.rays[first + corner])
            point = added(pose.origin, turned(pose, vector(corners.points[first + corner])), 1.0)
            depth = dot(point, ray)
            is_sound &= depth > 0
            miss = added(point, ray, -depth)
            misses[corner, 0], misses[corner, 1], misses[corner, 2] = miss
            shift = added(shift, miss, 0.25)
            error += depth / length(vector(corners.gains[first + corner, 0])) / 4
        largest, growth = max(largest, side), 0.0
        is_sound &= length(shift) < _MOST_MISPLACED * largest
        for corner in range(4):
            miss = added(vector(misses[corner]), shift, -1.0)
            is_sound &= length(miss) < _MOST_MISSHAPEN * side + _MOST_ERRORS * error
            own, opposite = corners.points[first + corner], corners.points[first + (corner + 2) % 4]
            diagonal = turned(pose, added(vector(own), vector(opposite), -1.0))
            growth += dot(miss, diagonal) / (4 * side * side)
        weight = 2 * (side / error) ** 2
        weights, weighted = weights + weight, weighted + weight * growth
    return is_sound, max(abs(weighted / weights) - 1 / np.sqrt(weights), 0.0)
