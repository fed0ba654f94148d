"""The dual-modal seed (Eq. 6 and 7), and asynchronous propagation (Algorithm 1).

A pixel's state is one byte: BRIGHT or not, plus the residual as a count of opposing events.
"""

import numpy as np

from silhouette_ros.compiling.jit import kernel
from silhouette_ros.core.data import Array

BRIGHT = 128
MAX_FLIP_COUNT = 127


@kernel
def seed_dynamic_pixels(codes: Array, flip_count: int, state: Array) -> None:
    """A pixel whose sum first reaches +theta_E started dark; -theta_E, bright."""
    sums = np.zeros(len(state), np.int8)
    limit = np.int8(flip_count)
    for code in codes:
        pixel = code >> 1
        undecided = abs(sums[pixel]) < limit
        sums[pixel] += undecided * (2 * np.int32(code & 1) - 1)
    for pixel in range(len(state)):
        decided = BRIGHT if sums[pixel] < 0 else 0
        state[pixel] = decided if abs(sums[pixel]) >= limit else state[pixel]


def transitions(flip_count: int) -> Array:
    """Algorithm 1 without its vote, as a table: the next state is `table[2 * state + on]`."""
    state = np.arange(256)
    bright = state >= BRIGHT
    opposed = np.where(state % BRIGHT + 1 >= flip_count, ~bright * BRIGHT, state + 1)
    after_off, after_on = np.where(bright, opposed, state), np.where(bright, state, opposed)
    return np.stack([after_off, after_on], axis=1).astype(np.uint8).ravel()


@kernel
def propagate(codes: Array, table: Array, state: Array) -> None:
    for code in codes:
        pixel = code >> 1
        state[pixel] = table[np.uint32(2 * state[pixel] + (code & 1))]


@kernel
def propagate_as_printed(codes: Array, table: Array, state: Array, width: int) -> None:
    """Algorithm 1 to the letter: after each flip, the vote overwrites the pixel."""
    image = state.reshape(-1, width)
    for code in codes:
        pixel = code >> 1
        before = state[pixel]
        state[pixel] = table[2 * before + (code & 1)]
        if (before ^ state[pixel]) & BRIGHT:
            y, x = pixel // width, pixel % width
            window = image[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
            votes = 0
            for neighbour in window.flat:
                votes += neighbour >= BRIGHT
            state[pixel] = BRIGHT if 2 * votes > window.size else 0
