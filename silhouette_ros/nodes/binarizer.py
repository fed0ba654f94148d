"""The `silhouette` node: a camera's topics in, binary images out."""

import time
from contextlib import ExitStack
from dataclasses import asdict, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.node import Node

from silhouette_ros.compiling.jit import announcing_compilation
from silhouette_ros.core.data import Events, Frame, Image
from silhouette_ros.core.method import Method
from silhouette_ros.core.report import Notice
from silhouette_ros.core.stream import warm_up
from silhouette_ros.core.worker import Worker
from silhouette_ros.ros.binarizer.camera import Camera
from silhouette_ros.ros.binarizer.fine_output import FineOutput
from silhouette_ros.ros.binarizer.heap import Heap
from silhouette_ros.ros.binarizer.labels import Label, Labeller
from silhouette_ros.ros.binarizer.output import Output
from silhouette_ros.ros.binarizer.overload import Backlog, Throttle, joined
from silhouette_ros.ros.binarizer.preview import Preview
from silhouette_ros.ros.binarizer.stream import NodeStream
from silhouette_ros.ros.declare import declare
from silhouette_ros.ros.health import Health
from silhouette_ros.ros.runtime import run
from silhouette_ros.ros.settings import BinarizerSettings
from silhouette_ros.wire.events import warm_up as warm_up_decoders

_POLL_SECONDS = 0.1  # Humble has no callback for a new subscriber.
# How often all queues and subscribers are checked. A check costs as much as a packet.
_LOOK_SECONDS = 0.02
_BEHIND_SECONDS = 0.002  # With this much input waiting, packets are taken in batches.
# With a `max_lag` this long, the node waits for the mapper, so its images equal those of a replay.
_OFFLINE_LAG = 1.0


class BinarizerNode(Node):
    """Takes the keyword arguments of `Node`. Raises ParameterError for a bad parameter."""

    def __init__(self, node_name: str = "silhouette", **kwargs: Any) -> None:
        self._cleanup = ExitStack()  # First, since ROS also destroys a node that is half built.
        super().__init__(node_name, **kwargs)
        self._settings = settings = declare(self, BinarizerSettings, self._retune)
        self._health = Health(self)
        notify = self._health.notify
        self._warm_up(settings)
        self._heap, self._throttle = Heap(), Throttle(time.monotonic())
        self._worker = Worker()
        self._cleanup.callback(self._worker.close)

        self._camera = Camera(self, settings, self._on_packet, self._process, notify)
        self._stream = NodeStream(settings, self._publish, notify, self._worker)
        self._stream.wants_image = self._wants_image
        self._output, self._fine = Output(self, "~", notify), FineOutput(self, notify, self._worker)
        self._preview = Preview(self, notify)
        self._labeller = Labeller(self, settings, self._camera, self._health)
        self._cleanup.callback(self._labeller.close)
        self._label: Label | None = None
        self._can_publish = self._is_heard = self._has_stopped = False
        self._worth_drawing = True
        self._look_at = self._report_at = 0.0
        self._shed_events = 0
        self._worst_lag = 0.0

        self._retune(settings)
        self._poll()

        # On the steady clock, so that they also run while simulated time stands still.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_POLL_SECONDS, self._poll, clock=steady)
        self.create_timer(settings.diagnostics_period, self._report, clock=steady)
        self.get_logger().info(f"ready: {settings.output_rate:g} images a second")

    def finish(self) -> None:
        """Give out the images of all the input that has come, and say how many there were."""
        self._process()
        while self._camera.is_holding:
            self._process()
        self._camera.disconnect()
        self._worker.close()
        self._stream.finish()
        for output in (self._output, self._fine):
            output.flush()
        counts, plain, fine = self._stream.counts, self._output.sent, self._fine.sent
        made = f"made {plain} images" + (f" and {fine} fine images" if fine else "")
        why = "; nothing subscribed" if counts.skipped_images and not counts.images + fine else ""
        self.get_logger().info(
            f"{made} from {counts.events} events and {counts.frames} frames{why}"
        )

    def destroy_node(self) -> None:
        self._cleanup.close()
        super().destroy_node()

    def _warm_up(self, settings: BinarizerSettings, fine: bool = False) -> None:
        with announcing_compilation(self.get_logger().info):
            warm_up(settings, fine)
            warm_up_decoders()

    def _retune(self, settings: BinarizerSettings) -> None:
        if settings.method != self._settings.method:
            self._warm_up(settings)
        self._settings = self._stream.parameters = self._labeller.settings = settings
        self._worker.waits = settings.reliable_input or settings.max_lag >= _OFFLINE_LAG
        self._look_at = 0.0

    def _count_subscribers(self) -> None:
        self._can_publish = self._output.subscribers() > 0
        fine = self._fine.subscribers() > 0
        if fine and not self._stream.on_fine and not self._stream.has_fine_method:
            self._warm_up(self._settings, fine=True)
        self._stream.on_fine = self._give_fine if fine else None
        self._is_heard = self._preview.subscribers() > 0 or self._can_publish or fine

    def _set_effort(self, lag: float) -> None:
        settings, throttle, stream = self._settings, self._throttle, self._stream
        effort = settings.effort
        if stream.method_name == "level" and not self._worker.waits:
            late_work = self._worker.late_keyframes + self._fine.shed
            throttle.update(time.monotonic(), lag / settings.max_lag, late_work, effort)
            effort = throttle.effort(effort)
        if effort != stream.parameters.effort:
            stream.parameters = replace(settings, effort=effort)
        if effort < settings.effort:
            self._health.notify(throttle.notice(settings.effort))

    def _poll(self) -> None:
        self._count_subscribers()
        if self._settings.lazy and not self._is_heard:
            self._camera.disconnect()
            self._stream.forget()
        else:
            self._camera.connect()
        if self._camera.has_input:
            self._process()
        had_stopped, self._has_stopped = self._has_stopped, self._camera.has_stopped
        if self._has_stopped != had_stopped:
            self._report()
        self._heap.trim()

    def _on_packet(self) -> None:
        """The usual packet takes a short cut. If nothing subscribes, it waits to be one of many."""
        # A busy executor may hand over packets before a frame that came first.
        overtakes = self._is_heard and self._camera.frame_is_waiting()
        if overtakes or time.monotonic() >= self._look_at:
            self._process()
        elif self._is_heard:
            for packet in self._camera.read_packets():
                if self._labeller.follows_host and len(packet):
                    self._label = self._labeller.arrive(packet.t.item(-1))
                self._add(packet)
                self._labeller.learn(self._stream.now)

    def _process(self) -> None:
        """Take everything that is waiting, and shed some of it if that is too much."""
        began = time.monotonic()
        packets, frames = self._camera.read(self._settings)
        if not packets and not frames:
            self._look_at = 0.0  # The camera may be holding its input.
            return
        settings = self._settings
        period = max(settings.period_us, settings.fine_period_us * bool(self._stream.on_fine))
        backlog = Backlog(packets, frames, self._camera.sent_over, settings.max_lag, period)
        self._set_effort(backlog.seconds)
        self._count_subscribers()
        self._label = self._labeller.arrive(backlog.reached)
        for worth_drawing, items in groupby(backlog, itemgetter(1)):
            self._worth_drawing = worth_drawing
            for item in joined(item for item, _ in items):
                self._add(item)
        # Frames take longer to come than events, so they time the clock only if they are alone.
        if packets or not self._stream.counts.events:
            self._labeller.learn(self._stream.now)

        self._worst_lag = max(self._worst_lag, backlog.seconds + time.monotonic() - began)
        self._shed_events += backlog.dropped_events
        if backlog.too_long:
            self._health.notify(backlog.notice())
            if time.monotonic() > self._report_at:  # Its timer waits behind all the queued packets.
                self._report()
        # A replay keeps its topics' order. A node that is behind is quicker with many at once.
        if not settings.reliable_input and backlog.seconds < _BEHIND_SECONDS:
            self._look_at = began + _LOOK_SECONDS

    def _add(self, item: Events | Frame) -> None:
        resets = self._stream.counts.resets
        self._preview.add(item)
        try:
            self._stream.add(item)
        except (ArithmeticError, ValueError) as error:  # A bug must not ground the robot.
            self._stream.forget()
            self._stream.counts.resets += 1
            message = f"the method failed with {error!r}, so starting afresh; please report this"
            self._health.notify(Notice("failure", message, is_error=True))
        if self._stream.counts.resets != resets:
            self._label = self._labeller.label(after_reset=True)

    def _wants_image(self, t: int) -> bool:
        wanted = self._can_publish or self._preview.is_due()
        return wanted and self._worth_drawing and self._label is not None

    def _publish(self, t: int, image: Image) -> None:
        assert self._label
        if self._can_publish:
            # A failing publish blocks first, so the rest of this input's images are not tried.
            self._can_publish = self._output.publish(
                t, image, self._label, self._stream.misplacement
            )
        if self._preview.is_due():
            self._preview.publish(t, image, self._label, self._settings.preview_rate)

    def _give_fine(self, t: int, method: Method) -> None:
        if self._worth_drawing and self._label:
            self._fine.give(t, method, self._label)

    def _report(self) -> None:
        self._report_at = time.monotonic() + self._settings.diagnostics_period
        self._camera.check()
        counts, status, fine = self._stream.counts, self._stream.status(), self._fine
        if self._camera.has_stopped:
            status["mode"] = "no input"
        fine_subscribers = fine.subscribers()
        values = {
            **status,
            **self._health.rates(
                event_rate=counts.events,
                frame_rate=counts.frames,
                image_rate=counts.images,
                fine_image_rate=fine.sent,
            ),
            "lag": self._worst_lag,
            "subscribers": self._output.subscribers(),
            **asdict(counts),
            **self._camera.counts(),
            "shed_events": self._shed_events,
            "failed_images": self._output.failures + fine.failures,
            "method": self._stream.method_name,
            "effort": self._stream.parameters.effort,
            "late_keyframes": self._worker.late_keyframes,
            "late_images": self._worker.late_images,
            "fine_mode": "on" if fine_subscribers else "off",
            "fine_subscribers": fine_subscribers,
            "fine_lag": fine.worst_lag(),
            "fine_images": fine.sent,
            "shed_fine_images": fine.shed,
            "shed_fine_events": self._shed_events,
            **self._labeller.clock.status(),
        }
        self._health.report(str(status["mode"]), self._labeller.frame_id, values)
        self._worst_lag = 0.0


def main() -> None:
    run(BinarizerNode)
