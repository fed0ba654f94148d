"""Otsu's threshold with a gradient prior, and its 2% refinement (Eq. 14 to 18)."""

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array

BINS = 256
REFINEMENT = round(0.02 * BINS)


def intensity_threshold(fused: Array, gradient_prior: bool) -> float:
    """Theta_I for an image from 0 to 1."""
    counts, edges = _histograms(fused)
    score = np.log(between_class_variance(counts) + 1e-12)
    if not gradient_prior:
        # Otsu's score is flat across an empty valley; take its middle.
        return float(np.flatnonzero(score == score.max()).mean() + 0.5) / (BINS - 1)
    best = int(np.argmax(score + np.log1p(edges)))
    low = max(best - REFINEMENT, 0)
    return (low + int(np.argmax(edges[low : best + REFINEMENT + 1])) + 0.5) / (BINS - 1)


def between_class_variance(counts: Array) -> Array:
    """For each bin, Otsu's score for a split just above it."""
    below = counts.cumsum()
    moment = (counts * np.linspace(0, 1, len(counts))).cumsum()
    total = below[-1]
    spread = (moment[-1] * below / total - moment) ** 2
    return np.asarray(spread / np.maximum(below * (total - below), 1))


@kernel
def _histograms(image: Array) -> tuple[Array, Array]:
    """Per bin: how many pixels, and g, the sum of their gradient magnitudes."""
    height, width = image.shape
    counts, edges = np.zeros(BINS), np.zeros(BINS)
    bins, gradient = np.empty(width, np.uint8), np.zeros(width, np.float32)
    for y in range(height):
        above, row, below = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        for x in range(width):
            bins[x] = np.uint8(row[x] * np.float32(BINS - 1) + np.float32(0.5))
        for x in range(width - 2):
            across, down = row[x + 2] - row[x], below[x + 1] - above[x + 1]
            gradient[x + 1] = np.float32(0.5) * np.sqrt(across * across + down * down)
        for x in range(width):
            counts[bins[x]] += 1
            edges[bins[x]] += gradient[x]
    return counts, edges
