"""What `silhouette play` and our nodes tell each other, on hidden topics of their namespace.

The player sends numbered cues among its input. A node answers each once it has done all that came
before, so the player knows how far behind it is. DDS cannot tell that: it acknowledges a message
on arrival.
"""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from diagnostic_msgs.msg import KeyValue
from rclpy.context import Context
from rclpy.node import Node
from std_msgs.msg import String

CUES, ANSWERS, LOADING = "_playback/cues", "_playback/answers", "_playback/loading"
DEPTH = 100

_GUID_PREFIX = 12  # Bytes of an endpoint's id, which name its DDS participant.
_RESUMING_SECONDS = 3.0  # After a wait, every topic has had a message by then.


class Cue(NamedTuple):
    number: int = 0
    waiting: bool = False  # For a node, so no input comes.
    lossless: bool = False  # The binarizer has `reliable_input`, so no node may skip an image.
    looping: bool = False
    ended: bool = False

    def message(self) -> String:
        return String(data=json.dumps(self._asdict()))


class Playback:
    """A node's side. `cue` is the latest, and `catch_up` is called before each is answered."""

    def __init__(self, node: Node) -> None:
        self.cue = Cue()
        self.catch_up: Callable[[], None] = lambda: None
        self._node = node
        self._waited_at = -float("inf")
        self._answers = node.create_publisher(KeyValue, ANSWERS, DEPTH)
        self._topic = node.create_subscription(String, CUES, self._on_cue, DEPTH).topic_name

    @property
    def has_player(self) -> bool:
        return self.cue.number > 0 and self._node.count_publishers(self._topic) > 0

    @property
    def explains_silence(self) -> bool:
        has_waited = time.monotonic() - self._waited_at < _RESUMING_SECONDS
        return has_waited or (self.cue.lossless and self.has_player)

    def _on_cue(self, message: String) -> None:
        try:
            self.cue = Cue(**json.loads(message.data))
        except (TypeError, ValueError):  # From another version.
            return
        if self.cue.waiting:
            self._waited_at = time.monotonic()
        self.catch_up()
        name = self._node.get_fully_qualified_name()
        with suppress(RuntimeError):  # RCLError. The player asks again.
            self._answers.publish(KeyValue(key=name, value=str(self.cue.number)))


@contextmanager
def loading(context: Context) -> Iterator[None]:
    """Show a player that this process is not ready, before its nodes can say so themselves."""
    name = f"_loading_{os.getpid()}"
    node = Node(name, context=context, enable_rosout=False, start_parameter_services=False)
    try:
        node.create_publisher(String, LOADING, 1)
        yield
    finally:
        node.destroy_node()


def is_loading(node: Node) -> bool:
    """Whether any of our processes in its namespace is."""
    return bool(node.count_publishers(node.resolve_topic_name(LOADING)))


def is_loading_unseen(node: Node) -> bool:
    """Whether one that is loading has no node yet that a cue would wait for.

    DDS can miss the end of a publisher that lived only briefly, so that is never waited for.
    """
    return bool(_processes(node, LOADING) - _processes(node, ANSWERS))


def _processes(node: Node, topic: str) -> set[bytes]:
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
    return {bytes(each.endpoint_gid[:_GUID_PREFIX]) for each in publishers}
