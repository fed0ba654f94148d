"""One file of a bag, as topics and raw messages."""

import sqlite3
import struct
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from silhouette_ros.recordings.bags.cut_mcap import CutMcap
from silhouette_ros.support.extras import require


class Message(NamedTuple):
    topic: str
    data: bytes
    time: int  # When it was logged, in nanoseconds.
    progress: float


@dataclass(frozen=True)
class Storage:
    name: str
    types: dict[str, str]  # The ROS 2 type name of each topic that has messages.
    read: Callable[[Collection[str]], Iterator[Message]]  # These topics, in recorded order.
    cut_off: bool = False


def open_ros1(path: Path, resources: ExitStack) -> Storage:
    reader = resources.enter_context(require("rosbags.rosbag1", package="rosbags").Reader(path))
    return _from_rosbags(path, reader.connections, reader.messages, reader)


def open_mcap(path: Path, resources: ExitStack) -> Storage:
    mended = CutMcap.of(path)
    reader = require("rosbags.rosbag2.storage_mcap", package="rosbags").McapReader(mended or path)
    reader.open()
    resources.callback(reader.close)
    messages = reader.messages if reader.chunks else reader.messages_scan
    return _from_rosbags(path, reader.connections, messages, reader.metadata, mended is not None)


def _from_rosbags(
    path: Path, connections: Any, messages: Any, span: Any, cut_off: bool = False
) -> Storage:
    start, duration = span.start_time, max(span.duration, 1)

    def read(topics: Collection[str]) -> Iterator[Message]:
        if wanted := [each for each in connections if each.topic in topics]:
            for connection, time, data in messages(wanted):
                yield Message(connection.topic, data, time, (time - start) / duration)

    types = {each.topic: each.msgtype for each in connections if each.msgcount}
    return Storage(path.name, types, read, cut_off)


def open_sqlite(path: Path, resources: ExitStack, is_copy: bool) -> Storage:
    """Queried directly: rosbags counts every message first, and gives up on a cut-off file."""
    with path.open("rb") as file:
        page_size, pages = struct.unpack(">16xH10xI", file.read(32).ljust(32, b"\0"))
    length = path.stat().st_size
    cut_off = length < pages * (65536 if page_size == 1 else page_size)

    # Only a copy may be written to, which replaying a write-ahead log does.
    uri = path.resolve().as_uri() + ("" if is_copy else "?immutable=1")
    database = sqlite3.connect(uri, uri=True, check_same_thread=False)
    resources.callback(database.close)
    database.execute("PRAGMA writable_schema = ON")  # Lets a file shorter than it claims be read.
    rows = database.execute("SELECT id, name, type FROM topics").fetchall()
    if not cut_off:
        any_message = "SELECT 1 FROM messages WHERE topic_id = ? LIMIT 1"
        rows = [row for row in rows if database.execute(any_message, row[:1]).fetchone()]

    def read(topics: Collection[str]) -> Iterator[Message]:
        names = {topic_id: name for topic_id, name, _ in rows if name in topics}
        query = (
            "SELECT topic_id, data, timestamp FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(names))}) "
            f"ORDER BY {'id' if cut_off else 'timestamp'}"  # The time index may be lost.
        )
        done = 0
        for topic_id, data, time in database.execute(query, list(names)):
            done += len(data)
            yield Message(names[topic_id], data, time, min(done / length, 1.0))

    return Storage(path.name, {name: kind for _, name, kind in rows}, read, cut_off)
