"""A progress bar for reading a recording."""

import sys
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from typing import TypeVar

from silhouette_ros.recordings import Recording

T = TypeVar("T")


def with_progress(items: Iterable[T], recording: Recording) -> Iterator[T]:
    """Pass `items` on, showing on a terminal how much of the recording has been read."""
    if not sys.stderr.isatty() or not find_spec("tqdm"):
        yield from items
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1000, desc=recording.path.name, bar_format=layout, leave=False) as bar:
        for item in items:
            bar.update(max(int(1000 * min(recording.progress, 1)) - bar.n, 0))
            yield item
