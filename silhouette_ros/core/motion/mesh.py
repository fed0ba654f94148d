"""Motion as a mesh: a displacement at each node of a coarse grid, interpolated in between.

A field is an array of shape (2, rows, columns), with x first. The grid reaches at least one node
beyond each side of the sensor, and its outermost nodes continue the field in a straight line.
"""

from typing import NamedTuple

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import Array, Size
from silhouette_ros.core.imaging.lanes import element, load_8, store
from silhouette_ros.core.imaging.pixels import f32

Field = Array
Path = Array  # A field for each tick: how far the scene moved during it.

TICK_US = 500  # Vibration of 200 Hz then has ten ticks to a swing.
RAMP = np.arange(8, dtype=f32)

_SPACING = 16  # Pixels between nodes. A smaller cell gets too few events to follow.
# With more cells the spacing doubles, so that a tick costs about the same on any sensor.
_MOST_CELLS = 640


class Mesh(NamedTuple):
    """Node (i, j) lies on pixel ((i - 1) * spacing, (j - 1) * spacing)."""

    height: int
    width: int
    spacing: int
    rows: int
    columns: int

    @staticmethod
    def over(size: Size) -> "Mesh":
        spacing = _SPACING
        while size.height * size.width > _MOST_CELLS * spacing**2:
            spacing *= 2
        rows, columns = ((side - 1) // spacing + 4 for side in size)
        # Kernels take eight nodes at a time.
        return Mesh(*size, spacing, rows + rows % 2, columns + -columns % 4)

    def zeros(self, *count: int) -> Field:
        return np.zeros((*count, 2, self.rows, self.columns), f32)

    def places(self) -> Field:
        """Each node's own pixel."""
        return np.asarray((np.indices((self.rows, self.columns), f32)[::-1] - 1) * self.spacing)

    def centred_places(self) -> Field:
        """Each node's position from the sensor's middle, in units of about half its size."""
        middle = np.array([self.width - 1, self.height - 1], f32)[:, None, None] / 2
        return np.asarray((self.places() - middle) * f32(4 / (self.width + self.height)))

    def over_view(self, field: Field) -> Array:
        """The field on a grid that spans the sensor from corner to corner, with x and y last."""
        sides = (self.width, self.columns), (self.height, self.rows)
        x, y = (np.linspace(0, side - 1, nodes - 3) / self.spacing + 1 for side, nodes in sides)
        across, down = (each.astype(f32) for each in np.meshgrid(x, y))
        return np.asarray(cv2.remap(np.dstack(list(field)), across, down, cv2.INTER_LINEAR))

    def basis(self) -> Array:
        """The eight fields whose sums are the motions of a plane, to second order."""
        x, y = self.centred_places()
        one, none = np.ones_like(x), np.zeros_like(x)
        terms = [(one, none), (none, one), (x, none), (y, none), (none, x), (none, y)]
        return np.array([*terms, (x * x, x * y), (x * y, y * y)], f32)


@lean
def carry(field: Field, motion: Field, sign: float, mesh: Mesh, out: Field) -> None:
    """out(x) = field(x + sign * motion(x)), for a motion that is small beside the spacing."""
    columns, count, scale = mesh.columns, mesh.rows * mesh.columns, f32(0.5 * sign / mesh.spacing)
    for node in range(columns, count - columns, 8):
        across, down = load_8(motion, node) * scale, load_8(motion, count + node) * scale
        for at in (node, count + node):
            slope = (load_8(field, at + 1) - load_8(field, at - 1)) * across
            slope += (load_8(field, at + columns) - load_8(field, at - columns)) * down
            store(out, at, load_8(field, at) + slope)
    extend(out)


@lean
def extend(field: Field) -> None:
    """Set the outermost nodes from those inside them."""
    _, rows, columns = field.shape
    last_row, last = np.uint64(rows - 1), np.uint64(columns - 1)
    one, two = np.uint64(1), np.uint64(2)
    for axis in range(2):
        grid = field[axis]
        for i in range(one, last_row):
            grid[i, 0] = f32(2) * grid[i, 1] - grid[i, 2]
            grid[i, last] = f32(2) * grid[i, last - one] - grid[i, last - two]
        for j in range(last + one):
            grid[0, j] = f32(2) * grid[1, j] - grid[2, j]
            grid[last_row, j] = f32(2) * grid[last_row - one, j] - grid[last_row - two, j]


@lean
def add(one: Field, other: Field, times: float, out: Field) -> None:
    """out = one + times * other. `out` may be either of them."""
    for at in range(0, out.size, 8):
        store(out, at, load_8(one, at) + load_8(other, at) * times)


@lean
def along_row(field: Field, mesh: Mesh, y: float, first: float, step: int, out: Array) -> None:
    """The field's x and y at the pixels first, first + step and so on, of row y.

    `out` has a row for each of x and y, with room for whole cells and for eight values more.
    """
    row, each, room = int(y) // mesh.spacing + 1, mesh.spacing // step, out.shape[1]
    down, ramp = f32(y / mesh.spacing + 1 - row), (load_8(RAMP, 0) * step + first) / mesh.spacing
    stride = f32(8 * step / mesh.spacing)
    for axis in range(2):
        node, at = (axis * mesh.rows + row) * mesh.columns + 1, axis * room
        right = _between_rows(field, node, mesh.columns, down)
        for cell in range((mesh.width - 1) // mesh.spacing + 1):
            left, right = right, _between_rows(field, node + cell + 1, mesh.columns, down)
            values = ramp * (right - left) + left
            store(out, at, values)
            if each > 8:
                for further in range(at + 8, at + each, 8):
                    values += stride * (right - left)
                    store(out, further, values)
            at += each


@lean
def _between_rows(field: Field, node: int, columns: int, down: f32) -> f32:
    upper = element(field, node)
    return f32(upper + down * (element(field, node + columns) - upper))


@kernel
def backward(path: Path, mesh: Mesh) -> Field:
    """The field from where the scene is after the path, back to where it was before it."""
    result, carried = np.zeros(path.shape[1:], f32), np.empty(path.shape[1:], f32)
    for tick in range(len(path)):
        carry(result, path[tick], -1.0, mesh, carried)
        add(carried, path[tick], -1.0, result)
    return result


@kernel
def forward(path: Path, mesh: Mesh) -> Array:
    """For each tick, the field from where the scene is before it to where the path ends.

    One more field, of zeros, stands for the end itself.
    """
    result = np.zeros((len(path) + 1, 2, mesh.rows, mesh.columns), f32)
    summed = np.empty(path.shape[1:], f32)
    for tick in range(len(path) - 1, -1, -1):
        add(result[tick + 1], path[tick], 1.0, summed)
        carry(summed, path[tick], 1.0, mesh, result[tick])
    return result
