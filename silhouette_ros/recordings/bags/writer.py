"""A ROS 2 bag in MCAP or SQLite, written without ROS."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from silhouette_ros.recordings.staging import SIGNATURE
from silhouette_ros.support.extras import require

EVENT_ARRAY_TYPE = "dvs_msgs/msg/EventArray"
FRAME_ID = "camera"
STORAGE_SUFFIXES = {"mcap": ".mcap", "sqlite3": ".db3"}  # By the names that `ros2 bag` uses.

_DEFINITIONS = {
    "dvs_msgs/msg/Event": "uint16 x\nuint16 y\nbuiltin_interfaces/Time ts\nbool polarity",
    EVENT_ARRAY_TYPE: "std_msgs/Header header\nuint32 height\nuint32 width\nEvent[] events",
}
_LONGEST_PAUSE_US = 10_000_000
_FURTHEST_BACK_US = 1_000_000


class BagWriter:
    """Logs messages in the order given, at a pace that follows their sensor times."""

    def __init__(self, writer: Any) -> None:
        typesys = require("rosbags.typesys", package="rosbags")
        self._types = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
        for name, definition in _DEFINITIONS.items():
            self._types.register(typesys.get_types_from_msg(definition, name))
        self._writer = writer
        self._connections: dict[str, Any] = {}
        self._sensor_us: int | None = None
        self._clock_ns = self._logged_ns = 0

    def write(self, topic: str, type_name: str, t: int, data: bytes) -> None:
        if topic not in self._connections:
            add = self._writer.add_connection
            self._connections[topic] = add(topic, type_name, typestore=self._types)
        self._writer.write(self._connections[topic], self._log_time(t), data)

    def _log_time(self, t: int) -> int:
        """Players sort by log time, so it must keep rising when sensor time jumps."""
        if self._sensor_us is None:
            self._sensor_us, self._clock_ns = t, max(t, 0) * 1000
        step = t - self._sensor_us
        if 0 < step <= _LONGEST_PAUSE_US:
            self._clock_ns += step * 1000
        if not -_FURTHEST_BACK_US <= step <= 0:
            self._sensor_us = t
        self._logged_ns = max(self._logged_ns + 1, self._clock_ns)
        return self._logged_ns


def encode_int32(value: int) -> bytes:
    return struct.pack("<4si", b"\0\1\0\0", value)


@contextmanager
def open_bag(path: Path, storage: str, compress: bool) -> Iterator[BagWriter]:
    """A new bag folder, or a single file if `path` has the storage's suffix."""
    rosbag2 = require("rosbags.rosbag2", package="rosbags")
    suffix, plugin = STORAGE_SUFFIXES[storage], rosbag2.StoragePlugin[storage.upper()]
    folder = path.with_suffix("") if path.suffix.lower() == suffix else path
    # Version 9 would store QoS as a list, where Humble takes only text.
    writer = rosbag2.Writer(folder, version=8, storage_plugin=plugin)
    writer.set_custom_data("note", SIGNATURE)
    if storage == "sqlite3":
        writer.STORAGE_PLUGINS = {plugin: partial(_open_sqlite, writer.STORAGE_PLUGINS[plugin])}
    elif compress:
        writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
    with writer:
        yield BagWriter(writer)
    if folder != path:
        (folder / f"{folder.name}{suffix}").rename(path)


def _open_sqlite(open_storage: Any, folder: Path, compression: Any) -> Any:
    """rosbags puts the path in a URI as it is, so a # in it would send the data elsewhere."""
    escaped = re.sub("[%?#]", lambda found: f"%{ord(found[0]):02X}", str(folder))
    storage = open_storage(Path(escaped), compression)
    storage.path = folder / f"{folder.name}.db3"
    return storage
