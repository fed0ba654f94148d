"""The silhouette node and the marker node, on a running camera driver."""

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.launching.actions import CONFIG, describe, switch


def generate_launch_description():
    own = [switch("one_process", "Run both nodes in one process.")]
    return describe(start, own, beside=["markers"], defaults={"output_rate": 100.0})


def start(launch):
    if "tag_size" not in launch.parameters["markers"]:  # The default would scale every pose.
        raise ParameterError("give tag_size: the side of a tag's black square, in metres")
    if launch.is_on("one_process") or launch.given["executable"] == "tracker_node":
        return launch.binarizer("tracker_node", viewer=rviz)
    return [*launch.binarizer(viewer=rviz), launch.node("marker_node", "markers")]


def rviz(launch):
    frame = launch.parameters["silhouette"].get("frame_id") or "camera"
    arguments = ["-d", str(CONFIG / "markers.rviz"), "-f", frame]
    return launch.process("rviz2", "rviz2", arguments=arguments, parameters=[launch.sim_time])
