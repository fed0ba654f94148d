"""Pictures of results: plots of tables, and a sheet of images side by side."""

import math
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from silhouette_eval.table import Table
from silhouette_ros.core.data import Image
from silhouette_ros.support.extras import require

_LABEL_HEIGHT = 22
_SHEET_COLUMNS = 6


class Sheet(dict[str, dict[str, Image]]):
    """For each case, each contender's image of the same moment."""

    def save(self, path: Path) -> None:
        rows = []
        for case, images in self.items():
            cells = [_labelled(image, f"{name} ({case})") for name, image in images.items()]
            cells += [np.full_like(cells[0], 128)] * (-len(cells) % _SHEET_COLUMNS)
            rows += [cells[i : i + _SHEET_COLUMNS] for i in range(0, len(cells), _SHEET_COLUMNS)]
        path.write_bytes(cv2.imencode(".png", np.block(rows))[1].tobytes())


def _labelled(image: Image, label: str) -> Image:
    cell = np.pad(image, ((_LABEL_HEIGHT, 2), (2, 2)), constant_values=128)
    cv2.putText(cell, label, (6, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255,), 1, cv2.LINE_AA)
    return cell


def save_plots(tables: Sequence[Table], path: Path) -> None:
    """One panel per table: lines if its columns lie along an axis, and bars if not."""
    columns = min(len(tables), 2)
    rows = math.ceil(len(tables) / columns)
    figure = require("matplotlib.figure", "evaluate").Figure(
        figsize=(8 * columns, 3.2 * rows), layout="constrained"
    )
    pairs = require("matplotlib", "evaluate").colormaps["tab20"].colors
    palette = [*pairs[::2], *pairs[1::2]]  # The strong ones first.
    colours = {
        name: palette[index % len(palette)]
        for index, name in enumerate(dict.fromkeys(row for table in tables for row in table.rows))
    }
    for index, table in enumerate(tables, 1):
        axes = figure.add_subplot(rows, columns, index, title=table.title, xlabel=table.axis)
        places, width = np.arange(len(table.columns)), 0.85 / len(table.rows)
        for order, (name, row) in enumerate(table.rows.items()):
            values = [row.get(column, math.nan) for column in table.columns]
            if table.axis:
                axes.plot(places, values, "o-", label=name)
            else:
                offset = (order + 0.5) * width - 0.425
                colour = colours[name] if table.corner == "method" else None
                axes.bar(places + offset, values, width, label=name, color=colour)
        axes.set_xticks(places, [column.replace(", ", ",\n") for column in table.columns])
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False)
    figure.savefig(path, format="png", dpi=80)
