"""silhouette.launch.py with tags, and with the landing target sent to PX4 through MAVROS."""

from silhouette_ros.launching.actions import describe
from silhouette_ros.launching.arguments import landing_with


def generate_launch_description():
    return describe(landing_with("px4"))
