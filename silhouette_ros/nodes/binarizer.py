"""The `silhouette` node: a camera's topics in, binary images out."""

import time
from dataclasses import asdict
from typing import Any

from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.node import Node

from silhouette_ros.core.data import Image
from silhouette_ros.core.stream import Stream, warm_up
from silhouette_ros.nodes.backlog import Backlog
from silhouette_ros.nodes.camera import Camera
from silhouette_ros.nodes.health import Health
from silhouette_ros.nodes.output import Output
from silhouette_ros.nodes.parameters import declare
from silhouette_ros.nodes.runtime import run
from silhouette_ros.nodes.settings import BinarizerSettings
from silhouette_ros.wire.events import warm_up as warm_up_decoders


class BinarizerNode(Node):
    """Takes the keyword arguments of `Node`. Raises ParameterError for a bad parameter."""

    def __init__(self, node_name: str = "silhouette", **kwargs: Any) -> None:
        super().__init__(node_name, **kwargs)
        self._settings = declare(self, BinarizerSettings, self._retune)
        warm_up(self._settings)
        warm_up_decoders()

        self._health = Health(self)
        self._stream = Stream(self._settings, self._publish, self._health.notify)
        self._camera = Camera(self, self._settings.event_type, self._process, self._health.notify)
        self._output = Output(self, self._camera, self._health.notify)
        self._can_publish = self._worth_drawing = False
        self._stream.wants_image = lambda t: self._can_publish and self._worth_drawing
        self._shed_events = 0
        self._worst_lag = 0.0

        self._connect()

        # On the steady clock, so that they also run while simulated time stands still.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(0.1, self._connect, clock=steady)
        self.create_timer(self._settings.diagnostics_period, self._report, clock=steady)
        self.get_logger().info(f"ready: {self._settings.output_rate:g} images a second")

    def _retune(self, settings: BinarizerSettings) -> None:
        if settings.method != self._settings.method:
            warm_up(settings)
        self._settings = self._stream.parameters = settings

    def _connect(self) -> None:
        if self._settings.lazy and not self._output.subscribers():
            self._camera.disconnect()
        else:
            self._camera.connect()

    def _process(self) -> None:
        began = time.monotonic()
        packets, frames = self._camera.read(self._settings)
        if not packets and not frames:
            return
        backlog = Backlog(packets, frames, self._camera.sent_over, self._settings.max_lag)
        self._can_publish = self._output.subscribers() > 0
        for item, worth_drawing in backlog:
            self._worth_drawing = worth_drawing
            self._stream.add(item)
        self._worst_lag = max(self._worst_lag, backlog.seconds + time.monotonic() - began)
        self._shed_events += backlog.dropped_events
        if backlog.too_long:
            self._health.notify(backlog.notice())

    def _publish(self, t: int, image: Image) -> None:
        # A failing publish blocks first, so the rest of this input's images are not tried.
        self._can_publish = self._output.publish(t, image, self._settings.rectify)

    def _report(self) -> None:
        self._camera.check()
        counts, status = self._stream.counts, self._stream.status()
        values = {
            **status,
            **self._health.rates(
                event_rate=counts.events, frame_rate=counts.frames, image_rate=counts.images
            ),
            "lag": self._worst_lag,
            "subscribers": self._output.subscribers(),
            **asdict(counts),
            **self._camera.counts(),
            "shed_events": self._shed_events,
            "failed_images": self._output.failures,
        }
        self._health.report(str(status["mode"]), self._camera.frame_id, values)
        self._worst_lag = 0.0


def main() -> None:
    run(BinarizerNode)
