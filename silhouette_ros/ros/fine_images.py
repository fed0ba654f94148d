"""Fine images, from a stream on a thread of their own, so that plain images never wait for them."""

import os
import subprocess
import sys
import threading
import time
from collections import deque
from typing import NamedTuple

from rclpy.node import Node

from silhouette_ros.core.data import FINE_SCALE, Events, Frame, Image
from silhouette_ros.core.jit import on_compile, writable_folder
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.core.stream import Stream, warm_up
from silhouette_ros.ros.backlog import HOPELESS
from silhouette_ros.ros.labels import Label
from silhouette_ros.ros.output import Output
from silhouette_ros.ros.settings import BinarizerSettings

_MAX_WAITING_BYTES = 128_000_000  # Two seconds at 5 million events a second.
_EVENT_BYTES = 13
_LONGEST_SLEEP_US = 20_000
_ADVICE = "lower fine_rate or the camera's event rate, or free a core"
_COMPILE = "from silhouette_ros.core import stream as s; s.warm_up(s.Parameters(), fine=True)"


class _Job(NamedTuple):
    item: Events | Frame
    label: Label
    settings: BinarizerSettings
    queued_at: float

    @property
    def size(self) -> int:
        item = self.item
        return item.image.size if isinstance(item, Frame) else _EVENT_BYTES * len(item)


class _NotCompiledError(Exception):
    pass


class FineImages:
    """Starts its thread and loads its kernels when it is first wanted.

    Skipping an image would save little, since most of the work goes into the state. So when it is
    behind its images are late, until it sheds all its waiting input and starts afresh.
    """

    def __init__(self, node: Node, notify: Notify) -> None:
        self.output = Output(node, "~/fine", notify, FINE_SCALE)
        self._notify, self._logger = notify, node.get_logger()
        self._thread = threading.Thread(target=self._work, name="fine", daemon=True)
        self._compiler: subprocess.Popen[bytes] | None = None
        self._shed_events = 0
        self._worst_lag = 0.0
        self._due = 0

        self._changed = threading.Condition()  # Guards the four below.
        self._jobs: deque[_Job] = deque()
        self._waiting_bytes = 0
        self._afresh = True
        self._ending = False

        # The thread's own.
        self._job: _Job
        self._stream: Stream | None = None
        self._ready_at: float | None = None
        self._can_publish = False

    @property
    def is_loading(self) -> bool:
        return self._thread.is_alive() and self._ready_at is None

    def poll(self) -> bool:
        """Whether anything subscribes. If nothing does, all state is let go."""
        wanted = self.output.subscribers() > 0
        if wanted and not self._thread.ident:
            self._thread.start()
        elif not wanted and (self._jobs or not self._afresh):
            self._forget()
        return wanted

    def add(
        self, item: Events | Frame, label: Label, settings: BinarizerSettings, now: int
    ) -> None:
        """Queue input that has reached the sensor time `now`, if `poll` said that it is wanted."""
        if self._waiting_bytes > _MAX_WAITING_BYTES:
            self._shed()
        job = _Job(item, label, settings, time.monotonic())
        with self._changed:
            self._jobs.append(job)
            self._waiting_bytes += job.size
        # Each waking takes time from the plain images, so the thread sleeps until an image is due.
        reached = now - 1 - settings.delay_us
        due = reached // settings.fine_period_us + reached // _LONGEST_SLEEP_US
        if due != self._due:
            self._due = due
            self.wake()

    def wake(self) -> None:
        """Set to work on the input that is queued."""
        with self._changed:
            self._changed.notify()

    def finish(self, seconds: float) -> None:
        """Give out the images of the input so far, for at most this long, and end the thread."""
        with self._changed:
            self._ending = True
            self._changed.notify()
        if self._thread.ident and (self._jobs or self._ready_at):
            self._thread.join(seconds)
        self._shed_events += self._forget()
        if self._compiler:
            self._compiler.kill()
        if self._thread.ident:
            self._thread.join()

    def status(self) -> dict[str, object]:
        """The lag is the worst since the last call."""
        lag, self._worst_lag = self._worst_lag, 0.0
        subscribers = self.output.subscribers()
        return {
            "fine_mode": "off" if not subscribers else "on" if self._ready_at else "loading",
            "fine_subscribers": subscribers,
            "fine_lag": lag,
            "fine_images": self.output.sent,
            "shed_fine_events": self._shed_events,
        }

    def _forget(self) -> int:
        """Returns the number of events that were waiting."""
        with self._changed:
            events = sum(len(job.item) for job in self._jobs if isinstance(job.item, Events))
            self._jobs.clear()
            self._waiting_bytes, self._afresh = 0, True
            self._changed.notify()
        return events

    def _shed(self) -> None:
        self._shed_events += self._forget()
        why = f"they fell behind; {_ADVICE}"
        if self._ready_at is None:
            why = "their kernels are not ready yet"
        self._notify(Notice("shed fine input", f"fine images start afresh: {why}"))

    # The thread

    def _work(self) -> None:
        try:
            self._load_kernels()
        except _NotCompiledError:  # The node ended first.
            return
        self._ready_at = time.monotonic()
        while job := self._next_job():
            try:
                self._do(job)
            except Exception as error:  # It would end the thread, unseen by the diagnostics.
                self._stream = None
                self._notify(Notice("fine", f"fine images start afresh: {error!r}", is_error=True))
        if self._stream:
            self._stream.finish()

    def _load_kernels(self) -> None:
        """Compiling holds the interpreter's lock for seconds, so another process does that."""

        def refuse() -> None:
            if (writable_folder() and not self._compiler) or self._is_abandoned():
                raise _NotCompiledError

        try:
            with on_compile(refuse):
                warm_up(Parameters(), fine=True)
        except _NotCompiledError:
            if self._is_abandoned():
                raise
            self._logger.info("compiling the fine images' kernels, only this once")
            self._compiler = subprocess.Popen(
                [sys.executable, "-c", _COMPILE],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Out of reach of Ctrl-C.
            )
            if self._is_abandoned():  # Since the last look, and `finish` saw no process to end.
                self._compiler.kill()
            self._compiler.wait()
            with on_compile(refuse):
                warm_up(Parameters(), fine=True)

    def _is_abandoned(self) -> bool:
        return self._ending and not self._jobs

    def _next_job(self) -> _Job | None:
        with self._changed:
            while True:
                if self._afresh:
                    self._stream = None
                if self._jobs or self._ending:
                    break
                self._changed.wait()
            if not self._jobs:
                return None
            job = self._jobs.popleft()
            self._waiting_bytes -= job.size
            self._afresh = False
            return job

    def _do(self, job: _Job) -> None:
        self._job, self._can_publish = job, True
        if self._stream is None:
            # Its faults are those of the plain stream, which reports them.
            self._stream = Stream(job.settings, self._publish, fine=True)
            self._stream.wants_image = lambda t: self._can_publish
        elif self._stream.parameters is not job.settings:
            self._stream.parameters = job.settings
        self._stream.add(job.item)
        lag = time.monotonic() - max(job.queued_at, self._ready_at or 0)
        self._worst_lag = max(self._worst_lag, lag)
        if lag > HOPELESS * job.settings.max_lag:
            self._shed()
        elif lag > job.settings.max_lag:
            self._notify(Notice("fine lag", f"fine images are {lag:.2f} s late; {_ADVICE}"))

    def _publish(self, t: int, image: Image) -> None:
        self._can_publish = self.output.publish(t, image, self._job.label)
