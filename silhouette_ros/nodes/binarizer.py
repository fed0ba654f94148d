"""The `silhouette` node: a camera's topics in, binary images out."""

import time
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any

from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.node import Node

from silhouette_ros.core.data import Events, Frame, Image
from silhouette_ros.core.jit import announcing_compilation
from silhouette_ros.core.propagator.propagator import warm_up as warm_up_propagator
from silhouette_ros.core.stream import Stream, warm_up
from silhouette_ros.ros.binarizer.backlog import Backlog, joined
from silhouette_ros.ros.binarizer.camera import Camera
from silhouette_ros.ros.binarizer.heap import Heap
from silhouette_ros.ros.binarizer.labels import Label, Labeller
from silhouette_ros.ros.binarizer.output import Output
from silhouette_ros.ros.binarizer.plain_method import PlainMethod
from silhouette_ros.ros.binarizer.preview import Preview
from silhouette_ros.ros.binarizer.slow_process import Wanted
from silhouette_ros.ros.binarizer.slow_stage import SlowStage
from silhouette_ros.ros.declare import declare
from silhouette_ros.ros.health import Health
from silhouette_ros.ros.runtime import run
from silhouette_ros.ros.settings import BinarizerSettings
from silhouette_ros.wire.events import warm_up as warm_up_decoders

_POLL_SECONDS = 0.1  # Humble has no callback for a new subscriber.
_LOOK_SECONDS = 0.02  # Between looks at every queue and subscriber, each as dear as a packet.
_GRACE_SECONDS = 1.0  # For the last fine images, beyond the lag that is allowed.


class BinarizerNode(Node):
    """Takes the keyword arguments of `Node`. Raises ParameterError for a bad parameter."""

    def __init__(self, node_name: str = "silhouette", **kwargs: Any) -> None:
        self._cleanup = ExitStack()  # First, since ROS also destroys a node that is half built.
        super().__init__(node_name, **kwargs)
        self._settings = settings = declare(self, BinarizerSettings, self._retune)
        self._health = Health(self)
        notify = self._health.notify
        self._slow = SlowStage(self, notify)
        self._cleanup.callback(self._slow.close)
        self._warm_up(settings)
        self._heap = Heap()
        if settings.method == "level":
            self._slow.wait_until_ready()

        self._camera = Camera(self, settings, self._on_packet, self._process, notify)
        self._method = PlainMethod(self._slow, settings, notify)
        self._stream = Stream(settings, self._publish, notify, self._method.make)
        self._method.counts = self._stream.counts
        self._stream.wants_image = self._wants_image
        self._output = Output(self, "~", notify)
        self._preview = Preview(self, notify)
        self._labeller = Labeller(self, settings, self._camera, notify)
        self._cleanup.callback(self._labeller.close)
        self._label: Label | None = None
        self._can_publish = self._feeds_slow = self._is_heard = False
        self._worth_drawing = True
        self._look_at = self._report_at = 0.0
        self._shed_events = 0
        self._lag = self._worst_lag = 0.0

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
        self._slow.end_input(self._settings, self._stream.counts.resets, self._label)
        self._stream.finish()
        self._slow.close(_GRACE_SECONDS + self._settings.max_lag)
        for output in (self._output, self._slow.output):
            output.flush()
        counts, plain, fine = self._stream.counts, self._output.sent, self._slow.output.sent
        made = f"made {plain} images" + (f" and {fine} fine images" if fine else "")
        why = "; nothing subscribed" if counts.skipped_images and not counts.images + fine else ""
        self.get_logger().info(
            f"{made} from {counts.events} events and {counts.frames} frames{why}"
        )

    def destroy_node(self) -> None:
        self._cleanup.close()
        super().destroy_node()

    def _warm_up(self, settings: BinarizerSettings) -> None:
        with announcing_compilation(self.get_logger().info):
            if settings.method == "level":
                self._slow.start()
                warm_up_propagator()
                settings = replace(settings, method="pixelwise")  # What it falls back on.
            warm_up(settings)
            warm_up_decoders()

    def _retune(self, settings: BinarizerSettings) -> None:
        if settings.method != self._settings.method:
            self._warm_up(settings)
        self._method.settings = settings
        self._settings = self._stream.parameters = self._labeller.settings = settings
        self._look_at = 0.0

    def _count_subscribers(self) -> None:
        self._can_publish = self._output.subscribers() > 0
        plain = self._preview.subscribers() > 0 or self._can_publish
        fine = self._slow.output.subscribers() > 0
        self._is_heard = plain or fine
        self._direct_slow_stage(plain, fine)

    def _direct_slow_stage(self, plain: bool, fine: bool) -> None:
        """By which images are wanted, and by whether it keeps up."""
        slow = self._slow
        if self._method.review(self._lag):
            self._stream.renew()
        slow.wanted = Wanted(
            plain and self._method.name == "level", fine, slow.output.grey_subscribers > 0
        )
        listens = self._is_heard or not self._settings.lazy
        fed, self._feeds_slow = self._feeds_slow, fine or (listens and self._method.needs_stage)
        if self._feeds_slow:
            slow.start()
        elif fed:
            slow.forget()

    def _poll(self) -> None:
        if not self._camera.has_input:
            self._lag = 0.0
        self._count_subscribers()
        # A player waits for our subscription, so a replay loses nothing to a first compilation.
        replay_is_due = self._settings.reliable_input and not self._stream.counts.events
        if (self._settings.lazy and not self._is_heard) or (
            replay_is_due and self._feeds_slow and not self._slow.is_ready
        ):
            self._camera.disconnect()
        else:
            self._camera.connect()
        if self._camera.has_input:
            self._process()
        self._slow.wake()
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
            self._lag = self._look_at = 0.0  # The camera may be holding its input.
            return
        backlog = Backlog(packets, frames, self._camera.sent_over, self._settings.max_lag)
        self._lag = backlog.seconds
        self._count_subscribers()
        self._label = self._labeller.arrive(backlog.reached)
        if self._is_heard:
            for item, worth_drawing in backlog:
                self._worth_drawing = worth_drawing
                self._add(item)
        else:
            for item in joined(item for item, _ in backlog):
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
        if not self._settings.reliable_input:  # A replay keeps its topics' order.
            self._look_at = began + _LOOK_SECONDS

    def _add(self, item: Events | Frame) -> None:
        resets = self._stream.counts.resets
        self._preview.add(item)
        if self._feeds_slow:  # First, since a plain image may wait for it.
            self._slow.add(item, self._label, self._settings, resets)
        self._stream.add(item)
        if self._stream.counts.resets != resets:
            self._label = self._labeller.label(after_reset=True)

    def _wants_image(self, t: int) -> bool:
        wanted = self._can_publish or self._preview.is_due()
        return wanted and self._worth_drawing and self._label is not None

    def _publish(self, t: int, image: Image) -> None:
        assert self._label
        if self._can_publish:
            # A failing publish blocks first, so the rest of this input's images are not tried.
            self._can_publish = self._output.publish(t, image, self._label)
        if self._preview.is_due():
            self._preview.publish(t, image, self._label, self._settings.preview_rate)

    def _report(self) -> None:
        self._report_at = time.monotonic() + self._settings.diagnostics_period
        self._camera.check()
        counts, status, slow = self._stream.counts, self._stream.status(), self._slow
        status |= slow.status if slow.reports else {}
        fine_subscribers = slow.output.subscribers()
        values = {
            **status,
            **self._health.rates(
                event_rate=counts.events,
                frame_rate=counts.frames,
                image_rate=counts.images,
                fine_image_rate=self._slow.output.sent,
            ),
            "lag": self._worst_lag,
            "subscribers": self._output.subscribers(),
            **asdict(counts),
            **self._camera.counts(),
            "shed_events": self._shed_events,
            "failed_images": self._output.failures + self._slow.output.failures,
            "frames_set_aside": counts.frames_set_aside + slow.frames_set_aside,
            "method": self._method.name,
            "late_images": self._method.late_images,
            "fine_mode": "off" if not fine_subscribers else "on" if slow.is_ready else "loading",
            "fine_subscribers": fine_subscribers,
            "fine_lag": slow.worst_lag(),
            "fine_images": slow.output.sent,
            "shed_fine_events": slow.shed_events,
            **self._labeller.clock.status(),
        }
        self._health.report(str(status["mode"]), self._labeller.frame_id, values)
        self._worst_lag = 0.0


def main() -> None:
    run(BinarizerNode)
