"""Linear barcodes in a patch of bars.

One scan line is weak proof. If it leaves the bars through their top, or at the view's edge, it
meets what looks like a quiet zone, and the bars that it did cross can spell a valid, shorter code.
So a scan only proposes a value. The code's outline is traced, and the bars in it are read again.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations

import cv2
import numpy as np

from silhouette_ros.core.data import Array, Image
from silhouette_ros.detectors.bars import Patch, patch_around
from silhouette_ros.detectors.geometry import SQUARE
from silhouette_ros.detectors.sighting import Sighting
from silhouette_ros.detectors.symbologies import FULL_ASCII, LINEAR, RETAIL, add_on_in, decode

_STEP = 0.5  # Pixels between samples across the bars, as zxing-cpp measures them in whole samples.
# Narrow bars are fainter than wide ones, so an unsharp mask may help. These are its gain, and its
# blur in pixels.
_SHARPENING, _BLUR = 2.5, 1.4
_SCAN_WIDTH = 4  # Pixels along the bars that one scan line averages.
_END = 0.15  # The share of a code's length, at each end, whose bars are traced.
_SAME_BARS = 0.6  # The correlation of two scan lines that cross the same bars.
# The slopes that are tried for the bars at each end, which perspective can tilt.
_LEANS = np.linspace(-0.3, 0.3, 61)
_BANDS = 5  # The bars' height is cut into bands, and each is averaged into one scan line.
# Two strips belong to one code if no band between them is blank. These are the number of bands, and
# the share of the highest contrast that each must have.
_FINE_BANDS, _UNBROKEN = 64, 0.4
_FEWEST_AGREEING = 2
_QUIET_ZONE = 0.2  # In code lengths: ten modules, where the shortest codes have fifty.
_ADD_ON_REACH = 1.3  # In code lengths: room for five digits beside a UPC-E, and their quiet zones.
_IN_LINE = 1.5  # In code lengths: room for the whole of a similar code beside it.
# The paper that a DataBar needs at an end, as a share of its length. A scan can stop short of the
# end by a quarter of this.
_LABEL_MARGIN = 0.08
_STRAY_EDGES = 8  # More than those of a frame and a label, and fewer than those of two digits.
_UPRIGHT = 5  # Samples within which an edge stays from band to band, if it is a bar's.

# A part of a longer code can pass for one of these, so their quiet zones must be in view.
_PARTS = {"ITF", "UPCE", "EAN8"}


def read_barcodes(image: Image, patch: Patch, full_ascii: bool = False) -> Iterator[Sighting]:
    """The barcodes in or near the patch that are dark on light. Raises MissingExtraError."""
    around = patch.grown(float(np.linalg.norm(patch.across)), _SCAN_WIDTH)
    pixels, warp = around.upright(image, (_STEP, 1))
    lines = _averaged(pixels, max(len(pixels) // _SCAN_WIDTH, 1))
    line_height = len(pixels) / len(lines)

    def placed(scan: Sighting, corners: Array) -> Sighting:
        in_pixels = (corners + 0.5) * (1, line_height) - 0.5
        return scan._replace(corners=in_pixels @ warp[:, :2].T + warp[:, 2])

    for scan in _scan(lines):
        if _is_negative(image, placed(scan, scan.corners)):
            continue
        if _is_confirmed(image, code := placed(scan, _outline(lines, scan.corners, line_height))):
            yield _completed(image, code, full_ascii)
        elif scan.value in (each.value for each in _scan(lines, only_stacked=True)):
            yield placed(scan, scan.corners)  # No one line crosses it, so its checks must do.


def scan_whole(image: Image, known: Sequence[Sighting], full_ascii: bool = False) -> list[Sighting]:
    """What zxing-cpp reads by itself, beside the `known` codes. Raises MissingExtraError.

    A format that cannot be part of a longer code needs no further proof.
    """
    found: list[Sighting] = []
    for scan in decode(image, LINEAR):
        patch = patch_around(image, scan.corners)
        if any(code.covers(patch.centre) for code in [*known, *found]) or _is_negative(image, scan):
            continue
        traced = [
            code for code in read_barcodes(image, patch, full_ascii) if code.covers(patch.centre)
        ]
        rough = scan._replace(corners=patch.centre + np.array(SQUARE) @ [patch.across, patch.along])
        found += traced or ([] if scan.format in _PARTS else [_completed(image, rough, full_ascii)])
    return found


def merged(image: Image, codes: Sequence[Sighting]) -> list[Sighting]:
    """A bent barcode can be read in two strips. Those become one, or it would count twice."""
    for (i, upper), (j, lower) in permutations(enumerate(codes), 2):
        if upper.format not in LINEAR or (upper.value, upper.format) != (lower.value, lower.format):
            continue
        both = upper._replace(corners=np.vstack([upper.corners[:2], lower.corners[2:]]))
        if both.covers(upper.corners.mean(axis=0)) and both.covers(lower.corners.mean(axis=0)):
            contrast = _bands(image, both, 0, outside=255, count=_FINE_BANDS).std(axis=1)
            if contrast[_FINE_BANDS // 8 : -_FINE_BANDS // 8].min() > _UNBROKEN * contrast.max():
                return merged(image, [both, *(x for k, x in enumerate(codes) if k not in (i, j))])
    return list(codes)


def _completed(image: Image, code: Sighting, full_ascii: bool) -> Sighting:
    """The code with its add-on, or with its pairs of characters read as full ASCII."""
    if code.format in RETAIL:
        bands = _bands(image, code, _ADD_ON_REACH, outside=255)
        add_ons = [text for band in bands if (text := add_on_in(np.array([band, band])))]
        is_sure = len(add_ons) >= _FEWEST_AGREEING and len(set(add_ons)) == 1
        return code._replace(add_on=add_ons[0]) if is_sure else code
    if code.format == "Code39" and full_ascii:
        for each in decode(_bands(image, code, _QUIET_ZONE, 255).repeat(2, axis=0), [FULL_ASCII]):
            return code._replace(value=each.value)
    return code


def _averaged(pixels: Image, count: int) -> Image:
    size = pixels.shape[1], count
    return np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.uint8)


def _scan(lines: Image, only_stacked: bool = False) -> list[Sighting]:
    """Read the lines, and sharpen them only if that fails, as it would split clear wide bars."""
    return _decode_lines(lines, only_stacked) or _decode_lines(_sharpened(lines), only_stacked)


def _sharpened(lines: Image) -> Image:
    soft = cv2.GaussianBlur(lines, (0, 1), _BLUR / _STEP)
    return np.asarray(cv2.addWeighted(lines, 1 + _SHARPENING, soft, -_SHARPENING, 0), np.uint8)


def _decode_lines(lines: Image, only_stacked: bool) -> list[Sighting]:
    doubled = lines.repeat(2, axis=0)  # zxing-cpp wants two lines that agree.
    # Every format, as an EAN-13 that is not looked for can pass for a UPC-E.
    found = decode(doubled, LINEAR, only_stacked, try_rotate=False, try_downscale=False)
    return [each._replace(corners=each.corners / (1, 2)) for each in found]


def _outline(lines: Image, scanned: Array, line_height: float) -> Array:
    """From the corners of the part that was scanned, to those of all its bars."""
    start, stop = (scanned[0] + scanned[3]) / 2, (scanned[1] + scanned[2]) / 2
    reach = _END * (stop[0] - start[0])
    first, last = _trace(lines, start, reach, line_height), _trace(lines, stop, -reach, line_height)
    corners = np.array([first[0], last[0], last[1], first[1]])
    return corners if reach > 0 else corners[::-1]


def _trace(lines: Image, end: Array, reach: float, line_height: float) -> Array:
    """The top and the bottom of the bar at `end`, by following those within `reach` of it."""
    row = int(np.clip(round(end[1]), 0, len(lines) - 1))
    left, right = sorted(int(np.clip(x, 0, lines.shape[1])) for x in (end[0], end[0] + reach))
    rows, slopes = np.arange(len(lines)), _LEANS * line_height / _STEP
    columns = np.rint(left + np.outer(slopes, rows - row)).astype(int)
    columns = columns.clip(0, lines.shape[1] - (right - left))
    near = lines[:, columns.min() : columns.max() + right - left]
    likeness = cv2.matchTemplate(near, lines[row : row + 1, left:right], cv2.TM_CCOEFF_NORMED)
    followed = likeness[rows, columns - columns.min()]
    above = np.cumprod(followed[:, row::-1] > _SAME_BARS, axis=1)
    below = np.cumprod(followed[:, row:] > _SAME_BARS, axis=1)
    best = np.argmax((above * followed[:, row::-1]).sum(1) + (below * followed[:, row:]).sum(1))
    offsets = np.array([0.5 - above[best].sum(), below[best].sum() - 0.5])
    return np.column_stack([end[0] + slopes[best] * offsets, row + offsets])


def _is_confirmed(image: Image, code: Sighting) -> bool:
    """Whether bands of the bars, each read from end to end, give this value and no other."""
    bands = _bands(image, code, _QUIET_ZONE, outside=0 if code.format in _PARTS else 255)
    # Twice, as DataBar's reader waits for a second line before it counts one.
    values = [each.value for band in bands for each in _scan(np.array([band, band]))]
    if len(values) < _FEWEST_AGREEING or set(values) != {code.value}:
        return False
    return code.format != "ITF" or not _has_stray_bars(image, code)


def _is_negative(image: Image, code: Sighting) -> bool:
    """Whether it is a DataBar with no paper at either end.

    That format has no quiet zone, and one code in a hundred spells another value in its negative.
    """
    if code.format != "DataBar":
        return False
    start, stop = code.corners[[0, 3]].mean(axis=0), code.corners[[1, 2]].mean(axis=0)
    aside = (stop - start)[::-1] * (-1, 1) / np.linalg.norm(stop - start)
    corners = np.array([start - aside, stop - aside, stop + aside, start + aside])
    line = _bands(image, code._replace(corners=corners), _LABEL_MARGIN, outside=0, count=1)
    margins, threshold = _margins(line, _LABEL_MARGIN)
    return all(np.median(margin) < threshold for margin in margins)


def _has_stray_bars(image: Image, code: Sighting) -> bool:
    """Whether bars that are no code stand in line with it, as when glare has cut a code in two."""
    margins, threshold = _margins(_bands(image, code, _IN_LINE, outside=255), _IN_LINE)
    for margin in margins:
        edges = np.diff(margin[1:-1] < threshold).astype(np.uint8)
        near = cv2.dilate(edges, np.ones((1, _UPRIGHT), np.uint8)).all(axis=0)
        if (near & edges[len(edges) // 2]).sum() >= _STRAY_EDGES and not _scan(margin):
            return True
    return False


def _margins(bands: Image, beside: float) -> tuple[list[Image], float]:
    """The parts of `_bands` at each end of the code, and the grey between its ink and its paper."""
    width = round(bands.shape[1] * beside / (1 + 2 * beside))
    threshold = np.percentile(bands[:, width:-width], (10, 90)).mean()
    return [bands[:, :width], bands[:, -width:]], threshold


def _bands(image: Image, code: Sighting, beside: float, outside: int, count: int = _BANDS) -> Image:
    """A code's bars without perspective, with `beside` times their length more at each end."""
    sides = np.linalg.norm(code.corners - np.roll(code.corners, -1, axis=0), axis=1)
    length, height = round(sides[::2].mean() / _STEP), max(round(sides[1::2].mean()), _BANDS)
    left = round(beside * length)
    box = np.array([[left, 0], [left + length, 0], [left + length, height], [left, height]]) - 0.5
    warp = cv2.getPerspectiveTransform(code.corners.astype(np.float32), box.astype(np.float32))
    pixels = cv2.warpPerspective(image, warp, (length + 2 * left, height), borderValue=(outside,))
    return _averaged(np.asarray(pixels, np.uint8), count)
