"""From a launch's arguments to each node's parameters and topics. Needs no ROS.

An argument beats the user's file, which beats the driver's preset, which beats the launch file's
own defaults.
"""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from silhouette_ros.core.errors import ParameterError, require
from silhouette_ros.core.parameters import Spec
from silhouette_ros.ros.names import SETTINGS
from silhouette_ros.ros.parameter_file import ParameterFile

TOPICS = ("events", "image_raw", "exposure", "camera_info")

_SIM_TIME = Spec(False, "Take ROS time from /clock.")


def specs_of(nodes: Collection[str]) -> dict[str, Spec]:
    """The parameters of these nodes, which are all launch arguments."""
    specs = {name: spec for node in nodes for name, spec in SETTINGS[node].specs().items()}
    return specs | {"use_sim_time": _SIM_TIME}


class Plan:
    """`given` holds the launch arguments, where "" is one that was left out.

    Raises ParameterError for a wrong value, and gathers lesser faults in `warnings`.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        nodes: Collection[str],
        defaults: Mapping[str, Any],
        config: Path,
    ) -> None:
        self.warnings: list[str] = []
        self._given, self._config = given, config
        preset = self._preset(given.get("driver", "none"))
        self.topics: dict[str, str] = preset.get("topics", {}) | self._among(TOPICS)

        file = ParameterFile(given["params_file"]) if given.get("params_file") else None
        if file:
            self.warnings += file.complaints([self.full_name(node) for node in nodes], bare=True)
        self.parameters = {node: self._chosen(node, file) for node in nodes}

        ours, advised = self.parameters["silhouette"], preset.get("parameters", {})
        for name, value in advised.items():
            if ours.get(name, value) != value and not given.get(name):
                choice = f"params_file sets {name} to {ours[name]}"
                self.warnings.append(f"{choice}, over the {given['driver']} preset's {value}")
        self.parameters["silhouette"] = {**defaults, **advised, **ours}

    def _preset(self, driver: str) -> Any:
        if driver == "none":
            return {}
        text = (self._config / "drivers" / f"{driver}.yaml").read_text()
        return require("yaml", package="pyyaml").safe_load(text)

    def _among(self, names: Collection[str]) -> dict[str, str]:
        return {name: self._given[name] for name in names if self._given.get(name)}

    def full_name(self, node: str) -> str:
        outer, inner = (self._given.get(key) or "" for key in ("ros_namespace", "namespace"))
        parts = f"{'' if inner.startswith('/') else outer}/{inner}/{node}".split("/")
        return "".join(f"/{part}" for part in parts if part)

    def _chosen(self, node: str, file: ParameterFile | None) -> dict[str, Any]:
        """What the user has set. Names that are not ours pass on, for the node to remark on."""
        specs = specs_of([node])
        values = file.values(self.full_name(node), bare=True) if file else {}
        values |= self._among(specs)
        for name in values.keys() & specs.keys():
            try:
                values[name] = specs[name].parse(name, values[name])
            except ParameterError as error:
                where = "" if self._given.get(name) or not file else f"params_file {file.path}: "
                raise ParameterError(f"{where}{error}") from None
        # ROS has no empty list.
        return {name: value for name, value in values.items() if value != ()}
