"""The node's side of the slow stage: a queue, and a thread that takes it to their process."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from rclpy.node import Node

from silhouette_ros.core.data import FINE_SCALE, Events, Frame
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.ros.binarizer.backlog import HOPELESS, joined
from silhouette_ros.ros.binarizer.labels import Label
from silhouette_ros.ros.binarizer.output import Output
from silhouette_ros.ros.binarizer.slow_process import (
    Batch,
    FineImage,
    Key,
    ProcessError,
    Result,
    SlowProcess,
    Wanted,
)
from silhouette_ros.ros.settings import BinarizerSettings

_MAX_WAITING_EVENTS = 10_000_000  # Two seconds at 5 million a second.
_EVENTS_PER_PIXEL = 1 / 13  # What a frame counts as, by its memory.
# Of input. Each batch takes time from the plain images, and a long one leaves all its steps to be
# done just when its keyframe is due. It divides the keyframes' period.
_BATCH_US = 10_000
_RESTART_SECONDS = 1.0
_ADVICE = "lower fine_rate or the camera's event rate, or free a core"


@dataclass
class _Job:
    """Input that has one label, with no reset before its last item."""

    settings: BinarizerSettings
    resets: int
    label: Label | None = None
    wanted: Wanted = field(default_factory=Wanted)
    items: list[Events | Frame] = field(default_factory=list)
    size: float = 0.0
    last: bool = False
    called_at: float = 0.0


class SlowStage:
    """Gives keyframes, and publishes fine images. Its process starts when it is first needed.

    Skipping an image would save little, since most of the work goes into the state. So when it is
    behind its results are late, until it sheds all its waiting input and starts afresh.
    """

    def __init__(self, node: Node, notify: Notify) -> None:
        self.output = Output(node, "~/fine", notify, FINE_SCALE, with_grey=True)
        self.wanted = Wanted()
        self.reports = False  # Whether its checks of the input are the node's.
        self.keyframes: deque[Key] = deque()
        self.status: dict[str, float | str] = {}
        self.frames_set_aside = self.shed_events = self.restarts = 0
        self._notify, self._logger = notify, node.get_logger()
        self._thread = threading.Thread(target=self._work, name="slow stage", daemon=True)
        self._open: _Job | None = None
        self._due, self._worst_lag = 0, 0.0

        self._changed = threading.Condition()  # Guards those below.
        self._jobs: deque[_Job] = deque()  # The first stays until it is done.
        self._afresh, self._ended, self._failures = True, False, 0
        self._process: SlowProcess | None = None
        self._ready_at: float | None = None

    @property
    def is_ready(self) -> bool:
        return self._ready_at is not None

    @property
    def lag(self) -> float:
        """Seconds for which the oldest job has waited."""
        with self._changed:
            if not self._jobs or self._ready_at is None:
                return 0.0
            return time.monotonic() - max(self._jobs[0].called_at, self._ready_at)

    def start(self) -> None:
        if not self._thread.ident:
            self._thread.start()

    def wait_until_ready(self) -> None:
        """Or until its process has failed."""
        with self._changed:
            while not (self.is_ready or self._failures):
                self._changed.wait(0.1)  # So that a signal gets through.

    def add(
        self, item: Events | Frame, label: Label | None, settings: BinarizerSettings, resets: int
    ) -> None:
        job = self._open
        if job is None or job.settings is not settings or job.resets != resets:
            self.wake()
            job = self._open = _Job(settings, resets)
        job.items.append(item)
        job.label = label
        if isinstance(item, Frame):
            job.size += _EVENTS_PER_PIXEL * item.image.size
            self.wake()
        elif count := len(item.t):
            job.size += count
            reached = item.t.item(-1) - 1 - settings.delay_us
            due = reached // _BATCH_US + self.wanted.fine * (reached // settings.fine_period_us)
            if due != self._due:
                self._due = due
                self.wake()

    def wake(self) -> None:
        """Set to work on the input so far. A replay waits here for room, and a camera sheds."""
        job, self._open = self._open, None
        if job is None:
            return
        job.wanted, job.called_at, settings = self.wanted, time.monotonic(), job.settings
        with self._changed:
            if settings.reliable_input:
                self._changed.wait_for(lambda: len(self._jobs) < HOPELESS or not self.is_ready)
            lag, waiting = self.lag, sum(each.size for each in self._jobs)
            self._worst_lag = max(self._worst_lag, lag)
            is_hopeless = lag > HOPELESS * settings.max_lag and not settings.reliable_input
            if is_hopeless or waiting > _MAX_WAITING_EVENTS:
                self._shed(f"it fell behind; {_ADVICE}" if self.is_ready else "it is not ready yet")
            elif lag > settings.max_lag and self.wanted.fine and not settings.reliable_input:
                self._notify(Notice("fine lag", f"fine images are {lag:.2f} s late; {_ADVICE}"))
            self._jobs.append(job)
            self._changed.notify_all()

    def wait_for(self, condition: Callable[[], bool], patience: float) -> None:
        """Or until all the input so far is done, or has waited for so many seconds."""
        if self.lag < patience:
            self.wake()
        with self._changed:
            while not condition() and self._jobs and self.is_ready and self.lag < patience:
                self._changed.wait(min(patience - self.lag, 0.1))

    def forget(self) -> int:
        """Let go of all input so far. Returns the number of events that were waiting."""
        if threading.current_thread() is not self._thread:
            self._open = None
        with self._changed:
            items = (item for job in self._jobs for item in job.items)
            events = sum(len(item) for item in items if isinstance(item, Events))
            self._jobs.clear()
            self._afresh = True
            self._changed.notify_all()
        return events

    def end_input(self, settings: BinarizerSettings, resets: int, label: Label | None) -> None:
        """Ask for the results that were waiting for input that will not come."""
        self.wake()
        if self._jobs or not self._afresh:
            self._open = _Job(settings, resets, label, last=True)
            self.wake()

    def close(self, seconds: float = 0.0) -> None:
        """Give out the images of the input so far, for at most this long, and end the process."""
        with self._changed:
            self._changed.wait_for(lambda: not self._jobs, seconds)
            self.shed_events += self.forget()
            self._ended = True
            if process := self._process:
                self._process = None
                process.kill()
        if self._thread.ident:
            self._thread.join()

    def worst_lag(self) -> float:
        """Since the last call."""
        lag, self._worst_lag = max(self._worst_lag, self.lag), 0.0
        return lag

    def _shed(self, why: str, is_error: bool = False) -> None:
        self.shed_events += self.forget()
        self.restarts += 1
        message = f"the slow stage and its fine images start afresh: {why}"
        self._notify(Notice("fine" if is_error else "shed fine input", message, is_error))

    # The thread

    def _work(self) -> None:
        while True:
            try:
                with self._changed:
                    if self._ended:
                        return
                    self._process = process = SlowProcess()
                process.wait_until_ready(self._logger.info)
                self._feed(process)
            except (ProcessError, OSError) as error:
                with self._changed:
                    if not self._ended:
                        self._ready_at, self._failures = None, self._failures + 1
                        self._shed(str(error), is_error=True)
                        self._changed.wait_for(lambda: self._ended, _RESTART_SECONDS)

    def _feed(self, process: SlowProcess) -> None:
        with self._changed:
            self._ready_at = time.monotonic()
            self._changed.notify_all()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._ended or self._jobs)
                if self._ended:
                    return
                job, afresh, self._afresh = self._jobs[0], self._afresh, False
            items, can_publish = list(joined(job.items)), True
            for result in process.work(
                Batch(items, job.settings, job.wanted, job.resets, afresh, job.last)
            ):
                if not isinstance(result, FineImage):
                    self._take(result)
                elif can_publish and job.label:  # A failing publish blocks first.
                    can_publish = self.output.publish(
                        result.t, result.image, job.label, result.grey
                    )
            with self._changed:
                self._worst_lag = max(self._worst_lag, self.lag)
                if self._jobs and self._jobs[0] is job:
                    self._jobs.popleft()
                self._changed.notify_all()

    def _take(self, result: Result) -> None:
        if isinstance(result, Key):
            with self._changed:
                self.keyframes.append(result)
                self._changed.notify_all()
        elif isinstance(result, Notice):
            if self.reports:
                self._notify(result)
        elif not isinstance(result, FineImage):
            self.status = result.status
            self.frames_set_aside += self.reports * result.frames_set_aside
