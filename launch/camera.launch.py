"""The silhouette node, on a running camera driver."""

from silhouette_ros.launching.actions import describe
from silhouette_ros.launching.arguments import Variant


def generate_launch_description():
    return describe(Variant())
