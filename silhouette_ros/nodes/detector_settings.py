"""The parameters of the nodes that read the images."""

from dataclasses import dataclass

from silhouette_ros.core.parameters import ParameterSet, parameter


@dataclass(frozen=True, kw_only=True)
class MarkerSettings(ParameterSet):
    tag_family: str = parameter(
        "36h11", "The AprilTag family.", choices=("16h5", "25h9", "36h10", "36h11"), tunable=False
    )
    tag_size: float = parameter(
        0.1, "The side of a tag's black square, in metres.", limits=(0.001, 100.0)
    )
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
    min_score: float = parameter(
        0.8, "Leave out text that is read with less confidence than this.", limits=(0.0, 1.0)
    )
