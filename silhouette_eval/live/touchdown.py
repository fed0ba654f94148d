"""Landings in a closed loop: a simulated vehicle flies on what the real nodes publish."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped

from silhouette_eval.landing import FramesAlone
from silhouette_eval.live.rig import open_rig, ros_parameters
from silhouette_eval.simulator.simulation import FRAME_PERIOD_US, START_US
from silhouette_eval.simulator.vehicle import MOUNT, TOUCHDOWN, Vehicle
from silhouette_ros.recordings import Clip
from silhouette_ros.ros.detection.detections import DETECTIONS_TYPE, stamp_of
from silhouette_ros.ros.inbox import message_class
from silhouette_ros.wire.fields import FieldReader

#: The light, and pixels of vibration.
WEATHERS = {"Day": ("gentle", 1.0), "Dusk": ("low", 2.0), "Night": ("night", 2.0)}

_LONGEST_SECONDS = 4.0
_START_US = 120_000  # The first images wait for the first frames.
_LATENCY_US = 30_000  # The simulation waits until the nodes are at most this far behind.

#: Takes a part of the recording and the time at its end, and tells the vehicle what it has seen.
Sensor = Callable[[Clip, int], None]


class Touchdown(NamedTuple):
    miss: float  # Metres from the pad's centre.
    longest_blind: float  # Seconds with no pose.


def land_on(frames_alone: bool, light: str, vibration: float, seed: int) -> Touchdown:
    """The controller takes the newest pose once a frame's period. Raises RigError."""
    vehicle = Vehicle(light=light, vibration=vibration, seed=seed, duration=_LONGEST_SECONDS)
    times, recording, now = [START_US], vehicle.record(), START_US

    def report(t: int, centre: list[float]) -> None:
        times.append(t)
        vehicle.report(t, centre)

    with (_frames if frames_alone else _nodes)(vehicle, report) as sensor:
        while vehicle.position[2] > TOUCHDOWN:
            now += FRAME_PERIOD_US
            vehicle.fly(now - START_US)
            sensor(next(recording)[0], now)
    return Touchdown(float(np.hypot(*vehicle.position[:2])), np.diff([*times, now]).max() / 1e6)


@contextmanager
def _frames(vehicle: Vehicle, report: Callable[[int, list[float]], None]) -> Iterator[Sensor]:
    rival = FramesAlone(vehicle)

    def see(part: Clip, now: int) -> None:
        for t, pose in map(rival.locate, part.frames):
            if pose:
                report(t, MOUNT.compose(pose).centre)

    yield see


@contextmanager
def _nodes(vehicle: Vehicle, report: Callable[[int, list[float]], None]) -> Iterator[Sensor]:
    answered = [0]

    def on_pose(message: PoseStamped) -> None:
        centre = message.pose.position
        report(stamp_of(message), [centre.x, centre.y, centre.z])

    def on_detections(data: bytes) -> None:
        answered.append(FieldReader(data, ros1=False).header()[0])

    def see(part: Clip, now: int) -> None:
        for item in part:
            rig.player.send(item)
        if now - START_US >= _START_US:
            rig.wait_for(lambda: answered[-1] >= now - _LATENCY_US, "answer")

    with TemporaryDirectory() as folder, open_rig() as rig:
        layout = [{"id": tag, "size": size} for tag, size in enumerate(vehicle.pad.sizes)]
        bundles = Path(folder, "pad.yaml")
        bundles.write_text(json.dumps({"tag_bundles": [{"name": "pad", "layout": layout}]}))
        settings = {"output_rate": 100.0, "reliable_input": True, "max_lag": 60.0}
        rig.start("tracker", *ros_parameters(target="pad", tag_bundles=bundles, **settings))
        rig.player.create_subscription(PoseStamped, "target/pose", on_pose, 100)
        rig.listen(on_detections, "detections", message_class(DETECTIONS_TYPE))
        rig.player.calibration = vehicle.lens
        rig.connect()
        yield see
