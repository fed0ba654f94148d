"""The Fast DDS profile that a launched process gets. Needs no ROS."""

from collections.abc import Mapping
from pathlib import Path

_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
# Our profile names its own transports, and would switch off those that this variable chooses.
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_BEFORE_KILTED = ("humble", "iron", "jazzy")  # They use the second name, and ROS_LOCALHOST_ONLY.


def dds_environment(environment: Mapping[str, str], config: Path) -> dict[str, str]:
    """The variable that makes room for large messages, unless the user has set up Fast DDS."""
    has_transports = environment.get(_TRANSPORTS, "") not in ("", "DEFAULT")
    if has_transports or any(environment.get(name) for name in _VARIABLES):
        return {}
    old = environment.get("ROS_DISTRO") in _BEFORE_KILTED
    local = old and environment.get("ROS_LOCALHOST_ONLY") == "1"
    return {_VARIABLES[old]: str(config / ("fastdds_localhost.xml" if local else "fastdds.xml"))}
