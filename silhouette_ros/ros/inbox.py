"""Subscribing to bytes, and saying why a topic is silent."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import (
    QoSCompatibility,
    QoSPolicyKind,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.qos_overriding_options import QoSOverridingOptions

from silhouette_ros.core.errors import InputError

QOS_OVERRIDES = QoSOverridingOptions(
    (
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
    )
)
LARGE_MESSAGE_HINT = "large messages need config/fastdds.xml in the sender's process too"

PATIENCE_SECONDS = 3.0
_FLOWING_SECONDS = 0.1


def message_class(type_name: str) -> Any:
    """The class of a type such as std_msgs/msg/Int32. Raises InputError if it is not installed."""
    package, *_, name = type_name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{type_name} is not installed: build {package} and source its workspace"
        ) from error


class Inbox:
    """A raw subscription that gives up all its waiting messages at once, to show the backlog.

    By default it is best-effort, which connects to reliable publishers too.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        types: Collection[str],
        depth: int,
        wake: Callable[[], None],
        reliable: bool = False,
    ) -> None:
        self.topic = node.resolve_topic_name(name)
        self.type_name: str | None = None
        self.sent_over = 0.0  # Seconds in which the last `take`'s messages were published.
        self._node, self._name, self._types, self._wake = node, name, types, wake
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self._qos = QoSProfile(depth=depth, reliability=reliability)
        self._subscription: Any = None
        self._delivered: list[bytes] = []
        self._has_heard = False
        self._heard_at = time.monotonic()

    @property
    def is_flowing(self) -> bool:
        """Whether messages are coming, and so there is no need to search the graph for others."""
        return self._has_heard and time.monotonic() - self._heard_at < _FLOWING_SECONDS

    @property
    def quiet_for(self) -> float:
        """Seconds since the latest message, or NaN if the subscription has had none."""
        return time.monotonic() - self._heard_at if self._has_heard else math.nan

    @property
    def has_delivered(self) -> bool:
        return bool(self._delivered)

    def offers(self) -> list[str]:
        """The allowed types that are being published."""
        return [each.topic_type for each in self._usable_publishers()]

    def connect(self, otherwise: str | None = None) -> bool:
        """Subscribe to the one allowed type, the one on offer, or `otherwise`. True if that is new.

        Raises InputError if the type is not installed, and RCLError if ROS refuses it.
        """
        offered = self.offers() if len(self._types) > 1 else list(self._types)
        if otherwise and not offered and not self._subscription:
            offered = [otherwise]
        if not offered or self.type_name in offered:
            return False
        if self._subscription:  # The topic keeps its old type until the executor lets go too.
            self.disconnect()
            return False
        # No message_lost callback: under heavy loss it can deadlock rmw_fastrtps.
        self._subscription = self._node.create_subscription(
            message_class(offered[0]),
            self._name,
            self._on_message,
            self._qos,
            raw=True,
            qos_overriding_options=QOS_OVERRIDES,
        )
        self.type_name = offered[0]
        return True

    def disconnect(self) -> None:
        """Unsubscribe. Silence counts from the last call of this."""
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._subscription = self.type_name = None
        self._has_heard, self._heard_at = False, time.monotonic()

    def take_delivered(self) -> list[bytes]:
        """The messages that the executor has handed over. Looking for more takes much longer."""
        delivered, self._delivered = self._delivered, []
        return delivered

    def peek(self) -> bool:
        """Whether a message is waiting, even if the executor has not come to it yet."""
        if taken := self._take_one():
            self._has_heard = True
            self._delivered.append(taken[0])
        return self.has_delivered

    def take(self) -> Iterator[bytes]:
        """The waiting messages, oldest first."""
        self.sent_over, first_sent = 0.0, None
        yield from self.take_delivered()
        for _ in range(self._qos.depth):
            if not (taken := self._take_one()):
                return
            data, sent = taken
            first_sent = first_sent or sent
            self.sent_over = (sent - first_sent) / 1e9 if sent else float("inf")
            yield data

    def silence(self, patience: float = PATIENCE_SECONDS) -> str | None:
        """If nothing has come for some seconds, the likely cause and its fix."""
        if time.monotonic() - self._heard_at < patience:
            return None
        return f"nothing arrives on {self.topic}: {self._cause_of_silence()}"

    def _take_one(self) -> tuple[bytes, int] | None:
        """A message from behind the executor's back, and when it was sent, in nanoseconds."""
        if not (subscription := self._subscription):
            return None
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, True)
        if taken is None:
            return None
        self._heard_at = time.monotonic()
        return taken[0], taken[1]["source_timestamp"]

    def _cause_of_silence(self) -> str:
        publishers = self._usable_publishers()
        if not publishers:
            return self._cause_of_no_publisher()
        verdict, reason = qos_check_compatible(publishers[0].qos_profile, self._qos)
        if verdict == QoSCompatibility.ERROR:
            return f"QoS does not match ({reason.strip()}); change qos_overrides.{self.topic}"
        return f"it has a publisher, which may be idle; {LARGE_MESSAGE_HINT}"

    def _cause_of_no_publisher(self) -> str:
        if others := self._node.get_publishers_info_by_topic(self.topic):
            return f"it carries {others[0].topic_type}, not {' or '.join(self._types)}"
        ours = self._node.resolve_topic_name("~") + "/"
        candidates = [
            topic
            for topic, types in self._node.get_topic_names_and_types()
            if types[0] in self._types
            and not topic.startswith(ours)
            and not topic.endswith("/view/image")  # Ours too, and no camera.
            and self._node.count_publishers(topic)
        ]
        if candidates:
            return f"it has no publisher; remap {self._name} to {' or '.join(candidates)}"
        return "it has no publisher; check that the driver runs, with the same ROS_DOMAIN_ID"

    def _usable_publishers(self) -> list[Any]:
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        return [each for each in publishers if each.topic_type in self._types]

    def _on_message(self, data: bytes) -> None:
        self._has_heard, self._heard_at = True, time.monotonic()
        self._delivered.append(data)
        self._wake()
