"""The stamp, frame and calibration that the images of some input go out with."""

from typing import NamedTuple

from rclpy.node import Node

from silhouette_ros.core.report import Notice
from silhouette_ros.ros.binarizer.camera import Camera
from silhouette_ros.ros.binarizer.host_clock import HostClock, ReplayClock, Timing
from silhouette_ros.ros.binarizer.ros_time import RosTime
from silhouette_ros.ros.health import Health
from silhouette_ros.ros.settings import BinarizerSettings
from silhouette_ros.wire.camera_info import Calibration

_NO_CLOCK = Notice("no clock", "no images until /clock ticks: clock is host, with use_sim_time")


class Label(NamedTuple):
    """What goes out with an image. It is fixed when the input comes, as fine images go later."""

    frame_id: str
    timing: Timing | None  # None keeps sensor time.
    calibration: Calibration | None
    rectify: bool


class Labeller:
    """For each read of the camera, call `arrive`, then `label` after a reset, then `learn`."""

    def __init__(
        self, node: Node, settings: BinarizerSettings, camera: Camera, health: Health
    ) -> None:
        self.settings = settings
        self.clock = HostClock()
        self._camera, self._notify, self._playback = camera, health.notify, health.playback
        self._replay_clock = ReplayClock()
        self._ros_time = RosTime(node) if settings.clock == "host" else None
        self._reached = self._now = 0

    @property
    def frame_id(self) -> str:
        return self.settings.frame_id or self._camera.frame_id

    @property
    def follows_host(self) -> bool:
        """If not, a label holds until the camera is next read in full."""
        return self._ros_time is not None

    def arrive(self, reached: int) -> Label | None:
        """Note that input up to this sensor time has just come, and `label` it."""
        if self._ros_time:
            self._reached, self._now = reached, self._ros_time.now()
        return self.label()

    def label(self, after_reset: bool = False) -> Label | None:
        """None if the host's time is needed, and is not known yet."""
        timing = None
        if self._ros_time:
            if not self._now:
                self._notify(_NO_CLOCK)
                return None
            if after_reset:
                self.clock.restart_if_off(self._reached, self._now)
                self._replay_clock.restart()
            clock = self._replay_clock if self._playback.cue.lossless else self.clock
            timing = clock.timing(self._reached, self._now)
        return Label(self.frame_id, timing, self._camera.calibration, self.settings.rectify)

    def learn(self, reached: int | None) -> None:
        """Refine the clock, from the time that the stream has reached, which no stray can move."""
        is_live = self._ros_time and self._ros_time.is_steady and not self._playback.cue.lossless
        if is_live and reached is not None:
            self.clock.observe(reached, self._now)
            if fault := self.clock.fault():
                self._notify(fault)

    def close(self) -> None:
        if self._ros_time:
            self._ros_time.close()
