"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

# Enough freedom to vectorise sums and divisions, while NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp"},
}


def kernel(function: F) -> F:
    """Compile with numba on first call, caching on disk where there is a place to write."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # A read-only install with no HOME.
        return cast(F, numba.njit(**_OPTIONS)(function))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A caller's array in one fixed form. Each other form would compile a kernel mid-flight."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view
