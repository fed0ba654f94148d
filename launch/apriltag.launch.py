"""The silhouette node beside apriltag_ros, on a running camera driver."""

from launch_ros.actions import ComposableNodeContainer
from launch_ros.descriptions import ComposableNode

from silhouette_ros.launching.actions import CONFIG, argument, describe, need
from silhouette_ros.launching.plan import specs_of


def generate_launch_description():
    own = [
        argument("tag_size", None, "The side of a tag's black square, in metres."),
        argument("apriltag_params_file", str(CONFIG / "apriltag.yaml"), "Its parameters."),
    ]
    # It takes its pose from P, which describes the rectified image.
    return describe(start, own, defaults={"output_rate": 100.0, "rectify": True})


def start(launch):
    size = specs_of(["markers"])["tag_size"].parse("tag_size", launch.given["tag_size"])
    need("apriltag_ros")
    apriltag = ComposableNode(
        package="apriltag_ros",
        plugin="AprilTagNode",
        name="apriltag",
        namespace=launch.given["namespace"],
        remappings=[("image_rect", "silhouette/image"), ("camera_info", "silhouette/camera_info")],
        parameters=[launch.file("apriltag_params_file"), {"size": size, **launch.sim_time}],
    )
    container = launch.process(
        "rclcpp_components",
        "component_container",
        ComposableNodeContainer,
        name="apriltag_container",
        namespace=launch.given["namespace"],
        composable_node_descriptions=[apriltag],
    )
    return [*launch.binarizer(), container]
