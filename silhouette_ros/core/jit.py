"""The one way that numba is imported, and kernels are compiled."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray


@contextmanager
def _hidden(module: str) -> Iterator[None]:
    """Make a module look uninstalled."""
    loaded = sys.modules.get(module)
    sys.modules[module] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules[module]
        if loaded:
            sys.modules[module] = loaded


# numba fails to import beside a `coverage` older than 7.6.1, as Ubuntu's are. It uses that
# package only when this variable asks it to.
with (
    nullcontext() if os.environ.get("NUMBA_JIT_COVERAGE") else _hidden("coverage"),
    warnings.catch_warnings(),
):
    # numba also looks at SciPy, which on Ubuntu 22.04 is older than the numpy that numba needs.
    warnings.filterwarnings("ignore", "A NumPy version", module="scipy")
    import numba
    from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Enough freedom to vectorise sums and divisions, while NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp"},
}
_NOTICEABLE_SECONDS = 1.0  # A shorter wait needs no explanation.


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


@contextmanager
def on_compile(call: Callable[[bool], None]) -> Iterator[None]:
    """Call `call` before this thread compiles any function that it could not load from the cache.

    Its argument is whether the result will be cached. If it raises, nothing is compiled.
    """
    thread = threading.current_thread()

    class Listener(event.Listener):
        def on_start(self, compiling: Any) -> None:
            if threading.current_thread() is thread:
                call(bool(compiling.data["dispatcher"].stats.cache_path))

        def on_end(self, compiling: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Explain the wait, once, if kernels have to be compiled."""
    began: tuple[float, bool] | None = None
    said = False

    def announce(cached: bool) -> None:
        nonlocal began, said
        began = began or (time.monotonic(), cached)
        if not said and time.monotonic() - began[0] > _NOTICEABLE_SECONDS:
            said = True
            when = "only this once" if began[1] else "at every start, until NUMBA_CACHE_DIR is set"
            say(f"compiling the kernels, which can take a minute, {when}")

    with on_compile(announce):
        yield
