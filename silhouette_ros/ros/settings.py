"""Each node's parameters. Needs no ROS."""

from dataclasses import dataclass

from silhouette_ros.core.parameters import Parameters, ParameterSet, list_parameter, parameter
from silhouette_ros.detectors.settings import TagSettings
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


@dataclass(frozen=True, kw_only=True)
class MarkerSettings(TagSettings):
    fine: bool = parameter(False, "Take the fine images in place of the plain ones.", tunable=False)
    search_period: float = parameter(
        0.035,
        "Seconds between searches for new tags; 0 searches every image.",
        limits=(0.0, 60.0),
    )
    publish_tf: bool = parameter(True, "Publish each tag's pose on `/tf`.")


@dataclass(frozen=True, kw_only=True)
class ReaderSettings(ParameterSet):
    read_text: bool = parameter(True, "Read text, which takes most of the time.", tunable=False)
    read_codes: bool = parameter(True, "Read QR codes and barcodes.", tunable=False)
    code_formats: tuple[str, ...] = list_parameter(
        str,
        "Read only these formats of code, such as QRCode and EAN13; empty reads all.",
        tunable=False,
    )
    min_score: float = parameter(
        0.8, "Leave out text that is read with less confidence than this.", limits=(0.0, 1.0)
    )
