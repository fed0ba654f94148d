"""The silhouette node and the marker node. Also takes the arguments of camera.launch.py."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, SetLaunchConfiguration
from launch.conditions import IfCondition, UnlessCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, SetParameter


def generate_launch_description():
    one_process = LaunchConfiguration("one_process")
    return LaunchDescription(
        [
            DeclareLaunchArgument("tag_size", description="The black square's side in metres."),
            DeclareLaunchArgument("tag_family", default_value="36h11"),
            DeclareLaunchArgument("one_process", default_value="false", choices=["true", "false"]),
            DeclareLaunchArgument("output_rate", default_value="100.0"),
            SetParameter("tag_size", LaunchConfiguration("tag_size")),
            SetParameter("tag_family", LaunchConfiguration("tag_family")),
            SetLaunchConfiguration(
                "executable", "tracker_node", condition=IfCondition(one_process)
            ),
            IncludeLaunchDescription(str(Path(__file__).with_name("camera.launch.py"))),
            Node(
                package="silhouette_ros",
                executable="marker_node",
                namespace=LaunchConfiguration("namespace"),
                output="screen",
                condition=UnlessCondition(one_process),
            ),
        ]
    )
