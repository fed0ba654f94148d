"""Progress bars, which by default show only on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TypeVar

from silhouette_ros.recordings import Recording
from silhouette_ros.support.printable import without_controls

T = TypeVar("T")

_LONG_SECONDS = 2.0


@contextmanager
def progress_bar(
    name: str, total: float, anywhere: bool = False
) -> Iterator[Callable[[float], object]]:
    """Yield a function that moves the bar on by an amount.

    With `anywhere`, it also shows in a notebook or a log, but only once the work has proved long.
    """
    if not (anywhere or sys.stderr.isatty()) or not find_spec("tqdm"):
        yield lambda amount: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    options = {"bar_format": layout, "leave": False, "delay": _LONG_SECONDS * anywhere}
    with tqdm(total=total, desc=without_controls(name), **options) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n))


def counted(items: Sequence[T], name: str) -> Iterator[T]:
    """Pass `items` on, showing how many are done."""
    with progress_bar(name, len(items)) as advance:
        for item in items:
            yield item
            advance(1)


def with_progress(items: Iterable[T], recording: Recording, anywhere: bool = False) -> Iterator[T]:
    """Pass `items` on, showing how much of the recording has been read."""
    shown = 0.0
    with progress_bar(recording.path.name, 1, anywhere) as advance:
        for item in items:
            if recording.progress > shown:
                advance(recording.progress - shown)
                shown = recording.progress
            yield item
