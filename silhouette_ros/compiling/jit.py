"""The one way that numba is imported, and kernels are compiled."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar, cast, get_args, get_type_hints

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
    from llvmlite import ir
    from numba import extending
    from numba.core import event, types

    from silhouette_ros.compiling.cache import KernelCache, writable_folder
    from silhouette_ros.compiling.progress import CompileProgress, warn_unless_reported

__all__ = [
    "announcing_compilation",
    "extending",
    "helper",
    "ir",
    "kernel",
    "lean",
    "on_compile",
    "plain",
    "types",
    "writable_folder",
]

F = TypeVar("F", bound=Callable[..., Any])

# Enough freedom to vectorise sums and divisions, while NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp"},
}
# A helper that stayed a call would have one copy when just compiled and another when loaded, and
# the two can round differently.
_HELPER_OPTIONS = {**_OPTIONS, "forceinline": True}
_kernels: list[Any] = []


def kernel(function: F) -> F:
    """Compile with numba on first call, and keep the result where there is a place to write."""
    returned = get_type_hints(function).get("return")
    if any(hasattr(each, "_fields") for each in (returned, *get_args(returned))):
        # numba calls Python to build one, and crashes if Ctrl-C raises an error in that call.
        raise TypeError(f"the kernel {function.__name__} must not return a named tuple")
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function, warn_unless_reported)
    _kernels.append(dispatcher)
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """For a function that only kernels call. It compiles in a fraction of a kernel's time."""
    return extending.register_jitable(**_HELPER_OPTIONS)(function)


def lean(function: F) -> F:
    """A helper that allocates nothing, and so is spared counting references to its arrays."""
    return extending.register_jitable(**_HELPER_OPTIONS, _nrt=False)(function)


def plain(array: NDArray[Any]) -> NDArray[Any]:
    """A caller's array in one fixed form. Each other form would compile a kernel mid-flight."""
    return array if array.flags.carray else array.copy()


@contextmanager
def on_compile(call: Callable[[], None]) -> Iterator[None]:
    """Call `call` before this thread compiles any function that it could not load from the cache.

    If it raises, nothing is compiled.
    """
    with _listening(lambda function: call(), lambda: None):
        yield


@contextmanager
def announcing_compilation(log: Callable[[str], object]) -> Iterator[None]:
    """If kernels have to be compiled, explain the wait at once, and then show progress.

    Progress is said from another thread, and never after the block.
    """
    progress = CompileProgress(log, _kernels, writable_folder)
    with progress.reporting(), _listening(progress.begin, progress.end):
        yield


@contextmanager
def _listening(begin: Callable[[Any], None], end: Callable[[], None]) -> Iterator[None]:
    """To this thread's compilations, which nest. `begin` gets the function."""
    thread = threading.current_thread()

    class Listener(event.Listener):
        def on_start(self, compiling: Any) -> None:
            if threading.current_thread() is thread:
                begin(compiling.data["dispatcher"].py_func)

        def on_end(self, compiling: Any) -> None:
            if threading.current_thread() is thread:
                end()

    with event.install_listener("numba:compile", Listener()):
        yield
