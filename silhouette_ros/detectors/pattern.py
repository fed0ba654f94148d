"""A tag as the fit takes it: a list of its cells, and one of the edges between them.

Places are (u, v) in the tag's square, which spans -1 to 1 with v downwards.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured

from silhouette_ros.core.data import Array
from silhouette_ros.detectors.families import BLANK, Style, describe, draw_tag

#: A part of a tag that another is printed on: its least u and v, and then its greatest.
Cover = tuple[float, float, float, float]

# A cell's role. AprilTag 3's own families have part of their code outside the square.
CODE, OUTER_CODE, BORDER, MARGIN = 0, 1, 2, 3

_COVERED_CELLS = 0.1  # How far a cover must reach into a cell to spoil it.
# This share of the border's and the margin's cells may be wrong, since clutter bleeds into them.
_WRONG_FRAME_SHARE = 0.15


_CELL = np.dtype([("u", "f8"), ("v", "f8"), ("is_paper", "i4"), ("role", "i4")])
# (du, dv) points across the edge. `sign` is 1 if that leads from paper to ink, and otherwise -1.
_EDGE = np.dtype([(name, "f8") for name in ("u", "v", "du", "dv", "sign", "is_outline")])


class Pattern(NamedTuple):
    cell: float  # The side of one.
    cells: Array  # Of _CELL.
    edges: Array  # Of _EDGE.
    #: A row for each edge: how far it moves with each of eight changes to the homography, and with
    #: the spread of ink.
    slopes: Array
    normal: Array  # The slopes' normal matrix, which is the same in each image.
    most_wrong_in_code: int
    most_wrong_in_frame: float


def is_covered(u: Array, v: Array, cell: float, covers: tuple[Cover, ...]) -> Array:
    """Whether a cover spoils each of the cells with these centres."""
    result, reach = np.zeros(u.shape, bool), (0.5 - _COVERED_CELLS) * cell
    for left, top, right, bottom in covers:
        across = (left - reach < u) & (u < right + reach)
        result |= across & (top - reach < v) & (v < bottom + reach)
    return result


@lru_cache(4096)
def pattern_of(family: str, tag_id: int, style: Style, covers: tuple[Cover, ...] = ()) -> Pattern:
    drawing, (_, correctable, inset, _) = draw_tag(family, tag_id, style), describe(family)
    cell = 2 / (len(drawing) - 2 * inset)
    v, u = (np.indices(drawing.shape) + 0.5 - inset) * cell - 1
    ring = np.floor((1 - np.maximum(abs(u), abs(v))) / cell)  # From 0, just inside the outline.
    rings = [ring >= style.border, ring < -1, (ring < 0) & (inset == 1)]
    roles = np.select(rings, [CODE, OUTER_CODE, MARGIN], BORDER)
    known = (drawing != BLANK) & ~is_covered(u, v, cell, covers)
    covered = int(np.sum(~known & (drawing != BLANK) & (roles < BORDER)))

    paper, edges = drawing // 255, []
    for du, dv in ((1, 0), (0, 1)):
        here, beyond = np.s_[: len(u) - dv, : len(u) - du], np.s_[dv:, du:]
        columns = np.broadcast_arrays(
            u[here] + du * cell / 2,
            v[here] + dv * cell / 2,
            du,
            dv,
            2.0 * paper[here] - 1,
            (roles[here] == MARGIN) | (roles[beyond] == MARGIN),
        )
        is_edge = known[here] & known[beyond] & (paper[here] != paper[beyond])
        edges.append(np.stack(columns, axis=-1)[is_edge])

    cells = np.stack([u, v, paper, roles], axis=-1)[known]
    u, v, du, dv, sign, _ = np.concatenate(edges).T
    out = du * u + dv * v
    slopes = np.column_stack([du * u, du * v, du, dv * u, dv * v, dv, -out * u, -out * v, sign])

    # Fewer than the code could correct, so that clutter or a smudged other tag does not pass.
    most_wrong = correctable - (1 if family.startswith("36h") else 2) - (covered + 1) // 2
    return Pattern(
        cell,
        unstructured_to_structured(cells, _CELL),
        unstructured_to_structured(np.concatenate(edges), _EDGE),
        slopes,
        slopes.T @ slopes,
        max(most_wrong, 0),
        _WRONG_FRAME_SHARE * float(np.sum(known & (roles >= BORDER))),
    )
