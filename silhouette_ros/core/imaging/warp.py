"""Carries an image along a flow. A tile moves as one, so that each of its rows is one vector."""

import math

import numpy as np

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Array, PerPixel
from silhouette_ros.core.imaging.lanes import load_4, load_8, load_16, store
from silhouette_ros.core.imaging.maps import Flow, variable
from silhouette_ros.core.imaging.pixels import clamp, f32, floor
from silhouette_ros.core.imaging.tiles import TILE

u64 = np.uint64  # numba checks a signed index for being negative, which is slow.

NEAREST = math.inf  # As `outside`: repeat the image's border.


@kernel
def warp(image: Array, flow: Flow, side: int, outside: float) -> Array:
    """Sample bilinearly at each place plus its flow. A tile's `side` is 4, 8 or 16 pixels."""
    result = np.empty_like(image)
    for row in range(flow.shape[1]):  # Cleared a band at a time, while that is in the cache.
        band = result[row * side : row * side + side].ravel()
        for i in range(len(band)):
            band[i] = 0
        _add_row(result, image, flow, row, side, outside, 1.0)
    return result


@kernel
def smear(image: PerPixel, flows: Array, outside: float) -> PerPixel:
    """The mean of the image as each of the flows carries it."""
    result = np.zeros_like(image)
    for row in range(flows.shape[2]):
        for i in range(len(flows)):
            _add_row(result, image, flows[i], row, variable(TILE), outside, 1 / len(flows))
    return result


@kernel
def plus_warped(image: PerPixel, flow: Flow, weight: float) -> PerPixel:
    """The image, and a multiple of it as the flow carries it. Nothing comes from outside."""
    result = image.copy()
    for row in range(flow.shape[1]):
        _add_row(result, image, flow, row, variable(TILE), 0.0, weight)
    return result


@kernel
def _add_row(
    total: Array, image: Array, flow: Flow, row: int, side: int, outside: float, weight: float
) -> None:
    """For one row of tiles, add a multiple of what `warp` gives."""
    height, width = image.shape
    source, target, scale, whole = image.ravel(), total.ravel(), f32(side / TILE), f32(weight)
    top, bottom = row * side, min(row * side + side, height)
    for column in range(flow.shape[2]):
        left, right = column * side, min(column * side + side, width)
        across, down = flow[0, row, column] * scale, flow[1, row, column] * scale
        dx, dy = floor(across), floor(down)
        u, v = across - f32(dx), down - f32(dy)
        upper, lower = whole * (f32(1) - v), whole * v
        a, b, c, d = upper - upper * u, upper * u, lower - lower * u, lower * u
        if -left <= dx < width - right and right - left == side:
            for y in range(top, bottom):
                to, up, low = y * width + left, y + dy, y + dy + 1
                if not 0 <= up < height - 1:
                    if outside != NEAREST and not 0 <= up + (v > 0.5) < height:
                        for x in range(side):
                            target[u64(to + x)] += whole * f32(outside)
                        continue
                    up, low = _within(up, height), _within(low, height)
                up, low = up * width + left + dx, low * width + left + dx
                if side == 8:
                    run = a * load_8(source, up) + b * load_8(source, up + 1)
                    run += c * load_8(source, low) + d * load_8(source, low + 1)
                    store(target, to, load_8(target, to) + run)
                elif side == 16:
                    wide = a * load_16(source, up) + b * load_16(source, up + 1)
                    wide += c * load_16(source, low) + d * load_16(source, low + 1)
                    store(target, to, load_16(target, to) + wide)
                else:
                    short = a * load_4(source, up) + b * load_4(source, up + 1)
                    short += c * load_4(source, low) + d * load_4(source, low + 1)
                    store(target, to, load_4(target, to) + short)
            continue
        for x in range(left, right):
            i, j = _within(x + dx, width), _within(x + dx + 1, width)
            is_inside = 0 <= x + dx + (u > 0.5) < width
            for y in range(top, bottom):
                value = whole * f32(outside)
                if outside == NEAREST or (is_inside and 0 <= y + dy + (v > 0.5) < height):
                    up = _within(y + dy, height) * width
                    low = _within(y + dy + 1, height) * width
                    value = a * source[u64(up + i)] + b * source[u64(up + j)]
                    value += c * source[u64(low + i)] + d * source[u64(low + j)]
                target[u64(y * width + x)] += value


@kernel
def sampled(flow: Flow, by: Flow) -> Flow:
    """One flow, at the places to which another leads."""
    result, (_, rows, columns) = np.empty_like(flow), flow.shape
    for row in range(rows):
        for column in range(columns):
            x = clamp(f32(column) + by[0, row, column] / f32(TILE), 0, columns - 1)
            y = clamp(f32(row) + by[1, row, column] / f32(TILE), 0, rows - 1)
            left, top = u64(np.int32(x)), u64(np.int32(y))
            right, low = min(left + u64(1), u64(columns - 1)), min(top + u64(1), u64(rows - 1))
            u, v = x - f32(np.int32(x)), y - f32(np.int32(y))
            for axis in range(2):
                upper = flow[axis, top, left] + u * (flow[axis, top, right] - flow[axis, top, left])
                lower = flow[axis, low, left] + u * (flow[axis, low, right] - flow[axis, low, left])
                result[axis, row, column] = upper + v * (lower - upper)
    return result


def composed(first: Flow, second: Flow) -> Flow:
    """Along one flow, and from there along another."""
    return np.asarray(first + sampled(second, first))


def inverse(flow: Flow) -> Flow:
    return -sampled(flow, -flow)


@helper
def _within(index: int, length: int) -> int:
    return min(max(index, 0), length - 1)
