"""QR codes, other 2D codes and barcodes, at any angle."""

from collections.abc import Collection, Iterable, Iterator

import cv2
import numpy as np

from silhouette_ros.core.data import Image
from silhouette_ros.detectors.barcodes import merged, read_barcodes, scan_whole
from silhouette_ros.detectors.bars import Edges, Patch
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.symbologies import (
    FORMATS,
    FULL_ASCII,
    LINEAR,
    MATRIX,
    STACKED,
    decode,
)

# The window in cells, and the least coherence. PDF417's rows cut its bars short, which halves its
# coherence, and only a wide window tells that from clutter. That window also spans wide bars.
_SEARCHES = ((3, 0.75), (7, 0.35))
_WIDEST_BAR = 31  # Pixels. A wider dark area is taken for a shadow, unless it is darker than
_DEEPEST_SHADOW = 0.3  # this share of the way from black to white.
_MARGIN = 32  # Pixels around a patch, for the start and stop patterns and their quiet zones.
_SIDE, _QUIET_ZONE = 44, 5  # Samples. That is half-way into a Micro QR code's two modules.
_STRAY_INK = 0.15  # The share of one side of that zone which may be.


def read_codes(
    image: Image, formats: Collection[str] = FORMATS, only_qr: bool = False
) -> list[Sighting]:
    """Dark on light, and light on dark. Raises MissingExtraError."""
    formats = {"QRCode"} if only_qr else set(formats)
    even = _evenly_lit(image)
    found: list[Sighting] = []
    # Evening out the light also fades wide areas of ink, so large codes read better without.
    for view in (even,) if np.array_equal(even, image) else (even, image):
        found += not_among(decode(view, [e for e in (*MATRIX, *STACKED) if e in formats]), found)
    if formats - set(MATRIX):
        edges = Edges(even)
        for search in _SEARCHES:
            known = [code for code in found if code.format not in MATRIX]
            for patch in edges.patches(*search):
                if not any(code.covers(patch.centre) for code in known):
                    found += not_among(_read_patch(even, patch, formats), found)
    if formats & set(LINEAR):
        found += not_among(scan_whole(image, found, FULL_ASCII in formats), found)
        found = merged(even, found)
    found = [code for code in found if code.format != "MicroQRCode" or _stands_clear(even, code)]
    return [code for code in found if code.format in formats]


def _stands_clear(image: Image, code: Sighting) -> bool:
    """Whether it has a quiet zone. A QR code's corner, which can pass for one, does not."""
    box = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32) * _SIDE + _QUIET_ZONE - 0.5
    warp = cv2.getPerspectiveTransform(code.corners.astype(np.float32), box)
    pixels = cv2.warpPerspective(image, warp, (_SIDE + 2 * _QUIET_ZONE,) * 2)
    inside = pixels[_QUIET_ZONE:-_QUIET_ZONE, _QUIET_ZONE:-_QUIET_ZONE]
    rim = np.array([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]) > inside.mean()
    return bool((rim != (rim.mean() > 0.5)).mean(axis=1).max() < _STRAY_INK)


def _evenly_lit(image: Image) -> Image:
    """Divided by the paper's brightness, which a closing finds right up to a shadow's edge."""
    darkest, lightest = np.percentile(image[::4, ::4], (1, 99))
    paper = cv2.morphologyEx(image, cv2.MORPH_CLOSE, np.ones((_WIDEST_BAR, _WIDEST_BAR), np.uint8))
    dimmest = max(round(darkest + _DEEPEST_SHADOW * (lightest - darkest)), 1)
    return np.asarray(cv2.divide(image, np.maximum(paper, dimmest), scale=255), np.uint8)


def not_among(codes: Iterable[Sighting], known: list[Sighting]) -> list[Sighting]:
    """The codes that overlap neither a known code nor an earlier one of their own."""
    new: list[Sighting] = []
    for code in codes:
        if not any(code.lies_on(each) or each.lies_on(code) for each in known + new):
            new.append(code)
    return new


def _read_patch(image: Image, patch: Patch, formats: set[str]) -> Iterator[Sighting]:
    for view in (image, ~image):
        if formats & set(LINEAR):
            yield from read_barcodes(view, patch, FULL_ASCII in formats)
        if formats & set(STACKED):
            yield from _read_stacked(view, patch)


def _read_stacked(image: Image, patch: Patch) -> Iterator[Sighting]:
    around = patch.grown(float(np.linalg.norm(patch.across)) / 2 + _MARGIN, _MARGIN / 2)
    pixels, warp = around.upright(image, (0.5, 1))
    for code in decode(pixels, STACKED, try_rotate=False, try_downscale=False):
        yield code._replace(corners=code.corners @ warp[:, :2].T + warp[:, 2])
