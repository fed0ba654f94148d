"""Progress bars, which show only on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TypeVar

from silhouette_ros.core.printable import without_controls
from silhouette_ros.recordings import Recording

T = TypeVar("T")


@contextmanager
def progress_bar(name: str, total: float) -> Iterator[Callable[[float], object]]:
    """Yield a function that moves the bar on by an amount."""
    if not sys.stderr.isatty() or not find_spec("tqdm"):
        yield lambda amount: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, desc=without_controls(name), bar_format=layout, leave=False) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n))


def counted(items: Sequence[T], name: str) -> Iterator[T]:
    """Pass `items` on, showing how many are done."""
    with progress_bar(name, len(items)) as advance:
        for item in items:
            yield item
            advance(1)


def with_progress(items: Iterable[T], recording: Recording) -> Iterator[T]:
    """Pass `items` on, showing how much of the recording has been read."""
    shown = 0.0
    with progress_bar(recording.path.name, 1) as advance:
        for item in items:
            if recording.progress > shown:
                advance(recording.progress - shown)
                shown = recording.progress
            yield item
