"""The silhouette node beside apriltag_ros. Also takes the arguments of camera.launch.py."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import ComposableNodeContainer
from launch_ros.descriptions import ComposableNode
from launch_ros.parameter_descriptions import ParameterValue

SETTINGS = Path(get_package_share_directory("silhouette_ros"), "config", "apriltag.yaml")


def generate_launch_description():
    namespace = LaunchConfiguration("namespace")
    apriltag = ComposableNode(
        package="apriltag_ros",
        plugin="AprilTagNode",
        name="apriltag",
        namespace=namespace,
        # Its default QoS is reliable, like our output, so each image meets its info.
        remappings=[("image_rect", "silhouette/image"), ("camera_info", "silhouette/camera_info")],
        parameters=[
            LaunchConfiguration("apriltag_params_file"),
            {"size": ParameterValue(LaunchConfiguration("tag_size"), value_type=float)},
        ],
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("tag_size", description="The black square's side in metres."),
            DeclareLaunchArgument("apriltag_params_file", default_value=str(SETTINGS)),
            DeclareLaunchArgument("output_rate", default_value="100.0"),
            # It takes its pose from P, which describes the rectified image.
            DeclareLaunchArgument("rectify", default_value="true"),
            IncludeLaunchDescription(str(Path(__file__).with_name("camera.launch.py"))),
            ComposableNodeContainer(
                package="rclcpp_components",
                executable="component_container",
                name="apriltag_container",
                namespace=namespace,
                composable_node_descriptions=[apriltag],
                output="screen",
            ),
        ]
    )
