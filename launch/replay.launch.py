"""The silhouette node, on a bag or any other recording. Ends when the recording does."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch_ros.actions import Node

PLAYER_FLAGS = {
    "rate": "Times real speed.",
    "events_topic": "The bag's events, if it has several.",
    "image_topic": "The bag's frames, if it has several.",
    "frame_stamp": "The moment that the bag's frames are stamped at: start, middle or end.",
    "exposure_time": "The exposure in seconds, if the bag has none.",
}


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The recording."),
            DeclareLaunchArgument("loop", default_value="false", choices=["true", "false"]),
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, description in PLAYER_FLAGS.items()
            ),
            IncludeLaunchDescription(
                str(Path(__file__).with_name("camera.launch.py")),
                launch_arguments=[("driver", "player")],
            ),
            OpaqueFunction(function=player),
        ]
    )


def player(context):
    given = context.launch_configurations
    flags = [f"--{name.replace('_', '-')}={given[name]}" for name in PLAYER_FLAGS if given[name]]
    topics = ("events", "image_raw", "exposure", "camera_info")
    return [
        Node(
            package="silhouette_ros",
            executable="silhouette",
            namespace=given["namespace"] or None,
            arguments=["play", given["bag"], *flags, *["--loop"] * (given["loop"] == "true")],
            remappings=[(name, given[name]) for name in topics if given[name]],
            output="screen",
            on_exit=Shutdown(),
        )
    ]
