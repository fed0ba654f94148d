"""The silhouette node, on a running camera driver."""

from silhouette_ros.launching.actions import describe


def generate_launch_description():
    return describe(lambda launch: launch.binarizer())
