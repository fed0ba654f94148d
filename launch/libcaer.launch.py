"""libcaer_driver, set up to give us frames and events, and silhouette.launch.py on it."""

from silhouette_ros.launching import libcaer
from silhouette_ros.launching.actions import describe


def generate_launch_description():
    return describe(libcaer.VARIANT, libcaer.driver)
