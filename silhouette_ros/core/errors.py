"""Errors whose message is written for the user, and so needs no traceback."""

import importlib
import re
from types import ModuleType

# As OpenCV, C++, onnxruntime, the C library and Python's threads put it.
_NO_MEMORY = re.compile(
    "Insufficient memory|bad_alloc|Failed to allocate|annot allocate memory|can't start new thread"
)


class SilhouetteError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(SilhouetteError, ValueError):
    """Events or a frame are malformed, or beyond a stated limit."""


class ParameterError(SilhouetteError, ValueError):
    """A parameter has the wrong type or is out of range."""


class MissingExtraError(SilhouetteError, ImportError):
    """An optional library is not installed."""


def is_out_of_memory(error: BaseException) -> bool:
    """Libraries in C++ say so in errors of their own, and some wrap those in others."""
    cause = error.__cause__ or error.__context__
    is_own = isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)) is not None
    return is_own or (cause is not None and is_out_of_memory(cause))


def require(module: str, extra: str = "", *, package: str = "") -> ModuleType:
    """Import a library that may be missing, or raise MissingExtraError with its install command.

    Name the `extra` that brings it, or the `package` of a dependency that colcon does not install.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        from silhouette_ros.core.install_advice import install_command  # Slow to load.

        source = f", of the `{extra}` extra" if extra else ""
        advice = f"run: {install_command(module, package)}"
        raise MissingExtraError(f"this needs {module}{source} ({error}); {advice}") from error
