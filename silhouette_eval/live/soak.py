"""The node on the simulated flight, minute after minute, with every output subscribed."""

import gc
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sensor_msgs.msg import CameraInfo

from silhouette_eval.detectors import find_tags
from silhouette_eval.live.rig import open_rig, ros_parameters
from silhouette_eval.live.usage import megabytes, process_usage
from silhouette_eval.loads import mirrored
from silhouette_eval.simulator import Setup
from silhouette_eval.simulator.simulation import START_US, World
from silhouette_ros.core.data import Events, Frame, delayed
from silhouette_ros.wire.fields import FieldReader
from silhouette_ros.wire.image import decode_image

_FLIGHT_US = 15_000_000  # Every leg of its route, once.
_RATE = 0.5  # Of real time, so that forwards and backwards take a minute.
_OVERLOAD_RATE, _OVERLOAD_LAPS = 3.0, 3
_AFTER_OVERLOAD = 2  # Minutes.
_PACKET_US = 2000
_SAMPLED_US = 200_000  # Between the images that are read.


class Minute(NamedTuple):
    name: str
    images: int
    fine_images: int
    tags: int  # Found in the sample of the plain images,
    fine_tags: int  # and of the fine ones.
    shed_events: int
    cpu_share: float
    megabytes: float  # At its end.


def soak(minutes: int, parameters: dict[str, Any], prefix: str = "") -> Iterator[Minute]:
    """Those minutes, an overload, and the time after it. Raises RigError."""
    flight = _flight()
    gc.freeze()
    with open_rig() as rig:
        plain, fine = _Sampler(), _Sampler()
        rig.listen(plain.on_image)
        rig.listen(fine.on_image, "silhouette/fine/image")
        for topic in ("silhouette/preview", "silhouette/fine/grey"):
            rig.listen(_ignore, topic)
        for topic in ("silhouette/camera_info", "silhouette/fine/camera_info"):
            rig.listen(_ignore, topic, CameraInfo)
        rig.start("binarizer", "--log-level", "error", *ros_parameters(**parameters), prefix=prefix)
        rig.connect()
        rig.wait_for(lambda: rig.status["fine_mode"] == "on", "load its kernels", 300)
        assert rig.process
        proc, lap = Path(f"/proc/{rig.process.pid}"), 0
        stages = [(str(minute + 1), _RATE, 1) for minute in range(minutes)]
        stages += [("Overload", _OVERLOAD_RATE, _OVERLOAD_LAPS)]
        stages += [(f"{minute + 1} after", _RATE, 1) for minute in range(_AFTER_OVERLOAD)]
        for name, rate, laps in stages:
            began, used, shed = time.monotonic(), process_usage(proc)[0], rig.count("shed_events")
            rig.play(_laps(flight, range(lap, lap + laps)), rate)
            lap += laps
            cpu_share = (process_usage(proc)[0] - used) / (time.monotonic() - began)
            memory = megabytes(proc, "VmRSS")
            rig.idle(0.3)
            (count, tags), (fine_count, fine_tags) = plain.take(), fine.take()
            shed = rig.count("shed_events") - shed
            figures = count, fine_count, tags, fine_tags, shed, cpu_share, memory
            yield Minute(name, *figures)


def _flight() -> list[Events | Frame]:
    setup = Setup(scene="clutter", motion="flight", exposure=0.008, duration=_FLIGHT_US / 1e6)
    return [item for part, _ in World(setup).record() for item in part.packets(_PACKET_US)]


def _laps(flight: list[Events | Frame], laps: range) -> Iterator[Events | Frame]:
    """Each goes forwards and then backwards, so that the scene has no cut."""
    for lap in laps:
        for half in (flight, mirrored(flight, START_US + _FLIGHT_US)):
            yield from (delayed(item, 2 * lap * _FLIGHT_US) for item in half)


def _ignore(data: bytes) -> None:
    pass


class _Sampler:
    def __init__(self) -> None:
        self._count = 0
        self._kept: list[bytes] = []

    def on_image(self, data: bytes) -> None:
        self._count += 1
        if FieldReader(data, ros1=False).header()[0] % _SAMPLED_US == 0:
            self._kept.append(data)

    def take(self) -> tuple[int, int]:
        """The images since the last call, and the tags in those that were kept."""
        count, kept, self._count, self._kept = self._count, self._kept, 0, []
        return count, sum(len(find_tags(decode_image(data).image)) for data in kept)
