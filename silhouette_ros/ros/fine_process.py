"""A stream of fine images in a process of its own. Needs no ROS.

On a thread it would share the interpreter's lock with the plain images, and delay them by
milliseconds. Compiling its kernels would stop them altogether.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import cv2

from silhouette_ros.core.data import Events, Frame, Image
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.core.jit import announcing_compilation
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.stream import Stream, warm_up

# Its own group is out of reach of Ctrl-C. It imports from the node's path, and not from the working
# folder. SciPy's BLAS would be 25 MB that no kernel uses.
_PROGRAM = f"""
import os, sys
os.setpgrp()
sys.path = [each for each in sys.path if each]
sys.modules["scipy.linalg"] = None
from {__name__} import serve
serve(int(sys.argv[1]))
"""


class FineError(SilhouetteError):
    """The process has ended."""


class Batch(NamedTuple):
    items: list[Events | Frame]
    parameters: Parameters
    afresh: bool = False  # Forget all input before it.
    last: bool = False


class FineProcess:
    """One thread may work with it, while another may `kill` it."""

    def __init__(self) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno())],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                pass_fds=[theirs.fileno()],
            )

    def wait_until_ready(self, say: Callable[[str], object]) -> None:
        """Raises FineError."""
        while message := self._receive():
            say(message)

    def work(self, batch: Batch, on_image: Callable[[int, Image], None]) -> None:
        """Returns once all the batch's images are given out. Raises FineError."""
        with suppress(OSError):  # The next read tells why.
            _send(self._pipe, batch)
        while message := self._receive():
            on_image(*message)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def _receive(self) -> Any:
        try:
            return _receive(self._pipe)
        except (EOFError, OSError):
            self._pipe.close()
            raise FineError(f"their process ended with status {self._process.wait()}") from None


def serve(descriptor: int) -> None:
    """The process's side. Its faults are those of the plain stream, which reports them."""
    cv2.setNumThreads(1)
    with suppress(AttributeError, OSError):  # A fair share of a core, but never by cutting in.
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    with Connection(descriptor) as pipe, suppress(EOFError, OSError):  # The node has ended.
        with announcing_compilation(lambda text: _send(pipe, text)):
            warm_up(Parameters(), fine=True)
        stream = None
        while True:
            _send(pipe, None)
            batch: Batch = _receive(pipe)
            if stream is None or batch.afresh:
                stream = Stream(batch.parameters, lambda *image: _send(pipe, image), fine=True)
            stream.parameters = batch.parameters
            for item in batch.items:
                stream.add(item)
            if batch.last:
                stream.finish()


def _send(pipe: Connection, message: object) -> None:
    """Arrays go as they are, since copying them into the pickle would hold the lock."""
    arrays: list[pickle.PickleBuffer] = []
    data = pickle.dumps(message, 5, buffer_callback=arrays.append)
    pipe.send((data, [each.raw().nbytes for each in arrays]))
    for each in arrays:
        rest = each.raw()
        while rest:
            rest = rest[os.write(pipe.fileno(), rest) :]


def _receive(pipe: Connection) -> Any:
    data, sizes = pipe.recv()
    arrays = [bytearray(size) for size in sizes]
    for each in arrays:
        rest = memoryview(each)
        while rest:
            if not (count := os.readv(pipe.fileno(), [rest])):
                raise EOFError
            rest = rest[count:]
    return pickle.loads(data, buffers=arrays)
