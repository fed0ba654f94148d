"""The motion from the average to the readings, per tile.

One smooth flow over the whole image explains most of it, and averages away the noise. A tile
leaves that flow as far as its own evidence demands: a moving plate, or something nearer.
"""

import numpy as np

from silhouette_ros.core.data import PerPixel, PerTile
from silhouette_ros.core.fine.evidence import gather, solve
from silhouette_ros.core.fine.maps import Flow, PerQuad
from silhouette_ros.core.fine.matching import search
from silhouette_ros.core.fine.smooth import fit_smooth
from silhouette_ros.core.fine.warp import carry
from silhouette_ros.core.level.pixels import f32
from silhouette_ros.core.level.tiles import TILE

_GHOSTS = 0.7  # The share of the earlier image that is hidden from the search, if all is unseen.
_NEGLIGIBLE = 0.01
_CONSENSUS = (6.0, 2.5)  # Pixels from the smooth flow at which a match counts half, by round.
_NOISE_COST = 300.0  # What a tile's costs in the search may differ by for no reason.
_OWN_SHARE = 0.8  # Of the smooth flow's cost, which a tile's own match must be under.
_SMALLEST_BODY = 7  # Blocks of 2x2 tiles: a small word.
_RIM = 2  # Tiles along the border, whose content may be new to the view.
_OUTLIER = 0.5  # Pixels from the smooth flow at which a tile's say in refining it is a quarter.


def find_flow(
    now: PerPixel, before: PerPixel, say: PerQuad, unseen: float = 0.0, noisy: bool = False
) -> Flow:
    """Between two softened images, of which the share `unseen` may hold ghosts that stay put.

    `say` is each quad's weight in the refinement. That takes a second round if the images are
    `noisy`, which shortens its steps, or if something moves apart, whose first guess is rougher.
    """
    ghosts = f32(_GHOSTS * unseen)
    smooth, own = _first_guess(now - ghosts * before if ghosts > _NEGLIGIBLE else now, before)
    for _ in range(2 if noisy or _has_body(own) else 1):
        evidence = gather(now, carry(before, smooth + own, TILE, np.nan), say, own)
        belongs = np.square(1 / (1 + _squared(solve(evidence, own)) / _OUTLIER**2))
        step = fit_smooth(evidence * belongs)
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
        smooth += fit_smooth(np.array([say, 0 * say, say, *(say * away)]))
    apart = least < _OWN_SHARE * matches.cost_of(smooth) - _NOISE_COST
    return smooth, (best - smooth) * apart


def _has_body(own: Flow) -> bool:
    """Whether tiles that leave the smooth flow lie together. Lone ones are mistakes."""
    apart = own[0, _RIM:-_RIM, _RIM:-_RIM] != 0
    pairs = apart[1:] & apart[:-1]
    return bool(np.count_nonzero(pairs[:, 1:] & pairs[:, :-1]) >= _SMALLEST_BODY)


def _squared(flow: Flow) -> PerTile:
    return np.asarray(flow[0] * flow[0] + flow[1] * flow[1])
