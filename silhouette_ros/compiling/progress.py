"""What a user is told while kernels compile."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

PERIOD_SECONDS = 10.0
# The processes of one launch compile side by side, or soon after each other. One explains it.
_SAME_START_SECONDS = 60.0
_STAMP_FILE = "last-compilation"
# Kernels are grouped by the first of these words that is in their module's name.
_PARTS = {
    "paper": "the paper's method",
    "wire": "reading messages",
    "recordings": "reading files",
    "detectors": "the detectors",
    "silhouette_eval": "the evaluation",
    "core": "the images",
}

_active: list["CompileProgress"] = []


class CompileProgress:
    """Call `begin` and `end` around each compilation, within `reporting`.

    `kernels` are numba's dispatchers, and `folder` gives the place where they are kept, if any.
    """

    def __init__(
        self,
        log: Callable[[str], object],
        kernels: Sequence[Any],
        folder: Callable[[], Path | None],
    ) -> None:
        self._log, self._kernels, self._folder = log, kernels, folder
        self._part, self._depth = "", 0
        self._began = 0.0
        self._done = threading.Event()
        self._timer = threading.Thread(target=self._tick, name="compile progress", daemon=True)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Of several that are nested, the innermost reports."""
        _active.append(self)
        try:
            yield
        finally:
            _active.remove(self)
            self._done.set()
            if self._timer.is_alive():
                self._timer.join()

    def begin(self, function: Callable[..., Any]) -> None:
        self._depth += 1
        if self._depth > 1 or _active[-1] is not self:
            return
        self._part = _part(function)
        if self._timer.ident:
            return
        self._began = time.monotonic()
        self._timer.start()
        if self._is_first():
            when = "only this once" if self._folder() else "at every start: see docs/install.md"
            self._log(f"compiling the kernels, which can take a few minutes, {when}")
        self._log(self._progress())

    def end(self) -> None:
        self._depth -= 1

    def _tick(self) -> None:
        while not self._done.wait(PERIOD_SECONDS):
            if self._depth and _active[-1] is self:
                self._is_first()  # Keeps the stamp fresh.
                self._log(self._progress())

    def _progress(self) -> str:
        """Which kernels are needed depends on the input, so their number is only a bound."""
        kernels = [each for each in self._kernels if _part(each.py_func) == self._part]
        ready = sum(bool(each.signatures) for each in kernels)
        count = f"{ready} of at most {len(kernels)} kernels"
        return f"compiling for {self._part}: {count} after {time.monotonic() - self._began:.0f} s"

    def _is_first(self) -> bool:
        """Whether no process has compiled lately. Notes that this one is compiling."""
        if not (folder := self._folder()):
            return True
        stamp = folder / _STAMP_FILE
        with suppress(OSError):
            if abs(time.time() - stamp.stat().st_mtime) < _SAME_START_SECONDS:
                stamp.touch()
                return False
            stamp.unlink()
        try:
            stamp.touch(exist_ok=False)  # Of two at once, only one can make it.
        except OSError as error:
            return not isinstance(error, FileExistsError)
        return True


def warn_unless_reported() -> None:
    """Call it before each compilation. A user's own program has no CompileProgress."""
    if not _active:
        _warn()


@cache
def _warn() -> None:
    logging.getLogger("silhouette_ros").warning(
        "silhouette_ros is compiling its kernels, which takes a minute or two on a first run"
    )


def _part(function: Callable[..., Any]) -> str:
    words = function.__module__.split(".")
    return next((name for word, name in _PARTS.items() if word in words), function.__module__)
