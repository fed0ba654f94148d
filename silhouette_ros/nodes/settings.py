"""The parameters that only the `silhouette` node has."""

from dataclasses import dataclass

from silhouette_ros.core.parameters import Parameters, parameter
from silhouette_ros.wire.event_types import EVENT_TYPES


@dataclass(frozen=True, kw_only=True)
class BinarizerSettings(Parameters):
    event_type: str = parameter(
        "auto",
        "The message type of `events`; auto takes the publisher's.",
        choices=("auto", *EVENT_TYPES),
        tunable=False,
    )
    reliable_input: bool = parameter(
        False,
        "Subscribe reliably, with long queues: for a replay, not for a best-effort driver.",
        tunable=False,
    )
    clock: str = parameter(
        "sensor",
        "The clock of the output's stamps; host is the node's ROS time, which tf2 needs.",
        choices=("sensor", "host"),
        tunable=False,
    )
    frame_id: str = parameter("", "The output's frame, in place of the driver's.")
    camera_info_url: str = parameter(
        "", "A calibration file, in place of `camera_info`.", tunable=False
    )
    rectify: bool = parameter(False, "Remove lens distortion, using `camera_info`.")
    preview_rate: float = parameter(
        15.0, "The most previews per second of the host's time.", limits=(0.1, 100.0)
    )
    lazy: bool = parameter(
        False, "Unsubscribe from events and frames while nothing subscribes to the output."
    )
    max_lag: float = parameter(
        0.1,
        "Seconds of waiting input at which images are shed; events follow at five times this.",
        limits=(0.001, 60.0),
    )
    diagnostics_period: float = parameter(
        1.0, "Seconds between reports on /diagnostics.", limits=(0.02, 60.0), tunable=False
    )
