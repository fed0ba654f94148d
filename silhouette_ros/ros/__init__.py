"""What the nodes are made of. The files here serve every node, and each folder one kind."""

from importlib.util import find_spec

from silhouette_ros.core.errors import MissingExtraError


def require_ros() -> None:
    """Raise MissingExtraError unless rclpy can be imported."""
    if not find_spec("rclpy"):
        raise MissingExtraError(
            "this needs ROS 2: source your ROS install, or run `make setup` and use .venv/bin"
        )
