"""Sharp binary images at kilohertz rates from a DAVIS camera's frames and events."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from silhouette_ros.core.data import Events, Frame
    from silhouette_ros.core.parameters import Parameters
    from silhouette_ros.core.stream import Stream
    from silhouette_ros.offline.functions import binarize, read
    from silhouette_ros.recordings import open_recording

__version__ = "0.1.0"
__all__ = ["Events", "Frame", "Parameters", "Stream", "binarize", "open_recording", "read"]

# Imported on first use: launch files and `--help` load this package without numba.
_HOMES = {
    "Events": "core.data",
    "Frame": "core.data",
    "Parameters": "core.parameters",
    "Stream": "core.stream",
    "binarize": "offline.functions",
    "open_recording": "recordings",
    "read": "offline.functions",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
