"""How a node says what is wrong: a throttled log, and /diagnostics."""

import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from silhouette_ros.core.report import Notice
from silhouette_ros.ros.replay.playback import Playback

_LOG_PERIOD_SECONDS = 10.0
_NAME_CHECK_SECONDS = 1.0  # It searches the whole graph.
_SILENCES = ("no events", "no frames", "silence")  # Kinds of notice.


class Health:
    """Collects notices, and reports those since the last report along with the node's figures.

    What a player does on purpose, such as waiting or starting again, is no fault.
    """

    def __init__(self, node: Node) -> None:
        self.playback = Playback(node)
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._notices: dict[str, Notice] = {}
        self._quiet_until: dict[str, float] = {}
        self._totals: Mapping[str, int] = {}
        self._counted_at = self._name_checked_at = time.monotonic()
        self._has_namesake = False

    def notify(self, notice: Notice) -> None:
        playback = self.playback
        if notice.kind in _SILENCES and playback.explains_silence:
            return
        is_rewind = notice.kind == "reset" and playback.cue.looping and playback.has_player
        if not is_rewind:
            self._notices[notice.kind] = notice
        # rclpy throttles by call site, which would let one kind of fault hide another.
        now = time.monotonic()
        if now < self._quiet_until.get(notice.kind, now):
            return
        self._quiet_until[notice.kind] = now + _LOG_PERIOD_SECONDS
        if is_rewind:
            self._node.get_logger().info(notice.message)
        elif notice.is_error:
            self._node.get_logger().error(notice.message)
        else:
            self._node.get_logger().warning(notice.message)

    def rates(self, **totals: int) -> dict[str, float]:
        """How fast each total has grown since the last call, per second."""
        now = time.monotonic()
        before, seconds = self._totals, now - self._counted_at
        self._totals, self._counted_at = totals, now
        return {name: (total - before.get(name, 0)) / seconds for name, total in totals.items()}

    def report(self, summary: str, hardware_id: str, values: Mapping[str, object]) -> None:
        """Publish a status. `summary` is its message when there is no fault to tell."""
        self._check_name()
        taken, self._notices = self._notices, {}
        notices = list(taken.values())  # At once, since another thread may be adding one.
        level = DiagnosticStatus.WARN if notices else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if any(each.is_error for each in notices) else level,
            name=self._node.get_fully_qualified_name(),
            message=" | ".join(each.message for each in notices) or summary,
            hardware_id=hardware_id,
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        try:
            self._publisher.publish(report)
        except RuntimeError as error:
            self.notify(Notice("diagnostics", f"could not publish diagnostics: {error}"))

    def _check_name(self) -> None:
        """Two nodes of one name publish on the same topics, and ROS lets them."""
        node = self._node
        if time.monotonic() - self._name_checked_at >= _NAME_CHECK_SECONDS:
            self._name_checked_at = time.monotonic()
            names = node.get_node_names_and_namespaces()
            self._has_namesake = names.count((node.get_name(), node.get_namespace())) > 1
        if self._has_namesake:
            what = f"another node is named {node.get_fully_qualified_name()}, or was until just now"
            fix = "start one silhouette.launch.py for each camera, each in its own namespace"
            self.notify(Notice("namesake", f"{what}, so their outputs mix; {fix}"))


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
