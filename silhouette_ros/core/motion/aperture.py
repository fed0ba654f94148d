"""Damps the motion that the events cannot see: that along edges which all lie one way.

Noise would otherwise drive it, and a barcode would slide along its own bars. Little motion is the
best guess, since much of it would make the edges that lie the other way fire too.
"""

from silhouette_ros.compiling.jit import lean
from silhouette_ros.core.imaging.lanes import Lanes, clamped, root

#: The normals' evenness is the ratio of their tensor's eigenvalues. Edges that lie every way give
#: 0.5, and a shelf about 0.2. The damping starts at this evenness, and is full at half of it.
EVEN = 0.4
#: The same for a map that only events have made. It lacks the edges that lie along the motion, so
#: any scene looks less even in it.
EVEN_WITHOUT_FRAMES = 0.3


@lean
def unseen_part(
    xx: Lanes, xy: Lanes, yy: Lanes, u: Lanes, v: Lanes, even: float
) -> tuple[Lanes, Lanes]:
    """The part of the velocity (u, v) that runs along the edges.

    The tensor (xx, xy, yy) is the sum of the outer products of the matched edges' normals.
    """
    spread = root((xx - yy) * (xx - yy) + xy * xy * 4) + 1e-6
    evenness = (xx + yy - spread) / (xx + yy + spread)
    scale = clamped(2 - evenness * (2 / even), 0, 1) / (spread * 2)
    along_x, along_y = (spread - xx + yy) * u - xy * v * 2, (spread + xx - yy) * v - xy * u * 2
    return along_x * scale, along_y * scale
