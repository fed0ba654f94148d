"""Lucas and Kanade's equations for the flow of each tile, and their solution."""

import numpy as np
from numpy.typing import NDArray

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.imaging.maps import Flow, PerQuad, repeat_row
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE, blur, fold, new_strips

#: Five maps per tile, a to e: a flow (u, v) should give a u + b v = d and b u + c v = e.
NormalEquations = NDArray[np.float32]

OUTLIER = 0.5  # Pixels from the smooth flow, from which a tile counts for much less in fitting it.
# Times the mean error, that every tile gets if nearly all events are lost. Otherwise the tiles
# that happened to keep none would count the most, and hold the image still.
EVENNESS = 10.0

_LEAST_ERROR = 0.005  # A variance, so that no tile claims a perfect fit.
_SAMPLES = 10.0  # About how many independent pixels a softened tile has.
_LIGHT_REACH = 2  # Passes of blur over tiles. A difference this broad is the light's.
_STRAY = 0.16  # Pixels by which a tile is expected to leave the smooth flow.
_SAME_BODY = 1.5  # Pixels. Neighbours whose flows differ by more share no evidence.
_BESIDE = 0.6  # A neighbour's weight beside a tile's own.
_DAMPING = 0.5  # Per square pixel: holds a tile in place along a straight edge.
_LONGEST_STEP = 1.5  # Pixels. The equations hold no further.


@kernel
def gather(
    now: PerPixel, moved: PerPixel, weights: PerQuad, own: Flow, noise: PerTile
) -> NormalEquations:
    """`moved` is the earlier image, warped by the smooth flow and `own`; NaN where it has none.

    No tile fits better than its `noise` allows, though one whose events were all lost seems to.
    """
    xx, xy, yy, x_error, y_error, power, x_slope, y_slope, mean = _moments(now, moved, weights)
    light, evidence = blur(mean, _LIGHT_REACH), np.empty((5, *xx.shape), f32)
    for y, x in np.ndindex(xx.shape):
        offset, u, v = light[y, x], own[0, y, x], own[1, y, x]
        error = power[y, x] - offset * (2 * mean[y, x] - offset)
        sure = _SAMPLES / (max(error, noise[y, x]) + _LEAST_ERROR)
        a, b, c = sure * xx[y, x], sure * xy[y, x], sure * yy[y, x]
        evidence[0, y, x], evidence[1, y, x], evidence[2, y, x] = a, b, c
        evidence[3, y, x] = sure * (x_error[y, x] - offset * x_slope[y, x]) + a * u + b * v
        evidence[4, y, x] = sure * (y_error[y, x] - offset * y_slope[y, x]) + b * u + c * v
    return evidence


@kernel
def solve(evidence: NormalEquations, own: Flow) -> Flow:
    """Each tile's own flow, from its evidence and that of the neighbours that move like it."""
    sums, result = _pooled(evidence, own), np.empty((2, own[0].size), f32)
    us, vs, longest = own[0].ravel(), own[1].ravel(), f32(_LONGEST_STEP)
    for i in range(len(us)):
        u, v = us[i], vs[i]
        # The further that a tile has left the smooth flow, the less that draws it back.
        hold = f32(_DAMPING) + f32(1) / (f32(_STRAY**2) + u * u + v * v)
        a, b, c = sums[0, i] + hold, sums[1, i], sums[2, i] + hold
        d, e = sums[3, i] + f32(_DAMPING) * u, sums[4, i] + f32(_DAMPING) * v
        scale = f32(1) / (a * c - b * b)
        result[0, i] = clamp((c * d - b * e) * scale, u - longest, u + longest)
        result[1, i] = clamp((a * e - b * d) * scale, v - longest, v + longest)
    return result.reshape(own.shape)


@kernel
def _moments(now: PerPixel, moved: PerPixel, weights: PerQuad) -> NDArray[np.float32]:
    """Per tile: the means of the products of both slopes and the innovation, and of each alone."""
    height, width = now.shape
    strips, terms = new_strips(9, now.shape), np.zeros((4, width), f32)
    across = terms[0]
    down = terms[1]
    error = terms[2]
    weights_row = np.empty(2 * weights.shape[1], f32)
    terms[3] = 1
    pairs = ((0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2), (0, 3), (1, 3), (2, 3))
    for y in range(1, height - 1, 2):
        above, row, below = moved[y - 1], moved[y], moved[y + 1]
        wanted = now[y]
        repeat_row(weights[y // 2], weights_row)
        for x in range(width - 2):
            gx, gy = f32(0.5) * (row[x + 2] - row[x]), f32(0.5) * (below[x + 1] - above[x + 1])
            innovation, weight = wanted[x + 1] - row[x + 1], weights_row[x + 1]
            known = abs(gx + gy + innovation) < f32(np.inf)
            across[x + 1] = gx * weight if known else f32(0)
            down[x + 1] = gy * weight if known else f32(0)
            error[x + 1] = innovation * weight if known else f32(0)
        for index, (i, j) in enumerate(pairs):
            sums, one, other = strips[index, y // TILE], terms[i], terms[j]
            for x in range(width):
                sums[x] += one[x] * other[x]
    return fold(strips, now.shape)


@kernel
def _pooled(evidence: NormalEquations, own: Flow) -> NDArray[np.float32]:
    us, vs, row = own[0].ravel(), own[1].ravel(), own.shape[2]
    sums, share = np.zeros((5, len(us)), f32), np.empty(len(us), f32)
    # Flat offsets vectorise. A row's end meets the next row's start, only if they move alike.
    for offset in (0, 1, -1, row, -row, row + 1, row - 1, 1 - row, -1 - row):
        here, there, length = max(-offset, 0), max(offset, 0), len(us) - abs(offset)
        u, v, other_u, other_v = us[here:], vs[here:], us[there:], vs[there:]
        weight = f32(_BESIDE if offset else 1)
        for i in range(length):
            apart = abs(other_u[i] - u[i]) + abs(other_v[i] - v[i])
            share[i] = weight * f32(apart < f32(_SAME_BODY))
        for k in range(5):
            target, source = sums[k, here:], evidence[k].ravel()[there:]
            for i in range(length):
                target[i] += share[i] * source[i]
    return sums
