"""The silhouette node on a running driver or a bag, with any of tags, text, codes and a view."""

from silhouette_ros.launching.actions import describe
from silhouette_ros.launching.arguments import CHOICES, Variant


def generate_launch_description():
    return describe(Variant(inherits=CHOICES))
