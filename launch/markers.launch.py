"""silhouette.launch.py with tags, and with RViz as its view."""

from silhouette_ros.launching.actions import describe
from silhouette_ros.launching.arguments import Variant


def generate_launch_description():
    return describe(Variant({"tags": True}, rviz=True))
