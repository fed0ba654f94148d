"""How well each tile matches at every shift nearby: an exhaustive search on small images."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from silhouette_ros.compiling.jit import helper, kernel
from silhouette_ros.core.data import Array, Image, PerPixel, PerTile
from silhouette_ros.core.imaging.maps import Flow, halved
from silhouette_ros.core.imaging.pixels import clamp, f32

u8, u16, u32, u64 = np.uint8, np.uint16, np.uint32, np.uint64

_BLOCK = 4  # A tile's side at half size. A row of it fills one 32-bit word.
_MARGIN = 2  # Blocks of padding, which bound a search's reach.
_WHOLE_REACH = 8  # At an eighth of the size: the whole image may move 64 px in a step.
_TILE_REACH = 6  # At half size: a tile may move 12 px against the rest.
_GREY, _WHITE = 31, 63  # A block's column of four differences must fit a byte.
_LEVELS = 40.0  # Per unit of log brightness. Stronger edges clip, and so count no more.
_SURROUND = 7  # The side of the box whose mean is taken out, so that the light may change.


class Matches(NamedTuple):
    """`costs[i]` is each tile's mismatch at `shifts[i]`. The shifts form a square, row by row."""

    costs: NDArray[np.uint16]
    shifts: NDArray[np.float32]

    def best(self) -> tuple[Flow, PerTile, PerTile]:
        """Each tile's best shift, its cost there, and its mean cost."""
        return _best(self.costs, self.shifts)

    def commonest(self) -> NDArray[np.float32]:
        """The shift that suits the whole image best; of equals, the nearest to the middle."""
        return np.asarray(self.shifts[_commonest(self.costs, self.shifts)])

    def cost_of(self, flow: Flow) -> PerTile:
        """At the shift nearest to each tile's flow."""
        return _cost_of(self.costs, self.shifts, flow)


def search(now: PerPixel, before: PerPixel) -> Matches:
    """Compare tiles of `now` with `before`, around the shift of the image as a whole."""
    halves = halved(now), halved(before)
    eighths = halved(halved(halves[0])), halved(halved(halves[1]))
    whole = _offsets(_WHOLE_REACH) * 8
    centre = whole[_whole_shift(_padded(eighths[0], 0, 0), _padded(eighths[1], 0, 0), whole)]
    dx, dy = (round(each / 2) for each in centre.tolist())
    costs = _costs(_padded(halves[0], 0, 0), _padded(halves[1], dx, dy), _TILE_REACH)
    return Matches(costs, _offsets(_TILE_REACH) * 2 + centre)


@cache
def _offsets(reach: int) -> NDArray[np.float32]:
    return np.array([(x, y) for y, x in np.ndindex(2 * reach + 1, 2 * reach + 1)], f32) - f32(reach)


@kernel
def _padded(image: Array, dx: int, dy: int) -> Image:
    """Its detail as bytes, moved back by a shift, in whole blocks with a margin of grey."""
    height, width = image.shape
    rows, columns = -(-height // _BLOCK) + 2 * _MARGIN, -(-width // _BLOCK) + 2 * _MARGIN
    padded = np.full((rows * _BLOCK, columns * _BLOCK), _GREY, u8)
    top, left = _MARGIN * _BLOCK - dy, _MARGIN * _BLOCK - dx
    first, stop = max(-left, 0), min(width, padded.shape[1] - left)
    tall, half = np.empty(width + _SURROUND, f32), _SURROUND // 2
    for y in range(max(-top, 0), min(height, padded.shape[0] - top)):
        for x in range(len(tall)):
            tall[x] = 0
        for near in range(y - half, y + half + 1):
            row = image[_mirrored(near, height)]
            for x in range(width):
                tall[x + _SURROUND // 2] += row[x]
        for x in range(1, half + 1):
            tall[half - x] = tall[half + _mirrored(-x, width)]
            tall[half + width - 1 + x] = tall[half + _mirrored(width - 1 + x, width)]
        source, sums, target = image[y, first:], tall[first:], padded[y + top, first + left :]
        for x in range(stop - first):
            around = f32(0)
            for i in range(_SURROUND):
                around += sums[x + i]
            level = (source[x] - around / f32(_SURROUND**2)) * f32(_LEVELS) + f32(_GREY + 0.5)
            target[x] = np.int32(clamp(level, 0, _WHITE))
    return padded


@helper
def _mirrored(index: int, length: int) -> int:
    return max(min(abs(index), 2 * length - 2 - index, length - 1), 0)


@kernel
def _whole_shift(now: Image, before: Image, shifts: Array) -> int:
    """Which suits the image as a whole best; of equals, the nearest to none."""
    width, margin = now.shape[1], _MARGIN * _BLOCK
    here, there, start = now.ravel(), before.ravel(), margin * width + margin
    inside = np.zeros(len(here), u8)  # One masked loop is far quicker than one for each row.
    for y in range(margin, now.shape[0] - margin):
        for x in range(margin, width - margin):
            inside[y * width + x] = 255
    winner, least = 0, np.inf
    for shift in range(len(shifts)):
        dy, dx = divmod(shift, 2 * _WHOLE_REACH + 1)
        a, b = u64(start), u64(start + (dy - _WHOLE_REACH) * width + dx - _WHOLE_REACH)
        total = u32(0)
        for i in range(u64(len(here) - 2 * start)):
            p, q = here[a + i], there[b + i]
            total = u32(total + u8(u8(max(p, q) - min(p, q)) & inside[a + i]))
        cost = 16 * total + abs(shifts[shift, 0]) + abs(shifts[shift, 1])
        if cost < least:
            winner, least = shift, cost
    return winner


@kernel
def _costs(now: Image, before: Image, reach: int) -> NDArray[np.uint16]:
    """Sums of absolute differences, weighted 1, 2, 1 over the blocks around each."""
    width, stride = now.shape[1], now.shape[1] // _BLOCK
    rows, columns = now.shape[0] // _BLOCK - 2 * _MARGIN, stride - 2 * _MARGIN
    costs = np.empty(((2 * reach + 1) ** 2, rows, columns), u16)
    here, there, down = now.ravel(), before.ravel(), u64(width)
    tall = np.zeros((rows + 2) * width, u8)
    words, blocks = tall.view(u32), np.zeros((rows + 2) * stride + 2, u16)
    wide, inside = np.empty((rows + 2) * stride, u16), np.zeros(width, u8)
    for x in range(_BLOCK * columns):  # Whole padded rows, masked, leave the loops no remainder.
        inside[x] = 255
    for shift in range(len(costs)):
        dy, dx = divmod(shift, 2 * reach + 1)
        for row in range(rows):
            start = ((row + _MARGIN) * width + _MARGIN) * _BLOCK
            to = u64((row + 1) * width + _BLOCK)
            a, b = u64(start), u64(start + (dy - reach) * width + dx - reach)
            for x in range(down):
                total = u8(0)
                for y in range(_BLOCK):
                    p, q = here[a + x + u64(y) * down], there[b + x + u64(y) * down]
                    total = u8(total + u8(max(p, q) - min(p, q)))
                tall[to + x] = total & inside[x]
        for i in range(len(words)):
            pairs = u32(u32(words[i] & 0xFF00FF) + u32(words[i] >> 8 & 0xFF00FF))
            blocks[i] = u16(pairs) + u16(pairs >> 16)
        for i in range(len(wide)):
            wide[i] = blocks[i] + 2 * blocks[i + 1] + blocks[i + 2]
        out = costs[shift].ravel()
        for row in range(rows):
            at, to, step = u64(row * stride), u64(row * columns), u64(stride)
            for x in range(u64(columns)):
                out[to + x] = wide[at + x] + 2 * wide[at + x + step] + wide[at + x + step + step]
    return costs


@kernel
def _best(costs: NDArray[np.uint16], shifts: Array) -> tuple[Flow, PerTile, PerTile]:
    shape = costs.shape[1:]
    # With the index in the low bits, one minimum finds both.
    least, total = np.full(costs[0].size, 2**32 - 1, u32), np.zeros(costs[0].size, u32)
    for shift in range(len(costs)):
        each = costs[shift].ravel()
        for i in range(len(each)):
            least[i] = min(least[i], u32(u32(each[i]) << 16 | shift))
            total[i] += each[i]
    flow = np.empty((2, len(least)), f32)
    side, flat = round(len(costs) ** 0.5), costs.reshape(len(costs), -1)
    for i in range(len(least)):
        best = np.int64(least[i] & 0xFFFF)
        for axis, (stride, place) in enumerate(((1, best % side), (side, best // side))):
            flow[axis, i] = shifts[best, axis]
            if 0 < place < side - 1:  # The tip of a V through the costs on either side.
                before, after = f32(flat[best - stride, i]), f32(flat[best + stride, i])
                flow[axis, i] += (before - after) / (
                    max(before, after) - f32(flat[best, i]) + f32(1)
                )
    mean = total.astype(f32) / f32(len(costs))
    return flow.reshape((2, *shape)), (least >> 16).astype(f32).reshape(shape), mean.reshape(shape)


@kernel
def _commonest(costs: NDArray[np.uint16], shifts: Array) -> int:
    middle, winner, least = shifts[len(shifts) // 2], 0, np.inf
    for shift in range(len(costs)):
        each, total = costs[shift].ravel(), u64(0)
        for i in range(len(each)):
            total += each[i]
        cost = total + abs(shifts[shift, 0] - middle[0]) + abs(shifts[shift, 1] - middle[1])
        if cost < least:
            winner, least = shift, cost
    return winner


@kernel
def _cost_of(costs: NDArray[np.uint16], shifts: Array, flow: Flow) -> PerTile:
    side, spacing = round(len(costs) ** 0.5), shifts[1, 0] - shifts[0, 0]
    result = np.empty(costs.shape[1:], f32)
    for y, x in np.ndindex(result.shape):
        column = min(max(round((flow[0, y, x] - shifts[0, 0]) / spacing), 0), side - 1)
        row = min(max(round((flow[1, y, x] - shifts[0, 1]) / spacing), 0), side - 1)
        result[y, x] = costs[row * side + column, y, x]
    return result
