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
