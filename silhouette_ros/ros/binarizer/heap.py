"""Keeps enough free memory that input need not wait for the system's, and gives back the rest."""

import ctypes
import math
import mmap
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

_BLOCK = 28_000_000  # Bytes. glibc adapts to blocks of up to 32 MiB.
_SPARE = 30_000_000  # Bytes that may lie free beyond two of those. An overload leaves far more.
_TRIM_SECONDS = 2.0
_MALLINFO = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"


class _MallInfo(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_size_t) for name in _MALLINFO.split())


class Heap:
    """Make it once the kernels are loaded. It gives nothing back without glibc 2.33."""

    def __init__(self) -> None:
        # Once it has freed such a block, glibc keeps up to twice as much for reuse.
        np.empty(_BLOCK + 2_000_000, np.uint8)
        blocks = [np.ones(_BLOCK, np.uint8) for _ in range(2)]
        blocks.clear()
        self._libc, self._due = ctypes.CDLL(None), math.inf
        with suppress(AttributeError, OSError):
            self._libc.mallinfo2.restype = _MallInfo
            self._limit, self._due = self._unallocated() + _SPARE, 0.0

    def trim(self) -> None:
        """Call it often. By itself, glibc gives back only what is free at the heap's very end."""
        if (now := time.monotonic()) >= self._due:
            self._due = now + _TRIM_SECONDS
            if self._unallocated() > self._limit:
                self._libc.malloc_trim(0)

    def _unallocated(self) -> int:
        """Resident bytes that are neither a file's nor in use through malloc."""
        _, resident, shared, *_ = map(int, Path("/proc/self/statm").read_text().split())
        info = self._libc.mallinfo2()
        return int((resident - shared) * mmap.PAGESIZE - info.uordblks - info.hblkhd)
