"""What the nodes' executables call. Until a node's module is imported, nothing else guards it."""

import sys
from contextlib import suppress
from functools import partial
from importlib import import_module

from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.ros import require_ros
from silhouette_ros.support.interrupt import interruptible


def _start(module: str) -> None:
    try:
        require_ros()
        with suppress(KeyboardInterrupt), interruptible():
            import_module(f"{__package__}.{module}").main()
    except SilhouetteError as error:
        sys.exit(f"error: {error}")
    except ModuleNotFoundError as error:
        sys.exit(f"error: {error}; install it as silhouette_ros's docs/install.md shows")


autopilot = partial(_start, "autopilot")
binarizer = partial(_start, "binarizer")
markers = partial(_start, "markers")
reader = partial(_start, "reader")
tracker = partial(_start, "tracker")
view = partial(_start, "view")
