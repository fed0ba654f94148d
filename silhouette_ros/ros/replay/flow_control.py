"""The player's side of `playback`: when it may start, and when it must wait."""

import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import KeyValue
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from silhouette_ros.ros.inbox import Inbox
from silhouette_ros.ros.replay.playback import ANSWERS, CUES, DEPTH, Cue

# So the player is at most 80 ms ahead. That covers a round trip, and leaves a slow reader only a
# few images to finish after Ctrl-C.
_ITEMS_PER_CUE, _CUES_AHEAD = 2, 4
_STAGES = 2  # The binarizer, and then the nodes that take its images.
_DISCOVERY_SECONDS = 1.0  # For a new subscriber to find our other topics, and its own listeners.
_POLL_SECONDS = 0.002
_REPEAT_SECONDS = 0.1  # Between cues, and looks at the graph, during a wait.
_QUIET_SECONDS = 5.0  # A shorter wait is not worth a line.


class FlowControl:
    """Call `start`, then `advance` after each packet or frame, then `end`."""

    def __init__(self, player: Node, looping: bool, log: Callable[[str], object]) -> None:
        self._player, self._log = player, log
        self._cue, self._items = Cue(looping=looping), 0
        self._cues = player.create_publisher(String, CUES, DEPTH)
        types = ["diagnostic_msgs/msg/KeyValue"]
        self._answers = Inbox(player, ANSWERS, types, DEPTH, lambda: None, reliable=True)
        self._answers.connect()
        self._answered: dict[str, int] = {}  # The latest cue, by the full name of each node.
        self._followers: set[str] = set()
        self._said: set[str] = set()

    def start(self, missing: Callable[[], list[str]]) -> None:
        """Wait until nothing is `missing`, and the same nodes have been answering for a while."""
        since = began = time.monotonic()
        while time.monotonic() - since < _DISCOVERY_SECONDS:
            before = self._followers, self._cue.lossless
            self._send(waiting=True, lossless=self._has_reliable_follower())
            self._wait_for(self._cue.number)
            time.sleep(_REPEAT_SECONDS)
            if (absent := missing()) or before != (self._look(), self._cue.lossless):
                since = time.monotonic()
                self._explain(absent, began)

    def advance(self) -> None:
        self._items += 1
        if self._items % _ITEMS_PER_CUE == 0:
            self._send(waiting=False)
            if self._cue.lossless:
                self._wait_for(self._cue.number - _CUES_AHEAD)

    def end(self) -> None:
        """Wait until a lossless replay has passed through every node."""
        for _ in range(_STAGES if self._cue.lossless else 0):
            self._send(ended=True)
            self._wait_for(self._cue.number)

    def _send(self, **changes: Any) -> None:
        self._cue = self._cue._replace(number=self._cue.number + 1, **changes)
        self._cues.publish(self._cue.message())

    def _wait_for(self, number: int) -> None:
        began = repeated = time.monotonic()
        while behind := self._behind(number):
            time.sleep(_POLL_SECONDS)
            if time.monotonic() - repeated > _REPEAT_SECONDS:
                repeated = time.monotonic()
                self._cues.publish(self._cue.message())  # A new node has missed the first.
                self._look()  # One that has ended will never answer.
                self._explain(behind, began)

    def _behind(self, number: int) -> list[str]:
        for data in self._answers.take():
            answer = deserialize_message(data, KeyValue)
            if answer.value.isdecimal():
                self._answered[answer.key] = int(answer.value)
        return sorted(name for name in self._followers if self._answered.get(name, 0) < number)

    def _look(self) -> set[str]:
        publishers = self._player.get_publishers_info_by_topic(self._answers.topic)
        self._followers = set(map(_full_name, publishers))
        return self._followers

    def _has_reliable_follower(self) -> bool:
        events = self._player.resolve_topic_name("events")
        return any(
            _full_name(each) in self._followers
            and each.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            for each in self._player.get_subscriptions_info_by_topic(events)
        )

    def _explain(self, names: list[str], since: float) -> None:
        if time.monotonic() - since > _QUIET_SECONDS and not self._said.issuperset(names):
            self._said.update(names)
            self._log(f"waiting for {', '.join(names)}")


def _full_name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
