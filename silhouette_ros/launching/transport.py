"""The Fast DDS profile that a launched process gets. Needs no ROS."""

from collections.abc import Mapping
from pathlib import Path

_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_BEFORE_KILTED = ("humble", "iron", "jazzy")  # They use the second name, and ROS_LOCALHOST_ONLY.


def dds_environment(environment: Mapping[str, str], config: Path) -> dict[str, str]:
    """The variable that makes room for large messages, unless the user has a profile."""
    if any(environment.get(name) for name in _VARIABLES):
        return {}
    old = environment.get("ROS_DISTRO") in _BEFORE_KILTED
    local = old and environment.get("ROS_LOCALHOST_ONLY") == "1"
    return {_VARIABLES[old]: str(config / ("fastdds_localhost.xml" if local else "fastdds.xml"))}
