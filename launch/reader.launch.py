"""silhouette.launch.py with text and codes."""

from silhouette_ros.launching.actions import describe
from silhouette_ros.launching.arguments import Variant


def generate_launch_description():
    return describe(Variant({"text": True, "codes": True}))
