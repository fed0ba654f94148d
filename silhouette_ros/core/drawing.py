"""Draws a keyframe's picture where the scene is now."""

import cv2
import numpy as np

from silhouette_ros.compiling.jit import kernel, lean
from silhouette_ros.core.data import FINE_SCALE, Array, Image
from silhouette_ros.core.imaging.lanes import (
    absolute,
    clamped,
    copy_2,
    copy_4,
    copy_8,
    element,
    largest,
    load_8,
    maximum,
    repeat_8,
    store,
    store_index,
    truncated,
    white_from,
)
from silhouette_ros.core.imaging.pixels import f32
from silhouette_ros.core.imaging.tiles import TILE
from silhouette_ros.core.mapping import pictures
from silhouette_ros.core.mapping.canvas import Canvas, cubic, interpolated, on_sensor, warp
from silhouette_ros.core.mapping.mapper import Keyframe
from silhouette_ros.core.mapping.pictures import MIDDLE
from silhouette_ros.core.motion.mesh import RAMP, Field, Mesh, add, along_row

_PHASES = 3  # A plain image is placed to a third of a pixel, in x and in y.
_BLOCK_ERROR = 0.33  # The most pixels by which copying a block whole may misplace its corner.
_UNMOVED = 0.05  # A smaller shift, in pixels, is not worth a warp.


class Drawing:
    """A keyframe, and those of its pictures that have been needed."""

    def __init__(self, keyframe: Keyframe) -> None:
        self.keyframe, self._mesh = keyframe, keyframe.mesh
        self._cut: Canvas | None = None
        self._grey: Canvas | None = None
        self._phases: Array | None = None
        self._gave_plain = False

    def prepare_as(self, previous: "Drawing") -> None:
        """Compute the phases now if plain images are in use, so that none has to wait."""
        if previous._gave_plain:
            self._phases = phases_of(self._cut_picture())

    def plain(self, to_keyframe: Field, velocity: Field, lead: float, out: Image) -> None:
        if self._phases is None:
            self._phases = phases_of(self._cut_picture())
        self._gave_plain = True
        draw_plain(self._phases, to_keyframe, velocity, lead, self._mesh, out)

    def fine(self, to_keyframe: Field) -> Image:
        image = _enlarged(self._cut_picture(), to_keyframe, self._mesh)
        cv2.threshold(image, MIDDLE - 1, 255, cv2.THRESH_BINARY, image)
        return image

    def grey(self, to_keyframe: Field) -> Image:
        if self._grey is None:
            self._grey = pictures.grey(self.keyframe)
        return _enlarged(self._grey, to_keyframe, self._mesh)

    def _cut_picture(self) -> Canvas:
        if self._cut is None:
            self._cut = pictures.cut(self.keyframe)
        return self._cut


@kernel
def phases_of(picture: Canvas) -> Array:
    """The picture in black and white, shifted by each fraction of a pixel."""
    height, pitch = picture.shape
    phases, row = np.empty((_PHASES, _PHASES, height, pitch), np.uint8), np.zeros(pitch + 8, f32)
    for y in range(height):
        first = min(max(y - 1, 0), height - 4) * pitch
        for down in range(_PHASES):
            weights = cubic(repeat_8(down / _PHASES))
            for x in range(0, pitch, 8):
                store(row, x + 1, interpolated(picture, first + x, pitch, weights))
            for across in range(_PHASES):
                weights = cubic(repeat_8(across / _PHASES))
                begin = (down * _PHASES + across) * height + y
                for x in range(0, pitch, 8):
                    store(
                        phases,
                        begin * pitch + x,
                        white_from(interpolated(row, x, 1, weights), MIDDLE),
                    )
    return phases


@kernel
def draw_plain(
    phases: Array, to_keyframe: Field, velocity: Field, lead: float, mesh: Mesh, out: Image
) -> None:
    """Copy small blocks from the nearest phase. `to_keyframe` is from `lead` ticks ago."""
    field = np.empty_like(to_keyframe)
    add(to_keyframe, velocity, -lead, field)
    _, _, height, pitch = phases.shape
    room, y, side = (mesh.width + mesh.spacing) // 2 + 8, 0, 2
    shifts, starts = np.empty((2, room), f32), np.empty(room, np.uint32)
    while y < mesh.height:
        if y % mesh.spacing == 0:
            side = _block_side(field, y // mesh.spacing + 1, mesh)
        middle = (side - 1) / 2
        along_row(field, mesh, y + middle, middle, side, shifts)
        for i in range(0, -(-mesh.width // side), 8):
            x = (load_8(RAMP, 0) + i) * side + load_8(shifts, i)
            across = clamped(x + (TILE + 0.5 / _PHASES), 0, pitch - side)
            down = clamped(load_8(shifts, room + i) + (y + TILE + 0.5 / _PHASES), 0, height - side)
            phase = truncated((down - truncated(down)) * _PHASES) * _PHASES
            phase += truncated((across - truncated(across)) * _PHASES)
            store_index(starts, i, phase * height + truncated(down), pitch, across)
        _copy_blocks(phases, starts, side, y, out)
        y += side


@lean
def _block_side(field: Field, row: int, mesh: Mesh) -> int:
    """The block size for the cells below this row of nodes: 8, 4 or 2 pixels.

    The more the field varies there, the smaller the blocks must be.
    """
    steepest, columns = repeat_8(0), mesh.columns
    for axis in range(2):
        for j in range(1, columns - 1, 8):
            at = (axis * mesh.rows + row) * columns + max(min(j, columns - 10), 1)
            here = load_8(field, at)
            steepest = maximum(steepest, absolute(load_8(field, at + columns) - here))
            if columns > 10:
                steepest = maximum(steepest, absolute(load_8(field, at + 1) - here))
    slope = largest(steepest) / mesh.spacing
    return 8 if 3.5 * slope < _BLOCK_ERROR else 4 if slope < _BLOCK_ERROR else 2


@lean
def _copy_blocks(phases: Array, starts: Array, side: int, y: int, out: Image) -> None:
    (height, width), pitch = out.shape, phases.shape[3]
    whole = width // side if y + side <= height else 0
    for i in range(whole):
        at, start = y * width + i * side, np.int64(element(starts, i))
        if side == 8:
            for row in range(8):
                copy_8(out, at + row * width, phases, start + row * pitch)
        elif side == 4:
            for row in range(4):
                copy_4(out, at + row * width, phases, start + row * pitch)
        else:
            copy_2(out, at, phases, start)
            copy_2(out, at + width, phases, start + pitch)
    for i in range(whole, -(-width // side)):
        for row in range(min(side, height - y)):
            at, start = (y + row) * width + i * side, np.int64(element(starts, i)) + row * pitch
            if side == 8 and (i + 1) * side <= width:
                copy_8(out, at, phases, start)
            else:
                for x in range(min(side, width - i * side)):
                    out[y + row, i * side + x] = element(phases, start + x)


def _enlarged(picture: Canvas, to_keyframe: Field, mesh: Mesh) -> Image:
    if np.abs(to_keyframe).max() > _UNMOVED:
        source, picture = picture, np.empty_like(picture)
        warp(source, to_keyframe, mesh, picture)
    greys = cv2.add(on_sensor(picture, mesh), 0.0, dtype=cv2.CV_8U)  # type: ignore[call-overload]
    size = FINE_SCALE * mesh.width, FINE_SCALE * mesh.height
    return np.asarray(cv2.resize(greys, size, interpolation=cv2.INTER_CUBIC))
