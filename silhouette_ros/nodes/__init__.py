"""Thin rclpy nodes: parameters, topics and diagnostics around the stream."""

from importlib.util import find_spec

from silhouette_ros.core.errors import MissingExtraError


def require_ros() -> None:
    """Raise MissingExtraError unless the modules of this subpackage can be imported."""
    if not find_spec("rclpy"):
        raise MissingExtraError(
            "this needs ROS 2: source your ROS install, or run `make setup` and use .venv/bin"
        )
