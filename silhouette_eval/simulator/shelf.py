"""A long shelf that a camera passes: cartons with codes, barcodes, and the rack's own labels."""

from typing import Any

import cv2
import numpy as np

from silhouette_eval.simulator.camera import SIZE, Camera
from silhouette_eval.simulator.layers import Layer, project, texture_of, to_poster
from silhouette_eval.simulator.optics import Optics
from silhouette_eval.simulator.poster import (
    Plate,
    Poster,
    blank_sheet,
    rectangle,
)
from silhouette_eval.simulator.setup import Setup
from silhouette_eval.simulator.simulation import START_US, World
from silhouette_ros.core.data import Array, Image
from silhouette_ros.support.extras import require

_BAY = 180  # Pixels. Each bay has a code, a barcode and a label, one above another.
_RUN_UP = 330  # Pixels of bare shelf at each end.
_HEIGHT = 400
_ROWS = (-58, 22, 70)  # The heights of the codes, the barcodes and the labels.
_REPEATS = 0.4  # The chance that a carton is like the one before it.
_MATRIX_MODULES, _BAR_MODULES = (2.6, 3.2), (1.5, 1.8)  # Pixels.
_LETTER_SCALE, _LETTER_STROKE = 2.3, 8  # OpenCV's, for capitals of about 13 px.


class Shelf(World):
    """It has three items in each of its `bays`. `setup` holds fields of a Setup, with `speed`."""

    def __init__(self, bays: int, **setup: Any) -> None:
        length = bays * _BAY + 2 * _RUN_UP
        duration = (length - _RUN_UP) / setup["speed"]
        super().__init__(Setup(scene="clutter", motion="travel", duration=duration, **setup))
        rng = np.random.default_rng(self.setup.seed)
        self._view = _ShelfView(_stocked(bays, length + 2 * _RUN_UP, rng), self.camera, length / 2)
        self.items = self._view.wall.plates
        view: Any = self._view
        self.optics = Optics(self.setup, view, self.route, self.sensor.ink, rng)

    def item_at(self, t: int, pixel: Array) -> int | None:
        """The index of the item that the camera saw at this pixel."""
        place = project(np.linalg.inv(self._view.homography(t - START_US)), pixel.astype(float))
        for index, item in enumerate(self.items):
            (left, top), (right, bottom) = item.corners[::2]
            if left - _BAY / 8 < place[0] < right + _BAY / 8 and top - 8 < place[1] < bottom + 8:
                return index
        return None


class _ShelfView:
    def __init__(self, wall: Poster, camera: Camera, start: float) -> None:
        self.wall, self._camera, self._texture = wall, camera, texture_of(Layer(wall))
        self._from_start = np.array([[1, 0, start], [0, 1, 0], [0, 0, 1]])

    def homography(self, t: int) -> Array:
        return np.asarray(self._camera.homography(t) @ self._from_start)

    def paper(self, t: int) -> Array:
        warp = self.homography(t) @ to_poster(self._texture)
        return cv2.warpPerspective(self._texture, warp, SIZE[::-1], borderMode=cv2.BORDER_REPLICATE)


def _stocked(bays: int, length: int, rng: np.random.Generator) -> Poster:
    greys = rng.integers(40, 200, (_HEIGHT // 50, length // 70), np.uint8)  # Of the cartons.
    size = blank_sheet(length, _HEIGHT).shape[::-1]
    wall = Poster(np.asarray(cv2.resize(greys, size, interpolation=0), np.uint8))
    aisle = rng.choice([*"ABCEFHK"])
    for bay in range(bays):
        x = _BAY * (bay - (bays - 1) / 2)
        if not bay or rng.random() > _REPEATS:
            code = str(rng.choice(["QRCode", "DataMatrix"])), f"SKU-{rng.integers(1000, 10_000)}"
        if not bay or rng.random() > _REPEATS:
            barcode = _barcode(rng)
        _stick(wall, *code, x + rng.uniform(-40, 40), _ROWS[0], rng.uniform(*_MATRIX_MODULES))
        _stick(wall, *barcode, x, _ROWS[1], rng.uniform(*_BAR_MODULES))
        wall.paste(np.full((1, 1), 255, np.uint8), x, _ROWS[2], _BAY, 30)  # The rack's beam.
        label = f"{aisle}-{rng.integers(10, 100)}-{10 + bay}"
        wall.print_line(label, x, _ROWS[2] + 6, _LETTER_SCALE, _LETTER_STROKE)
    return wall


def _barcode(rng: np.random.Generator) -> tuple[str, str]:
    digits = "".join(map(str, rng.integers(1, 10, 7)))
    check = -sum(int(digit) * (3, 1)[i % 2] for i, digit in enumerate(digits)) % 10
    choices = [("Code128", digits[:6]), ("EAN8", f"{digits}{check}"), ("Code93", digits[:4])]
    return choices[rng.integers(len(choices))]


def _stick(wall: Poster, name: str, value: str, x: float, y: float, module: float) -> None:
    zxing = require("zxingcpp", "read")
    code = zxing.create_barcode(value, getattr(zxing.BarcodeFormat, name))
    cells: Image = np.array(code.to_image(add_quiet_zones=False))
    is_linear = name not in ("QRCode", "DataMatrix")
    if is_linear:
        cells = np.tile(cells[len(cells) // 4], (20, 1))
    height, width = module * np.array(cells.shape)
    label = np.pad(cells, ((3, 3), (10, 10) if is_linear else (3, 3)), constant_values=255)
    wall.paste(label, x, y, module * label.shape[1], module * len(label))
    wall.plates.append(Plate("code", value, rectangle(x, y, width, height), module))
