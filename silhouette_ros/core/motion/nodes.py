"""Each node's own motion, on top of the plane's: for parallax, and for things that move.

It is an alpha-beta filter for each node. Its gain is low until the events around the node lie
clearly off their edges, so that a rigid scene gets little noise from it.
"""

from typing import NamedTuple

import numpy as np

from silhouette_ros.compiling.jit import helper, lean
from silhouette_ros.core.data import Array
from silhouette_ros.core.imaging.lanes import (
    clamped,
    element,
    load_8,
    maximum,
    minimum,
    repeat_8,
    root,
    store,
    store_index,
)
from silhouette_ros.core.imaging.pixels import clamp, f32
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.motion.aperture import unseen_part
from silhouette_ros.core.motion.batch import Batch
from silhouette_ros.core.motion.edges import Edges, Matches
from silhouette_ros.core.motion.mesh import Field, Mesh

TICKS = 4  # From one update to the next.

_MEMORY = 0.75  # The share of the recent sums that each update keeps.
_PRIOR = 2.5  # The weight of the prior that a node's recent offset is 0.
# The variance of a node's offset, which sets its gain, in square pixels:
_CALM = 0.02  # in a rigid scene,
_UNRESTFUL = 0.12  # with parallax, or just after a path had to be mended,
_PER_OFFSET, _NOISY_OFFSET = 0.3, 0.3  # for each pixel of recent offset beyond what noise gives,
_PER_SPEED = 0.5  # for each pixel a tick of its own speed,
_MOST_VARIANCE = 0.6  # and at most.
_BETA = 0.5  # The velocity's gain, over that of the position.
_DECAY = 0.005  # The share of a node's own velocity that each update takes away.
_DAMPING = 0.15  # The same, for the part of that velocity which the events cannot see.
_LOCAL = 0.6  # A node sees few edges, which by chance are only this share as even as the view's.
_DIFFUSION = 0.04  # The share of that velocity which goes to each neighbour.
_SHORTFALL = 10.0  # A moving node's edges may fire this many times fewer events than expected.
_SLACK = 3.0  # Added to both counts, so that a few events decide nothing.


class Sums(NamedTuple):
    """For each node: the normal equations of the matches around it."""

    xx: Array
    xy: Array
    yy: Array
    x: Array
    y: Array
    signal: Array  # The events that lie on edges, beyond those that would by chance.


class Nodes(NamedTuple):
    velocity: Field  # The node's own, on top of the plane's.
    correction: Field  # A change of the position. It is 0 between updates.
    moving: Array  # From 0 to 1: how much of its motion the node's events bear out.
    firing: Array  # As in Edges, at the node's place in the keyframe.
    fresh: Array  # Sums since the last update,
    recent: Array  # and over the last few.
    spare: Array


GRIDS = 26  # The number of grids in a Nodes.


@helper
def nodes_in(grids: Array) -> Nodes:
    """Views of one array, which is quicker to pass to a kernel than many."""
    return Nodes(
        grids[0:2], grids[2:4], grids[4], grids[5:8], grids[8:14], grids[14:20], grids[20:26]
    )


@lean
def _named(sums: Array) -> Sums:
    return Sums(sums[0], sums[1], sums[2], sums[3], sums[4], sums[5])


@lean
def gather(
    nodes: Nodes, batch: Batch, matches: Matches, count: int, share: f32, stride: f32, mesh: Mesh
) -> None:
    """Add a tick's matches to their nearest nodes. Each stands for `stride` events."""
    per_cell, sums = f32(1 / mesh.spacing), _named(nodes.fresh)
    xx, xy, yy = sums.xx.reshape(-1), sums.xy.reshape(-1), sums.yy.reshape(-1)
    xs, ys, signal = sums.x.reshape(-1), sums.y.reshape(-1), sums.signal.reshape(-1)
    for i in range(0, count, 8):
        x, y = load_8(batch.x, i) * per_cell + 1.5, load_8(batch.y, i) * per_cell + 1.5
        store_index(batch.index, i, y, mesh.columns, x)
    for i in range(count):
        node, x, y = batch.index[i], matches.normal_x[i], matches.normal_y[i]
        weight, distance = matches.weight[i], matches.distance[i]
        wx, wy = share * weight * x, share * weight * y
        xx[node] += wx * x
        xy[node] += wx * y
        yy[node] += wy * y
        xs[node] += wx * distance
        ys[node] += wy * distance
        signal[node] += stride * (weight - matches.chance[i])


@lean
def update(nodes: Nodes, mesh: Mesh, whole: Field, stride: f32, unrest: float, even: float) -> None:
    """Take in the matches that were gathered. `whole` is the velocity, with the plane's."""
    for kind in range(len(nodes.fresh)):
        _spread(nodes.fresh[kind], nodes.spare[0])
    for at in range(0, nodes.fresh.size, 8):  # The small sum keeps it from fading into denormals.
        store(nodes.recent, at, load_8(nodes.recent, at) * _MEMORY + load_8(nodes.fresh, at) + 1e-9)
    _correct(nodes, mesh, _CALM + _UNRESTFUL * unrest, even)
    _judge_rest(nodes, mesh, whole, stride)
    _carry_velocity(nodes, mesh, whole)
    for at in range(0, nodes.fresh.size, 8):
        store(nodes.fresh, at, repeat_8(0))


@lean
def _correct(nodes: Nodes, mesh: Mesh, least: float, even: float) -> None:
    count, fresh, recent = mesh.rows * mesh.columns, _named(nodes.fresh), _named(nodes.recent)
    for i in range(0, count, 8):
        u, v, _ = _solve(recent, i, repeat_8(_PRIOR))
        offset = root(u * u + v * v)
        own_x, own_y = load_8(nodes.velocity, i), load_8(nodes.velocity, count + i)
        speed = root(own_x * own_x + own_y * own_y)
        variance = maximum(offset - _NOISY_OFFSET, 0) * _PER_OFFSET + speed * _PER_SPEED + least
        u, v, alpha = _solve(fresh, i, 0.25 / minimum(variance, _MOST_VARIANCE))
        store(nodes.correction, i, u)
        store(nodes.correction, count + i, v)
        beta = alpha * (_BETA / TICKS)
        xx, xy, yy = load_8(recent.xx, i), load_8(recent.xy, i), load_8(recent.yy, i)
        unseen_x, unseen_y = unseen_part(xx, xy, yy, own_x, own_y, _LOCAL * even)
        own_x, own_y = own_x - unseen_x * _DAMPING, own_y - unseen_y * _DAMPING
        store(nodes.velocity, i, own_x * (1 - _DECAY) + u * beta + 1e-12)
        store(nodes.velocity, count + i, own_y * (1 - _DECAY) + v * beta + 1e-12)


@lean
def _solve(sums: Sums, i: int, prior: Array) -> tuple[Array, Array, Array]:
    """Solve for the offset, with this weight on the prior that it is 0.

    Also returns the events' share of all the information.
    """
    xx, xy, yy = load_8(sums.xx, i) + prior, load_8(sums.xy, i), load_8(sums.yy, i) + prior
    x, y, scale = load_8(sums.x, i), load_8(sums.y, i), 1 / (xx * yy - xy * xy)
    return scale * (yy * x - xy * y), scale * (xx * y - xy * x), 1 - prior * 2 / (xx + yy)


@lean
def find_firing(nodes: Nodes, mesh: Mesh, edges: Edges, to_keyframe: Field) -> None:
    _, rows, columns = edges.firing.shape
    for i in range(mesh.rows):
        for j in range(mesh.columns):
            x = (f32((j - 1) * mesh.spacing) + to_keyframe[0, i, j]) * f32(1 / TILE)
            y = (f32((i - 1) * mesh.spacing) + to_keyframe[1, i, j]) * f32(1 / TILE)
            tile = int(clamp(y + f32(1), 0, rows - 1)) * columns
            tile += int(clamp(x + f32(1), 0, columns - 1))
            for term in range(3):
                nodes.firing[term, i, j] = element(edges.firing, term * rows * columns + tile)


@lean
def _judge_rest(nodes: Nodes, mesh: Mesh, whole: Field, stride: f32) -> None:
    """A node whose edges fire far fewer events than its speed would make them is at rest."""
    count, expected, signal = mesh.rows * mesh.columns, nodes.spare[1], _named(nodes.recent).signal
    pixel_ticks = mesh.spacing**2 * TICKS / (1 - _MEMORY)
    for i in range(0, count, 8):
        u, v = load_8(whole, i), load_8(whole, count + i)
        xx, yy = load_8(nodes.firing, i), load_8(nodes.firing, 2 * count + i)
        power = xx * u * u + load_8(nodes.firing, count + i) * u * v * 2 + yy * v * v
        store(expected, i, root(maximum(power * (xx + yy), 0)) * pixel_ticks)
    _spread(expected, nodes.spare[0])
    slack = _SLACK * stride
    for i in range(0, count, 8):
        seen = maximum(load_8(signal, i), 0) * _SHORTFALL + slack
        store(nodes.moving, i, clamped(seen * 2 / (load_8(expected, i) + slack) - 0.2, 0, 1))
    _repeat_border(nodes.moving)


@lean
def _carry_velocity(nodes: Nodes, mesh: Mesh, whole: Field) -> None:
    """A thing takes its velocity along as it moves, and shares a little with its neighbours."""
    columns, count, scale = mesh.columns, mesh.rows * mesh.columns, TICKS / mesh.spacing
    for axis in range(2):
        own, out = nodes.velocity[axis], nodes.spare[0]
        _repeat_border(own)
        for i in range(columns, count - columns, 8):
            here, change = load_8(own, i), repeat_8(0)
            for step, at in ((1, i), (columns, count + i)):
                # From upwind alone, and by under half a cell, which keeps it stable.
                flow = clamped(load_8(whole, at) * scale, -0.4, 0.4)
                change += (load_8(own, i - step) - here) * (maximum(flow, 0) + _DIFFUSION)
                change += (load_8(own, i + step) - here) * (_DIFFUSION - minimum(flow, 0))
            store(out, i, here + change)
        for i in range(columns, count - columns, 8):
            store(own, i, load_8(out, i))
        _repeat_border(own)


@lean
def _spread(grid: Array, spare: Array) -> None:
    """A 3x3 binomial blur, in place. The outermost nodes come out wrong."""
    columns, count = grid.shape[1], grid.size
    for i in range(0, count, 8):
        store(spare, i, load_8(grid, i))
    for i in range(columns, count - columns, 8):
        around = load_8(grid, i - columns) + load_8(grid, i + columns)
        store(spare, i, (load_8(grid, i) * 2 + around) * 0.25)
    for i in range(columns, count - columns, 8):
        store(grid, i, (load_8(spare, i) * 2 + load_8(spare, i - 1) + load_8(spare, i + 1)) * 0.25)


@lean
def _repeat_border(grid: Array) -> None:
    last_row, last, one = np.uint64(grid.shape[0] - 1), np.uint64(grid.shape[1] - 1), np.uint64(1)
    for i in range(last_row):
        grid[i, 0], grid[i, last] = grid[i, 1], grid[i, last - one]
    for j in range(last + one):
        grid[0, j], grid[last_row, j] = grid[1, j], grid[last_row - one, j]
