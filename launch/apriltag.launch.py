"""silhouette.launch.py beside apriltag_ros."""

from silhouette_ros.core.parameters import Spec
from silhouette_ros.launching.actions import CONFIG, describe
from silhouette_ros.launching.arguments import Variant, specs_of
from silhouette_ros.launching.processes import Process, Stage, for_all


def generate_launch_description():
    own = {
        "tag_size": specs_of(["markers"])["tag_size"],
        "apriltag_params_file": Spec(str(CONFIG / "apriltag.yaml"), "apriltag_ros's parameters."),
    }
    # It takes its pose from P, which describes the rectified image.
    defaults = {"output_rate": 100.0, "rectify": True}
    return describe(Variant(defaults, own, required=["tag_size"]), apriltag)


def apriltag(plan):
    values = {"size": plan["tag_size"], **plan.sim_time}
    yield Process(
        "AprilTagNode",
        "apriltag_ros",
        [plan.file("apriltag_params_file"), *for_all(values)],
        remappings={"image_rect": "silhouette/image", "camera_info": "silhouette/camera_info"},
        name="apriltag",
        is_component=True,
        stage=Stage.DETECTOR,
        nodes=["apriltag"],
    )
