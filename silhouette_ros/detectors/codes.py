"""QR codes, other 2D codes and barcodes, at any angle."""

from collections.abc import Collection, Iterator

import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.detectors.barcodes import read_barcodes
from silhouette_ros.detectors.bars import Edges, Patch
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.symbologies import FORMATS, LINEAR, MATRIX, STACKED, decode

# The window in cells, and the least coherence. PDF417's rows cut its bars short, which halves its
# coherence, and only a wide window tells that from clutter. That window also spans wide bars.
_SEARCHES = ((3, 0.75), (7, 0.35))
_MARGIN = 32  # Pixels around a patch, for the start and stop patterns and their quiet zones.


def read_codes(
    image: Image, formats: Collection[str] = FORMATS, only_qr: bool = False
) -> list[Sighting]:
    """Dark on light, and light on dark. Raises MissingExtraError."""
    formats = {"QRCode"} if only_qr else set(formats)
    found = decode(image, [name for name in (*MATRIX, *STACKED) if name in formats])
    if formats - set(MATRIX):
        edges = Edges(image)
        for search in _SEARCHES:
            known = found.copy()
            for patch in edges.patches(*search):
                if any(code.covers(patch.centre) for code in known if code.format not in MATRIX):
                    continue
                for code in _read_patch(image, patch, formats):
                    if not any(code.lies_on(each) or each.lies_on(code) for each in found):
                        found.append(code)
    return [code for code in found if code.format in formats]


def _read_patch(image: Image, patch: Patch, formats: set[str]) -> Iterator[Sighting]:
    for view in (image, ~image):
        if formats & set(LINEAR):
            yield from read_barcodes(view, patch)
        if formats & set(STACKED):
            yield from _read_stacked(view, patch)


def _read_stacked(image: Image, patch: Patch) -> Iterator[Sighting]:
    """Their error correction is proof enough."""
    around = patch.grown(float(np.linalg.norm(patch.across)) / 2 + _MARGIN, _MARGIN / 2)
    pixels, warp = around.upright(image, (0.5, 1))
    for code in decode(pixels, STACKED, try_rotate=False, try_downscale=False):
        yield code._replace(corners=code.corners @ warp[:, :2].T + warp[:, 2])
