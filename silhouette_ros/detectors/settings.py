"""Which tags to look for, and what to call them. Light enough for a launch file to import."""

import re
from dataclasses import dataclass

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.core.parameters import ParameterSet, list_parameter, parameter

#: AprilTag families that OpenCV has too.
CLASSIC_FAMILIES = ("16h5", "25h9", "36h10", "36h11")
#: Those that only AprilTag 3 has.
FLEXIBLE_FAMILIES = ("Circle21h7", "Circle49h12", "Custom48h12", "Standard41h12", "Standard52h13")
ARUCO_FAMILIES = (
    *(f"{n}x{n}_{count}" for n in (4, 5, 6, 7) for count in (50, 100, 250, 1000)),
    *("aruco_original", "aruco_mip_36h12"),
)
SIZE_LIMITS = (0.001, 100.0)


def _bare(family: str) -> str:
    return re.sub(r"^(dict)?(april)?(tag)?(aruco)?", "", family.lower().replace("_", ""))


@dataclass(frozen=True, kw_only=True)
class TagSettings(ParameterSet):
    tag_family: str = parameter(
        "36h11",
        "The AprilTag family or ArUco dictionary.",
        choices=(*CLASSIC_FAMILIES, *FLEXIBLE_FAMILIES, *ARUCO_FAMILIES),
        spelling=_bare,
        tunable=False,
    )
    tag_size: float = parameter(0.1, "The side of a tag's square, in metres.", limits=SIZE_LIMITS)
    tag_ids: tuple[int, ...] = list_parameter(
        int, "Report only these tags; empty reports all.", limits=(0, 65_535), tunable=False
    )
    tag_sizes: tuple[float, ...] = list_parameter(
        float, "A size for each of `tag_ids`.", limits=SIZE_LIMITS, tunable=False
    )
    tag_frames: tuple[str, ...] = list_parameter(
        str, "A frame's name for each of `tag_ids`.", tunable=False
    )
    tag_frame_prefix: str = parameter(
        "", "Put before every frame's name, to tell cameras apart.", tunable=False
    )
    tag_axes: str = parameter(
        "opencv",
        "Whose axes a tag has; apriltag_ros's are half a turn about z from OpenCV's.",
        choices=("opencv", "apriltag"),
        spelling=str.lower,
        tunable=False,
    )
    tag_bundles: str = parameter("", "A file that gives each tag's place on a pad.", tunable=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, values in (("tag_sizes", self.tag_sizes), ("tag_frames", self.tag_frames)):
            if values and len(values) != len(self.tag_ids):
                counts = f"{len(values)}, and tag_ids has {len(self.tag_ids)}"
                raise ParameterError(f"{name} must have one value for each id; it has {counts}")
        for name, each in (("tag_ids", self.tag_ids), ("tag_frames", self.tag_frames)):
            if len(set(each)) < len(each):
                raise ParameterError(f"{name} must not repeat a value, as {list(each)} does")
        if not all(self.tag_frames):
            raise ParameterError("tag_frames must not hold an empty name")
