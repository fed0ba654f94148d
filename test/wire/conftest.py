import numpy as np
import pytest


@pytest.fixture(scope="session")
def serialize():
    """Builds messages with rosbags, a serializer that shares nothing with ours."""
    typesys = pytest.importorskip("rosbags.typesys")
    start = "std_msgs/Header header\nuint32 height\nuint32 width\n"
    definitions = {
        "dvs_msgs/msg/Event": "uint16 x\nuint16 y\nbuiltin_interfaces/Time ts\nbool polarity",
        "dvs_msgs/msg/EventArray": start + "Event[] events",
        "event_camera_msgs/msg/EventPacket": start
        + "uint64 seq\nuint64 time_base\nstring encoding\nbool is_bigendian\nuint8[] events",
    }
    stores = [typesys.get_typestore(typesys.Stores[name]) for name in ("ROS2_JAZZY", "ROS1_NOETIC")]
    for store in stores:
        for name, definition in definitions.items():
            store.register(typesys.get_types_from_msg(definition, name))

    def build(type_name, ros1=False, little_endian=True, frame_id="davis", **fields):
        store = stores[ros1]
        time = store.types["builtin_interfaces/msg/Time"]
        header = store.types["std_msgs/msg/Header"](*[7] * ros1, time(12, 345_678_900), frame_id)
        if type_name == "dvs_msgs/msg/EventArray":
            fields["events"] = [
                store.types["dvs_msgs/msg/Event"](x, y, time(t // 10**6, t % 10**6 * 1000), p > 0)
                for t, x, y, p in fields["events"]
            ]
        message = store.types[type_name](header=header, **fields)
        if ros1:
            return bytes(store.serialize_ros1(message, type_name))
        return bytes(store.serialize_cdr(message, type_name, little_endian=little_endian))

    return build


@pytest.fixture(scope="session")
def packet(serialize):
    """An EventPacket of 16-bit words, or of 64-bit ones for `mono` and `libcaer`."""

    def build(encoding, words, **fields):
        payload = np.array(words, "<u8" if encoding in ("mono", "libcaer") else "<u2")
        defaults = {"height": 260, "width": 346, "seq": 0, "time_base": 0, "is_bigendian": False}
        fields = {**defaults, "encoding": encoding, "events": payload.view(np.uint8), **fields}
        return serialize("event_camera_msgs/msg/EventPacket", **fields)

    return build


@pytest.fixture(scope="session")
def rows():
    """Events as a list of (t, x, y, p)."""
    return lambda events: list(zip(*(getattr(events, c).tolist() for c in "txyp"), strict=True))
