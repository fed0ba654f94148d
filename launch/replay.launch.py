"""silhouette.launch.py on a bag or any other recording. Ends when the recording does."""

from silhouette_ros.launching.actions import describe
from silhouette_ros.launching.arguments import Variant


def generate_launch_description():
    return describe(Variant(required=["bag"], inherits=["bag"]))
