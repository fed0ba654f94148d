"""Where slow work is done: at once, or on a thread that no image waits for."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


class Worker:
    """Runs calls in their order.

    While `waits` is set, each runs at once on the caller's thread, so the images depend on the
    input alone.
    """

    def __init__(self) -> None:
        self.waits = True
        self.late_keyframes = 0  # Keyframes that were not ready when the next step was due.
        self.late_images = 0  # Images that were drawn while such a keyframe was awaited.
        self._thread = ThreadPoolExecutor(1, "mapper")  # It starts with its first call.

    def submit(self, call: Callable[[], T]) -> Future[T]:
        if not self.waits:
            return self._thread.submit(call)
        done: Future[T] = Future()
        done.set_result(call())
        return done

    def close(self) -> None:
        """Finish the calls that are waiting. Later ones are done at once."""
        self.waits = True
        self._thread.shutdown()
