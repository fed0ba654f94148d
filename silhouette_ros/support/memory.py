"""Tells when an error means that memory has run out."""

import re

# As OpenCV, C++, onnxruntime, the C library and Python's threads put it.
_NO_MEMORY = re.compile(
    "Insufficient memory|bad_alloc|Failed to allocate|annot allocate memory|can't start new thread"
)


def is_out_of_memory(error: BaseException) -> bool:
    """Libraries in C++ say so in errors of their own, and some wrap those in others."""
    cause = error.__cause__ or error.__context__
    is_own = isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)) is not None
    return is_own or (cause is not None and is_out_of_memory(cause))
