"""Times many streams in one run, so that any two of the figures can be compared."""

import math
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from time import perf_counter

from silhouette_eval.contenders import Contender
from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.stream import Stream
from silhouette_ros.recordings import Clip

Progress = Callable[[Sequence[int]], Iterable[int]]


class Job:
    """One piece of work on one load, and the least time that it has taken."""

    def __init__(self, load: Clip, run: Callable[[], None]) -> None:
        self.load, self.run = load, run
        self.seconds = math.inf

    @property
    def duration(self) -> float:
        """The length of the load, in seconds."""
        return float(self.load.events.t[-1] - self.load.events.t[0]) / 1e6

    @property
    def ms_a_second(self) -> float:
        return 1e3 * self.seconds / self.duration

    def peak_megabytes(self) -> float:
        tracemalloc.start()
        try:
            self.run()
            return tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()


class Timer:
    def __init__(self) -> None:
        self._jobs: dict[object, Job] = {}

    def add(self, job: Job) -> Job:
        return self._jobs.setdefault(job, job)

    def stream(self, who: Contender, load: Clip) -> Job:
        """Work that is asked for twice is timed once, so two tables cannot disagree on it."""
        items = list(load)
        return self._jobs.setdefault((repr(who), id(load)), Job(load, lambda: feed(who, items)))

    def run(self, repeats: int, progress: Progress = iter) -> None:
        """The jobs take turns, so a change in the machine's speed reaches them all."""
        for _ in progress(range(repeats + 1)):  # The first round also compiles.
            for job in self._jobs.values():
                began = perf_counter()
                job.run()
                job.seconds = min(job.seconds, perf_counter() - began)


def feed(who: Contender, items: Sequence[Events | Frame]) -> None:
    stream = Stream(who.parameters, method=who.method, fine=who.fine)
    if who.fine:
        stream.on_grey = lambda t, image: None
    for item in items:
        stream.add(item)
    stream.finish()
