"""Stopping on Ctrl-C with no traceback, whatever the process is doing."""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_RETRY_SECONDS = 0.01


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn SIGINT and SIGTERM into a KeyboardInterrupt that gets out of the block."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    asked = False
    retries: list[threading.Timer] = []

    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal asked
        asked = True
        if not _would_swallow_errors(frame):
            raise KeyboardInterrupt
        again = [threading.get_ident(), number]
        retries.append(threading.Timer(_RETRY_SECONDS, signal.pthread_kill, again))
        retries[-1].start()

    previous = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        yield
    except Exception:
        if asked:  # It is the interrupt, as an import that it broke reports it.
            raise KeyboardInterrupt from None
        raise
    finally:
        for retry in retries:
            retry.cancel()
        for number, handler in previous.items():
            signal.signal(number, handler)


def _would_swallow_errors(frame: FrameType | None) -> bool:
    """Python prints and drops an exception in a finalizer, or in one of LLVM's callbacks."""
    return frame is not None and any(
        each.f_code.co_name == "__del__"
        or each.f_globals.get("__name__", "").startswith(("llvmlite.binding.ffi", "weakref"))
        for each, _ in traceback.walk_stack(frame)
    )
