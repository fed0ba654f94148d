"""How long output must wait, if each frame is to inform the images of its own exposure."""

from dataclasses import replace
from typing import TypeVar

from silhouette_ros.core.data import Events, Frame
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings.delivery import arrival_time
from silhouette_ros.recordings.recording import Recording

P = TypeVar("P", bound=Parameters)

_MOST_LATENESS_US = 1_000_000  # A frame later than this is on another clock.
_SURVEY_FRAMES = 100
_SURVEY_EVENTS = 10_000_000
_SURVEY_MARGIN = 1.25


class DelayMeter:
    """Watches a recording go by. `needed` is the longest wait so far, in microseconds."""

    def __init__(self) -> None:
        self.needed = 0
        self._latest: Events | None = None

    def add(self, item: Events | Frame) -> None:
        if isinstance(item, Events):
            self._latest = item
            return
        lateness = 0
        if self._latest:
            # The very last event sets the stream's clock, unless it is a stray.
            for now in (arrival_time(self._latest), int(self._latest.t[-1])):
                if lateness < now - item.end <= _MOST_LATENESS_US:
                    lateness = now - item.end
        self.needed = max(self.needed, item.end - item.start + lateness)


def with_covering_delay(parameters: P, recording: Recording) -> P:
    """`parameters` with the delay that the recording needs, up to the longest allowed."""
    _, longest = Parameters.specs()["delay"].limits or (0, float("inf"))
    return replace(parameters, delay=min(covering_delay(recording) / 1e6, longest))


def covering_delay(recording: Recording) -> int:
    """The delay that a recording needs, in microseconds. Reads only the start of a long one."""
    if (exposure := recording.longest_exposure()) is not None:
        return exposure
    meter = DelayMeter()
    frames = events = 0
    for item in recording:
        meter.add(item)
        if isinstance(item, Frame):
            frames += 1
        else:
            events += len(item)
        if frames > _SURVEY_FRAMES or (frames and events > _SURVEY_EVENTS):
            return round(meter.needed * _SURVEY_MARGIN)
    return meter.needed
