"""The motion from the average to the readings, per tile.

One smooth flow over the whole image explains most of it, and averages away the noise. A tile
leaves that flow as far as its own evidence demands: a moving plate, or something nearer.
"""

from functools import lru_cache

import cv2
import numpy as np

from silhouette_ros.core.data import Array
from silhouette_ros.core.fine.evidence import Evidence, gather, solve
from silhouette_ros.core.fine.maps import Flow, PerPixel, PerQuad, PerTile
from silhouette_ros.core.fine.search import search
from silhouette_ros.core.fine.warp import carry
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.tiles import TILE

_GHOSTS = 0.7  # The share of the earlier image that is hidden from the search, if all is unseen.
_NEGLIGIBLE = 0.01
_CONSENSUS = (6.0, 2.5)  # Pixels from the smooth flow at which a match counts half, by round.
_NOISE_COST = 300.0  # What a tile's costs in the search may differ by for no reason.
_OWN_SHARE = 0.8  # Of the smooth flow's cost, which a tile's own match must be under.
_SMALLEST_BODY = 7  # Blocks of 2x2 tiles: a small word. Its flow earns a second refinement.
_RIM = 2  # Tiles along the border, whose content may be new to the view.
_OUTLIER = 0.5  # Pixels from the smooth flow at which a tile's say in refining it is a quarter.
_STIFFNESS = 3.0  # Per square pixel: holds the smooth flow's terms where a blank scene does not.

# The smooth flow is quadratic, as a turning camera's is. Each term's axis, and powers of y and x:
_AXIS, _Y, _X = np.array([term for term in np.ndindex(2, 3, 3) if sum(term[1:]) <= 2]).T
_PRODUCTS = tuple(np.add.outer(each, each) for each in (_AXIS, _Y, _X))


def find_flow(now: PerPixel, before: PerPixel, say: PerQuad, unseen: float = 0.0) -> Flow:
    """Between two softened images, of which the share `unseen` may hold ghosts that stay put.

    `say` is each quad's weight in the refinement.
    """
    ghosts = f32(_GHOSTS * unseen)
    smooth, own = _first_guess(now - ghosts * before if ghosts > _NEGLIGIBLE else now, before)
    for _ in range(2 if _has_body(own) else 1):
        evidence = gather(now, carry(before, smooth + own, TILE, np.nan), say, own)
        belongs = np.square(1 / (1 + _squared(solve(evidence, own)) / _OUTLIER**2))
        step = _fit(evidence * belongs)
        evidence[3:] -= evidence[:2] * step[0] + evidence[1:3] * step[1]
        smooth, own = smooth + step, solve(evidence, own - step * (1 - belongs))
    return np.asarray(smooth + own)


def _first_guess(now: PerPixel, before: PerPixel) -> tuple[Flow, Flow]:
    """The smooth flow, and each tile's own on top of it."""
    matches = search(now, before)
    best, least, mean = matches.best()
    sure = np.square(np.maximum(mean - least - _NOISE_COST, 0) / (mean + _NOISE_COST))
    smooth = np.zeros_like(best) + matches.commonest()[:, None, None]
    for reach in _CONSENSUS:
        away = best - smooth
        say = sure / (1 + np.square(_squared(away) / reach**2))
        smooth += _fit(np.array([say, 0 * say, say, *(say * away)]))
    apart = least < _OWN_SHARE * matches.cost_of(smooth) - _NOISE_COST
    return smooth, (best - smooth) * apart


def _has_body(own: Flow) -> bool:
    """Whether tiles that leave the smooth flow lie together. Lone ones are mistakes."""
    apart = own[0, _RIM:-_RIM, _RIM:-_RIM] != 0
    pairs = apart[1:] & apart[:-1]
    return bool(np.count_nonzero(pairs[:, 1:] & pairs[:, :-1]) >= _SMALLEST_BODY)


def _fit(evidence: Evidence) -> Flow:
    """The smooth flow that suits the tiles' equations best."""
    down, across = _powers(*evidence.shape[1:])
    moments = (down.T @ evidence @ across).astype(float)
    matrix = moments[_PRODUCTS] + _STIFFNESS * np.eye(len(_AXIS))
    weights = np.zeros((2, 3, 3), f32)
    weights[_AXIS, _Y, _X] = cv2.solve(matrix, moments[3 + _AXIS, _Y, _X, None])[1].ravel()
    return np.asarray(down[:, :3] @ weights @ across[:, :3].T)


@lru_cache(maxsize=4)
def _powers(rows: int, columns: int) -> tuple[Array, Array]:
    """Of each row's and each column's place, up to the fourth."""
    y, x = ((2 * np.arange(count) - count) / max(rows, columns) for count in (rows, columns))
    return np.vander(y, 5, True).astype(f32), np.vander(x, 5, True).astype(f32)


def _squared(flow: Flow) -> PerTile:
    return np.asarray(flow[0] * flow[0] + flow[1] * flow[1])
