"""The silhouette node, on a running camera driver."""

import os
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetEnvironmentVariable
from launch_ros.actions import Node

CONFIG = Path(get_package_share_directory("silhouette_ros"), "config")
TOPICS = ("events", "image_raw", "exposure", "camera_info")
PARAMETERS = ("output_rate", "exposure_time", "rectify")
PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


def generate_launch_description():
    drivers = ["none", *sorted(path.stem for path in CONFIG.glob("drivers/*.yaml"))]
    return LaunchDescription(
        [
            argument("driver", "none", "The preset for topics and stamps.", choices=drivers),
            argument("namespace", "", "The namespace of the node and of relative topics."),
            argument("params_file", str(CONFIG / "silhouette.yaml"), "The node's parameters."),
            *(argument(name, "", "This topic, in place of the preset's.") for name in TOPICS),
            *(argument(name, "", "This parameter, in place of the file's.") for name in PARAMETERS),
            argument("executable", "binarizer_node", "tracker_node adds the marker node."),
            *dds_profile(),
            OpaqueFunction(function=node),
        ]
    )


def argument(name, default, description, **options):
    return DeclareLaunchArgument(name, default_value=default, description=description, **options)


def dds_profile():
    """Room for large messages, unless the user has a profile. Kilted renamed the variable."""
    if any(name in os.environ for name in PROFILE_VARIABLES):
        return []
    old = os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    return [SetEnvironmentVariable(PROFILE_VARIABLES[old], str(CONFIG / "fastdds.xml"))]


def node(context):
    given = context.launch_configurations
    preset = {}
    if given["driver"] != "none":
        preset = yaml.safe_load((CONFIG / "drivers" / f"{given['driver']}.yaml").read_text())
    if not Path(given["params_file"]).is_file():  # launch_ros would only warn.
        raise FileNotFoundError(f"params_file {given['params_file']} does not exist")
    topics = {name: given[name] for name in TOPICS if given[name]}
    parameters = {name: yaml.safe_load(given[name]) for name in PARAMETERS if given[name]}
    return [
        Node(
            package="silhouette_ros",
            executable=given["executable"],
            namespace=given["namespace"] or None,
            parameters=[given["params_file"], preset.get("parameters", {}) | parameters],
            remappings=list((preset.get("topics", {}) | topics).items()),
            output="screen",
        )
    ]
