"""The fine images. They are drawn and published by the worker, so no plain image waits for them."""

import time
from collections import deque
from concurrent.futures import Future

from rclpy.node import Node
from sensor_msgs import msg

from silhouette_ros.core.data import FINE_SCALE, Array
from silhouette_ros.core.method import Method
from silhouette_ros.core.report import Notice, Notify
from silhouette_ros.core.worker import Worker
from silhouette_ros.ros.binarizer.labels import Label
from silhouette_ros.ros.binarizer.output import Output
from silhouette_ros.wire.flow import encode_flow

_FLOW_DEPTH = 100
_MOST_WAITING = 4  # Images. More would hold up the mapper, which has the same thread.
_SHED = Notice(
    "shed fine", "the mapper's thread is behind, so shedding fine images; lower fine_rate"
)


class FineOutput(Output):
    def __init__(self, node: Node, notify: Notify, worker: Worker) -> None:
        super().__init__(node, "~/fine", notify, FINE_SCALE, with_grey=True)
        self.shed = self._given_at = 0
        self._flows = node.create_publisher(msg.Image, "~/fine/flow", _FLOW_DEPTH)
        self._worker, self._worst_lag = worker, 0.0
        self._flow: Array | None = None  # The motion since the image before.
        self._waiting: deque[Future[None]] = deque()

    def give(self, t: int, method: Method, label: Label) -> None:
        waiting = self._waiting
        while waiting and (waiting[0].done() or self._worker.waits):
            waiting.popleft().result()
        if len(waiting) >= _MOST_WAITING:
            self.shed += 1
            self._notify(_SHED)
            return
        due_at, draw, misplacement = time.monotonic(), method.fine_image(False), method.misplacement
        if not draw:
            return
        draw_grey = method.fine_image(True) if self.grey_subscribers else None

        flow = method.flow_since(self._given_at) if self._flows.get_subscription_count() else None
        self._given_at = t

        def publish() -> None:
            self._flow = flow
            self.publish(t, draw(), label, misplacement, draw_grey() if draw_grey else None)
            self._worst_lag = max(self._worst_lag, time.monotonic() - due_at)

        waiting.append(self._worker.submit(publish))

    def _send_ahead(self, stamp: int, frame_id: str) -> None:
        if self._flow is not None:
            self._flows.publish(encode_flow(self._flow, stamp, frame_id))

    def worst_lag(self) -> float:
        """Seconds from when an image was due until it had gone out, since the last call."""
        lag, self._worst_lag = self._worst_lag, 0.0
        return lag
