"""Each node's parameters. Needs no ROS."""

from dataclasses import dataclass

from silhouette_ros.core.errors import ParameterError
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
    target: str = parameter(
        "", "The tag's frame or the bundle to publish on `target/pose`.", tunable=False
    )
    camera_position: tuple[float, ...] = list_parameter(
        float,
        "The camera's x, y and z on the vehicle, in metres; empty is the body's origin.",
        limits=(-100.0, 100.0),
        tunable=False,
    )
    camera_rpy: tuple[float, ...] = list_parameter(
        float,
        "The camera's roll, pitch and yaw, in degrees; empty is 0, 90, 0, which looks down.",
        limits=(-360.0, 360.0),
        tunable=False,
    )
    body_frame: str = parameter("base_link", "The name of the vehicle's frame.", tunable=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("camera_position", "camera_rpy"):
            if (count := len(getattr(self, name))) not in (0, 3):
                raise ParameterError(f"{name} must have three numbers, but has {count}")


@dataclass(frozen=True, kw_only=True)
class AutopilotSettings(ParameterSet):
    autopilot: str = parameter(
        "px4",
        "The autopilot that MAVROS is connected to.",
        choices=("px4", "ardupilot"),
        spelling=str.lower,
        tunable=False,
    )
    mavros: str = parameter("/mavros", "MAVROS's namespace.", tunable=False)
    target_rate: float = parameter(
        50.0, "The most targets that are sent in a second.", limits=(1.0, 200.0)
    )
    max_target_age: float = parameter(
        0.2, "Seconds after which a target is too old to send.", limits=(0.01, 10.0)
    )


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
    text_model: str = parameter(
        "", "A folder with another of RapidOCR's models, for another script.", tunable=False
    )
