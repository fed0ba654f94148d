"""The names of the event messages. Launch files read these, so nothing is imported here."""

ARRAY_TYPES = (
    "dvs_msgs/msg/EventArray",
    "dv_ros_msgs/msg/EventArray",
    "dv_ros2_msgs/msg/EventArray",
    "prophesee_event_msgs/msg/EventArray",
)
PACKET_TYPES = (
    "event_camera_msgs/msg/EventPacket",
    "event_array_msgs/msg/EventArray",  # The same message, before it was renamed.
)
EVENT_TYPES = ARRAY_TYPES + PACKET_TYPES
