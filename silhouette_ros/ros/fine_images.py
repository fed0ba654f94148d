"""Fine images: a queue, and a thread that takes it to their process and publishes the results."""

import threading
import time
from collections import deque
from typing import NamedTuple

from rclpy.node import Node

from silhouette_ros.core.data import FINE_SCALE, Events, Frame, Image
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.ros.backlog import HOPELESS, joined
from silhouette_ros.ros.fine_process import Batch, FineError, FineProcess
from silhouette_ros.ros.labels import Label
from silhouette_ros.ros.output import Output
from silhouette_ros.ros.settings import BinarizerSettings

_MAX_WAITING_BYTES = 128_000_000  # Two seconds at 5 million events a second.
_BATCH_BYTES = 2_000_000  # Enough for an image's input at that rate.
_EVENT_BYTES = 13
_LONGEST_SLEEP_US = 20_000  # At a low rate, the work is still spread over the period.
_RESTART_SECONDS = 1.0
_ADVICE = "lower fine_rate or the camera's event rate, or free a core"


class Job(NamedTuple):
    item: Events | Frame
    label: Label
    settings: BinarizerSettings
    resets: int  # The plain stream's, since a label does not hold across one.
    queued_at: float

    @property
    def size(self) -> int:
        item = self.item
        return item.image.size if isinstance(item, Frame) else _EVENT_BYTES * len(item.t)


class FineImages:
    """Starts its thread and its process when it is first wanted.

    Skipping an image would save little, since most of the work goes into the state. So when it is
    behind its images are late, until it sheds all its waiting input and starts afresh.
    """

    def __init__(self, node: Node, notify: Notify) -> None:
        self.output = Output(node, "~/fine", notify, FINE_SCALE)
        self._notify, self._logger = notify, node.get_logger()
        self._thread = threading.Thread(target=self._work, name="fine", daemon=True)
        self._shed_events = self._due = 0
        self._worst_lag = 0.0

        self._changed = threading.Condition()  # Guards those below.
        self._jobs: deque[Job] = deque()
        self._waiting_bytes = 0
        self._afresh = True
        self._is_called = self._ending = self._ended = False
        self._process: FineProcess | None = None

        # The thread's own.
        self._job: Job | None = None
        self._ready_at: float | None = None
        self._can_publish = False

    @property
    def is_loading(self) -> bool:
        return self._thread.is_alive() and self._ready_at is None

    def poll(self) -> bool:
        """Whether anything subscribes. If nothing does, all input so far is let go."""
        wanted = self.output.subscribers() > 0
        if wanted and not self._thread.ident:
            self._thread.start()
        elif not wanted and (self._jobs or not self._afresh):
            self._forget()
        return wanted

    def add(self, job: Job, now: int) -> None:
        """Queue input that has reached the sensor time `now`, if `poll` said that it is wanted."""
        if self._waiting_bytes > _MAX_WAITING_BYTES:
            self._shed()
        with self._changed:
            self._jobs.append(job)
            self._waiting_bytes += job.size
        # Each waking takes time from the plain images, so the thread sleeps until an image is due.
        reached = now - 1 - job.settings.delay_us
        due = reached // job.settings.fine_period_us + reached // _LONGEST_SLEEP_US
        if due != self._due:
            self._due = due
            self.wake()

    def wake(self) -> None:
        """Set to work on the input that is queued."""
        with self._changed:
            self._is_called = bool(self._jobs)
            self._changed.notify()

    def finish(self, seconds: float) -> None:
        """Give out the images of the input so far, for at most this long, and end the process."""
        with self._changed:
            self._ending = True
            self._changed.notify()
        if self._thread.ident and (self._jobs or self._ready_at):
            self._thread.join(seconds)
        self._shed_events += self._forget()
        with self._changed:
            self._ended = True
            if self._process:
                self._process.kill()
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
        while True:
            try:
                with self._changed:
                    if self._ended:
                        return
                    self._process = process = FineProcess()
                process.wait_until_ready(lambda text: self._logger.info(f"fine images: {text}"))
                self._ready_at = time.monotonic()
                self._feed(process)
                return
            except (FineError, OSError) as error:
                if self._ending:
                    return
                self._notify(Notice("fine", f"fine images start afresh: {error}", is_error=True))
                self._ready_at = None
                self._shed_events += self._forget()
                time.sleep(_RESTART_SECONDS)

    def _feed(self, process: FineProcess) -> None:
        while taken := self._take():
            jobs, afresh = taken
            self._job, self._can_publish = jobs[-1], True
            settings = self._job.settings
            items = list(joined(job.item for job in jobs))
            process.work(Batch(items, settings, afresh), self._publish)
            lag = time.monotonic() - max(self._job.queued_at, self._ready_at or 0)
            self._worst_lag = max(self._worst_lag, lag)
            if lag > HOPELESS * settings.max_lag:
                self._shed()
            elif lag > settings.max_lag:
                self._notify(Notice("fine lag", f"fine images are {lag:.2f} s late; {_ADVICE}"))
        if self._job and not self._afresh:
            process.work(Batch([], self._job.settings, last=True), self._publish)

    def _take(self) -> tuple[list[Job], bool] | None:
        """The next jobs that can go as one, and whether they start afresh. None at the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._ending or (self._jobs and self._is_called))
            if not self._jobs:
                return None
            first, jobs, size = self._jobs[0], [], 0
            while self._jobs and size < _BATCH_BYTES:
                job = self._jobs[0]
                if job.settings is not first.settings or job.resets != first.resets:
                    break
                jobs.append(self._jobs.popleft())
                size += job.size
            self._waiting_bytes -= size
            self._is_called = bool(self._jobs)
            afresh, self._afresh = self._afresh, False
            return jobs, afresh

    def _publish(self, t: int, image: Image) -> None:
        assert self._job
        if self._can_publish:  # A failing publish blocks first, so the batch's rest is not tried.
            self._can_publish = self.output.publish(t, image, self._job.label)
