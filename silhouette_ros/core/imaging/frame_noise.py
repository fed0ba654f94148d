"""A frame's noise, and the level at which it clips."""

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Image

_STRIDE = 5  # Pixels between samples: odd, so as to meet every colour of a mosaic.
_NOISE_PER_RESIDUE = 1.8  # White noise's deviation, over its median distance from its own blur.
_TOP_SHARE = 0.995  # Of the samples, that lie under the top of the range. The rest may be hot.
_CLIP_MARGIN = 6  # Grey levels under that top, since each pixel clips at a level of its own.
_LOWEST_CLIP = 235  # Grey levels. Cameras clip a little short of 255.


@kernel
def noise_and_clip(image: Image, soft: Image) -> tuple[float, int]:
    """In grey levels. `soft` is the image, softened."""
    values, residues, samples, unclipped = np.zeros(256), np.zeros(256), 0, 0
    for y in range(1, image.shape[0], _STRIDE):
        for x in range(1, image.shape[1], _STRIDE):
            value = np.int32(image[y, x])
            values[value] += 1
            residues[abs(value - np.int32(soft[y, x]))] += value < _LOWEST_CLIP
            samples, unclipped = samples + 1, unclipped + int(value < _LOWEST_CLIP)
    top, brighter = 255, values[255]
    while top and brighter <= (1 - _TOP_SHARE) * samples:
        top -= 1
        brighter += values[top]
    # The median residue, interpolated because it is only a grey level or two.
    median, left = 0, unclipped / 2
    while left > residues[median]:
        median, left = median + 1, left - residues[median]
    residue = max(median - 0.5 + left / max(residues[median], 1), 0.5)
    return _NOISE_PER_RESIDUE * residue if unclipped else 1.0, max(top - _CLIP_MARGIN, _LOWEST_CLIP)
