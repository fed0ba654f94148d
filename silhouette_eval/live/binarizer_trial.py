"""One measured run of the node, or of the relay, in another process. Linux only."""

import gc
import time
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from silhouette_eval.live.rig import Rig, open_rig, ros_parameters
from silhouette_eval.live.usage import megabytes, process_usage
from silhouette_eval.loads import mirrored
from silhouette_ros.core.data import Array, Events, Frame, Image, delayed
from silhouette_ros.nodes.player import paced
from silhouette_ros.offline.progress import counted
from silhouette_ros.recordings import Clip
from silhouette_ros.ros.detection.detections import DETECTIONS_TYPE
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.image import decode_image

_SAMPLED_US = 70_000  # Between samples. They fall at every phase of the frames.
_PACKET_US = 1000
_SECOND = 1_000_000
_START_SECONDS = 300  # The first start compiles the kernels.
_QUIET_SECONDS = 0.3  # In which the relay finds its subscriber, or sends its last images.


@dataclass(frozen=True)
class Trial:
    """`clip` covers one whole second of sensor time."""

    clip: Clip
    seconds: int
    parameters: dict[str, Any]  # Of the node; `output_rate` among them.
    prefix: str = ""  # A command that the node is started behind.
    listen: bool = True
    fine: bool = False  # Listen to the fine images too.
    poses: bool = False  # Start the marker node too, and time its detections in the images' place.
    relay: bool = False  # Run the relay in the node's place.


@dataclass
class Result:
    ready_seconds: float = 0.0  # From starting the process until it has subscribed.
    lost_events: int = 0
    due: int = 0
    delivered: int = 0
    fine_delivered: int = 0
    latencies: Array = field(default_factory=lambda: np.empty(0))
    images: dict[int, Image] = field(default_factory=dict)  # Those that have a truth.
    cpu_share: float = 0.0
    network_bits: tuple[float, ...] = ()  # A second, into the node's host and out of it.
    peak_megabytes: float = 0.0
    samples: list[Image] = field(default_factory=list)  # Evenly, from the whole run.
    effort: float = 0.0  # The mean of what the node said.

    def latency(self, percentile: float) -> float:
        """Seconds from sending the packet that completes an image to receiving the image."""
        return float(np.percentile(self.latencies, percentile))

    @property
    def strain(self) -> tuple[float, ...]:
        """Lower for a better run. Giving up work saves CPU, so that counts against a run."""
        return self.lost_events, self.due - self.delivered, self.cpu_share / (self.effort or 1)


def best_results(trials: Sequence[Trial], repeats: int) -> list[Result]:
    """The best run of each trial. Raises RigError.

    The trials take turns, so a change in the machine's speed reaches them all.
    """
    best: dict[int, Result] = {}
    for index in counted([*range(len(trials))] * repeats, "trials"):
        result = run_trial(trials[index])
        best[index] = min(best.get(index, result), result, key=lambda each: each.strain)
    return list(best.values())


def run_trial(trial: Trial) -> Result:
    """Raises RigError."""
    result = Result()
    with open_rig() as rig:
        listener = _Listener({t for t, _ in trial.clip.truth})
        if trial.poses:
            rig.player.calibration = trial.clip.camera_info
            rig.listen(listener.on_stamp, "detections", message_class(DETECTIONS_TYPE))
            rig.start("markers", "--log-level", "error", prefix=trial.prefix)
        elif trial.listen:
            rig.listen(listener.on_image)
        fine = _Listener(set())
        if trial.fine:
            rig.listen(fine.on_image, "silhouette/fine/image")
        result.ready_seconds = (_start_relay if trial.relay else _start_node)(rig, trial)
        if trial.seconds:
            _measure(rig, trial, listener, result)
        result.fine_delivered = len(fine.stamps)
    return result


def _start_node(rig: Rig, trial: Trial) -> float:
    """Returns the seconds until it was ready."""
    began, settings = time.monotonic(), ros_parameters(**trial.parameters)
    rig.start("binarizer", "--log-level", "error", *settings, prefix=trial.prefix)
    lazy = trial.parameters.get("lazy") and not trial.listen
    rig.wait_for(lambda: rig.status if lazy else rig.player.has_listener(), "start", _START_SECONDS)
    seconds = time.monotonic() - began
    if not lazy:
        rig.connect(subscribers=int(trial.listen))
    if trial.fine:
        rig.wait_for(lambda: rig.status["fine_mode"] == "on", "load its kernels", _START_SECONDS)
    return seconds


def _start_relay(rig: Rig, trial: Trial) -> float:
    began, rate = time.monotonic(), round(trial.parameters["output_rate"]) * trial.listen
    settings = ros_parameters(output_rate=rate, **trial.clip.size._asdict())
    rig.start(f"{__package__}.relay", "--log-level", "error", *settings, prefix=trial.prefix)
    rig.wait_for(rig.player.has_listener, "start")
    seconds = time.monotonic() - began
    rig.idle(_QUIET_SECONDS)
    return seconds


class _Listener:
    def __init__(self, wanted: set[int]) -> None:
        self.stamps, self.times = array("q"), array("d")
        self.kept: dict[int, bytes] = {}
        self._wanted = wanted

    def on_stamp(self, data: bytes) -> None:
        self.times.append(time.monotonic())
        self.stamps.append(FieldReader(data, ros1=False).header()[0])

    def on_image(self, data: bytes) -> None:
        self.on_stamp(data)
        if (stamp := self.stamps[-1]) in self._wanted or stamp % _SAMPLED_US == 0:
            self.kept[stamp] = data


def _measure(rig: Rig, trial: Trial, listener: _Listener, result: Result) -> None:
    assert rig.process
    proc = Path(f"/proc/{rig.process.pid}")
    reached, sent_at, events, effort = array("q"), array("d"), 0, 0.0
    items = _back_and_forth(trial.clip, trial.seconds)
    gc.freeze()
    used = process_usage(proc)
    for item in paced(items, wait=rig.spin):
        if isinstance(item, Events):
            events += len(item)
            reached.append(int(item.t[-1]))
            sent_at.append(time.monotonic())
            effort += float(rig.status.get("effort", 0))
        rig.player.send(item)
        rig.spin(0)
    rates = (process_usage(proc) - used) / (time.monotonic() - sent_at[0])
    result.cpu_share, result.network_bits = rates[0], tuple(8 * rates[1:])
    result.effort = effort / len(reached)
    if trial.relay:
        rig.idle(_QUIET_SECONDS)
    else:
        rig.settle()
        result.lost_events = (events - rig.count("events")) * rig.player.has_listener()

    period = round(_SECOND / trial.parameters["output_rate"])
    first = trial.clip.frames[0].end  # No image is owed before the first frame.
    result.due = len(range(-(-first // period) * period, reached[-1], period)) * trial.listen
    result.delivered = len({t for t in listener.stamps if t >= first})
    causes = np.searchsorted(reached, listener.stamps, "right")
    result.latencies = np.asarray(listener.times) - np.asarray(sent_at)[causes]
    kept = {t: decode_image(data).image for t, data in listener.kept.items()}
    result.images = {t: kept[t] for t, _ in trial.clip.truth if t in kept}
    result.samples = [image for t, image in kept.items() if t % _SAMPLED_US == 0]
    result.peak_megabytes = megabytes(proc, "VmHWM")


def _back_and_forth(clip: Clip, seconds: int) -> Iterator[Events | Frame]:
    """The clip, its mirror image in time, and so on: a scene that goes on without a cut."""
    forth = list(clip.packets(_PACKET_US))
    halves = forth, list(mirrored(forth, (int(clip.events.t[0]) // _SECOND + 1) * _SECOND))
    return (
        delayed(item, second // 2 * 2 * _SECOND)
        for second in range(seconds)
        for item in halves[second % 2]
    )
