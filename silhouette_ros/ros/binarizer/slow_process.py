"""The slow stage in a process of its own. Needs no ROS.

On a thread it would share the interpreter's lock with the plain images, and delay them by
milliseconds. Compiling its kernels would stop them altogether.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import cv2

from silhouette_ros.core.data import Events, Frame, Image, Size
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.core.jit import announcing_compilation
from silhouette_ros.core.level import FineMethod
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.propagator.keyframe import Keyframe
from silhouette_ros.core.report import Notice
from silhouette_ros.core.stream import Stream, warm_up
from silhouette_ros.ros.binarizer.heap import Heap

# Its own group is out of reach of Ctrl-C, and the end of its input tells it of the node's, however
# that came. It imports from the node's path, and not from the working folder. SciPy's BLAS would
# be 25 MB that no kernel uses.
_PROGRAM = f"""
import os, sys, threading
os.setpgrp()
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
sys.path = [each for each in sys.path if each]
sys.modules["scipy.linalg"] = None
from {__name__} import serve
serve(int(sys.argv[1]))
"""
_UNSENT = 3  # Keyframes that are kept while none is wanted: enough for any image still to come.


class ProcessError(SilhouetteError):
    """The process has ended."""


class Wanted(NamedTuple):
    keyframes: bool = False
    fine: bool = False
    grey: bool = False


class Batch(NamedTuple):
    items: list[Events | Frame]
    parameters: Parameters
    wanted: Wanted
    resets: int  # Of the node's stream, before this input.
    afresh: bool = False  # Forget all input before it.
    last: bool = False


class Key(NamedTuple):
    resets: int  # A time means nothing across one.
    frame: Keyframe


class FineImage(NamedTuple):
    t: int
    image: Image
    grey: Image | None


class Progress(NamedTuple):
    """Follows a batch's other results."""

    status: dict[str, float | str]
    frames_set_aside: int  # In this batch.


Result = Key | FineImage | Notice | Progress


class SlowProcess:
    """One thread may work with it, while another may `kill` it."""

    def __init__(self) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno())],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
            )

    def wait_until_ready(self, log: Callable[[str], object]) -> None:
        """Raises ProcessError."""
        while message := self._receive():
            log(message)

    def work(self, batch: Batch) -> Iterator[Result]:
        """Raises ProcessError."""
        with suppress(OSError):  # The next read tells why.
            _send(self._pipe, batch)
        while not isinstance(result := self._receive(), Progress):
            yield result
        yield result

    def kill(self) -> None:
        self._process.kill()
        self._process.communicate()

    def _receive(self) -> Any:
        try:
            return _receive(self._pipe)
        except (EOFError, OSError):
            self._pipe.close()
            raise ProcessError(f"its process ended with status {self._process.wait()}") from None


def serve(descriptor: int) -> None:
    """The process's side."""
    cv2.setNumThreads(1)
    with suppress(AttributeError, OSError):  # A fair share of a core, but never by cutting in.
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    with Connection(descriptor) as pipe, suppress(EOFError, OSError):  # The node has ended.
        with announcing_compilation(lambda text: _send(pipe, text)):
            warm_up(Parameters(), fine=True)
        gc.freeze()  # Or a collection would walk all of numba.
        heap = Heap()
        _send(pipe, None)
        worker = None
        while True:
            batch: Batch = _receive(pipe)
            if worker is None or batch.afresh:
                worker = _Worker(lambda result: _send(pipe, result))
                gc.collect()  # A stream refers to itself, and holds up to 100 MB of events.
            worker.work(batch)
            heap.trim()


class _Worker:
    """A stream of fine images that also gives out its keyframes."""

    def __init__(self, give: Callable[[Result], None]) -> None:
        self._give, self._wanted, self._resets_before = give, Wanted(), 0
        self._stream = Stream(None, self._give_image, give, self._make_method)
        self._stream.wants_image = lambda t: self._wanted.fine
        self._unsent: deque[tuple[int, Callable[[], Keyframe]]] = deque(maxlen=_UNSENT)
        self._grey: Image | None = None

    def work(self, batch: Batch) -> None:
        stream, counts = self._stream, self._stream.counts
        self._wanted, self._resets_before = batch.wanted, batch.resets - counts.resets
        stream.parameters, set_aside = batch.parameters, counts.frames_set_aside
        stream.on_grey = self._keep_grey if batch.wanted.grey else None
        self._give_keyframes()
        for item in batch.items:
            stream.add(item)
        if batch.last:
            stream.finish()
        self._give(Progress(stream.status(), counts.frames_set_aside - set_aside))

    def _make_method(self, size: Size, parameters: Parameters) -> FineMethod:
        method = FineMethod(size, parameters)
        method.on_keyframe = self._note_keyframe
        return method

    def _note_keyframe(self, make: Callable[[], Keyframe]) -> None:
        self._unsent.append((self._resets_before + self._stream.counts.resets, make))
        self._give_keyframes()

    def _give_keyframes(self) -> None:
        while self._unsent and self._wanted.keyframes:
            resets, make = self._unsent.popleft()
            self._give(Key(resets, make()))

    def _keep_grey(self, t: int, image: Image) -> None:
        self._grey = image

    def _give_image(self, t: int, image: Image) -> None:
        self._give(FineImage(t, image, self._grey if self._wanted.grey else None))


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
