"""The parameters' names, and what to say of one that is not among them. Needs no ROS."""

from collections.abc import Collection
from difflib import get_close_matches

from silhouette_ros.core.parameters import ParameterSet
from silhouette_ros.ros.settings import (
    AutopilotSettings,
    BinarizerSettings,
    MarkerSettings,
    ReaderSettings,
)

#: Each node's name, and its parameters.
SETTINGS: dict[str, type[ParameterSet]] = {
    "silhouette": BinarizerSettings,
    "markers": MarkerSettings,
    "reader": ReaderSettings,
    "autopilot": AutopilotSettings,
}

_ROS_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides")
_LIKENESS = 0.75  # As difflib measures it: one wrong letter in four.
_OTHER_WORDS = {"fps": "output_rate"}  # The command line's.


def is_parameter(name: str) -> bool:
    """Whether any of our nodes has it. One file often serves them all."""
    ours = any(name in kind.specs() for kind in SETTINGS.values())
    return ours or name.partition(".")[0] in _ROS_PARAMETERS


def meant(name: str, known: Collection[str]) -> str | None:
    """The known name that `name` is probably a slip for."""
    name = name.lower()
    matches = get_close_matches(_OTHER_WORDS.get(name, name), known, 1, _LIKENESS)
    return matches[0] if matches else None
