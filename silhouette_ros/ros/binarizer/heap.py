"""Has the system hand over memory before the first input, which would otherwise wait for it."""

import numpy as np

_BLOCK = 28_000_000  # Bytes. glibc adapts to blocks of up to 32 MiB.


def prefault() -> None:
    """Once it has freed such a block, glibc keeps up to twice as much for reuse."""
    np.empty(_BLOCK + 2_000_000, np.uint8)
    blocks = [np.ones(_BLOCK, np.uint8) for _ in range(2)]
    blocks.clear()
