"""The silhouette node and the reader of text and codes, on a running camera driver."""

from silhouette_ros.launching.actions import describe


def generate_launch_description():
    return describe(start, beside=["reader"])


def start(launch):
    return [*launch.binarizer(), launch.node("reader_node", "reader")]
