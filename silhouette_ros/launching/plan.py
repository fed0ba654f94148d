"""From a launch's arguments to each node's parameters and topics. Needs no ROS.

An argument beats the user's file, which beats the driver's preset, which beats the launch file's
own defaults.
"""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.detectors.settings import FLEXIBLE_FAMILIES
from silhouette_ros.launching.arguments import CHOICES, PLAYER_FLAGS, TOPICS, Variant, specs_of
from silhouette_ros.ros.names import SETTINGS, meant
from silhouette_ros.ros.parameter_file import ParameterFile
from silhouette_ros.support.extras import require

# In a replay it is better to be late than to lose anything.
_LOSSLESS = {"reliable_input": True, "max_lag": 30.0}
_FOR_TAGS = {"output_rate": 100.0}
_SIZES = {"tag_size", "tag_sizes", "tag_bundles"}
_STARTED_BY = {
    "markers": "tags:=true",
    "reader": "text:=true or codes:=true",
    "autopilot": "px4.launch.py or ardupilot.launch.py",
}
_DEFAULT_FRAME = "camera"
# Launch's own settings, which it keeps among the arguments.
_LAUNCH_NAMES = {"emulate_tty", "ros_namespace", "sigkill_timeout", "sigterm_timeout"}


class Plan:
    """`given` holds the launch's configurations as text, where "" is one that was left out.

    `passed` names those that were meant for this file, and are not merely those of a file that
    includes it; by default, all. Raises ParameterError for a wrong value, and gathers lesser
    faults in `warnings`.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        variant: Variant,
        config: Path | None = None,
        passed: Collection[str] | None = None,
    ) -> None:
        self.variant, self.config = variant, config
        self.warnings: list[str] = []
        self._specs = variant.arguments(config)
        self._given = {name: value for name, value in given.items() if value != ""}
        self._passed = self._given.keys() & (given if passed is None else passed)
        for name in CHOICES.keys() - {*variant.inherits, *self._passed}:
            self._given.pop(name, None)
        for name in variant.required:
            if name not in self._given:
                raise ParameterError(f"give {name}. {self._specs[name].description}")
        if variant.driver and self["bag"]:
            raise ParameterError("this file starts a camera; for a bag, use silhouette.launch.py")

        self._driver = variant.driver or self["driver"]
        self._preset = self._load_preset()
        self.topics: dict[str, str] = self._preset.get("topics", {}) | self.among(TOPICS)
        self._file = ParameterFile(self.file("params_file")) if self["params_file"] else None
        #: For each of our nodes that is started.
        self.parameters = {node: self._chosen(node) for node in self._nodes()}
        self._complete_binarizer()
        self._complete_markers()
        self._complete_reader()
        if variant.autopilot:
            self.parameters["autopilot"]["autopilot"] = variant.autopilot
        for node, values in self.parameters.items():  # Some values must agree with each other.
            kind = SETTINGS[node]
            kind(**{name: values[name] for name in values.keys() & kind.specs().keys()})
        self.warnings += [*self._remarks_on_file(), *self._remarks_on_arguments()]

    def __getitem__(self, name: str) -> Any:
        """An argument's value, or its default. Raises ParameterError."""
        spec = self._specs[name]
        return spec.parse(name, self._given[name]) if name in self._given else spec.default

    def among(self, names: Collection[str]) -> dict[str, Any]:
        """The values of those that were given."""
        return {name: self[name] for name in names if name in self._given}

    def file(self, name: str) -> str:
        """An argument that names a file. For one that is missing, launch_ros would only warn."""
        path = Path(self[name]).expanduser()  # A shell leaves a ~ after := as it is.
        if not path.exists():
            raise ParameterError(f"{name} {path} does not exist")
        return str(path)

    def full_name(self, node: str) -> str:
        outer, inner = self._given.get("ros_namespace") or "", self["namespace"]
        parts = f"{'' if inner.startswith('/') else outer}/{inner}/{node}".split("/")
        return "".join(f"/{part}" for part in parts if part)

    @property
    def frame(self) -> str:
        """The images' frame, as far as it can be known before they come."""
        of_driver = None if self["bag"] else self._preset.get("frame")
        return str(self.parameters["silhouette"].get("frame_id") or of_driver or _DEFAULT_FRAME)

    @property
    def sim_time(self) -> dict[str, bool]:
        """`use_sim_time` as a parameter for further nodes, if it was set."""
        ours = self.parameters["silhouette"]
        return {name: ours[name] for name in ["use_sim_time"] if name in ours}

    def _load_preset(self) -> Any:
        if self._driver == "none" or not self.config:
            return {}
        text = (self.config / "drivers" / f"{self._driver}.yaml").read_text()
        return require("yaml", package="pyyaml").safe_load(text)

    def _nodes(self) -> Iterator[str]:
        yield "silhouette"
        if self["tags"] or self["executable"] == "tracker_node":
            yield "markers"
        if self["text"] or self["codes"]:
            yield "reader"
        if self.variant.autopilot:
            yield "autopilot"

    def _chosen(self, node: str) -> dict[str, Any]:
        """What the user has set. Unknown names are passed on, so that the node can warn of them."""
        specs, file = specs_of([node]), self._file
        specs.pop("autopilot", None)  # The launch file chooses it.
        values = file.values(self.full_name(node), bare=True) if file else {}
        for name in (values.keys() & specs.keys()) - self._given.keys():
            try:
                values[name] = specs[name].parse(name, values[name])
            except ParameterError as error:
                raise ParameterError(f"params_file {self['params_file']}: {error}") from None
        # ROS has no empty list.
        return {
            key: each for key, each in (values | self.among(specs)).items() if each not in ((), [])
        }

    def _complete_binarizer(self) -> None:
        ours, advised = self.parameters["silhouette"], self._preset.get("parameters", {})
        for name, value in advised.items():
            if ours.get(name, value) != value and name not in self._given:
                choice = f"params_file sets {name} to {ours[name]}"
                self.warnings.append(f"{choice}, over the {self._driver} preset's {value}")
        specs = specs_of(["silhouette"])
        defaults = {name: each for name, each in self.variant.defaults.items() if name in specs}
        defaults = (
            (_FOR_TAGS if self["tags"] else {}) | (_LOSSLESS if self["bag"] else {}) | defaults
        )
        self.parameters["silhouette"] = ours = {**defaults, **advised, **ours}
        if self["bag"] and not ours["reliable_input"] and "reliable_input" not in self._given:
            self.warnings.append("params_file unsets reliable_input, so the replay may skip images")

    def _complete_markers(self) -> None:
        if "markers" not in self.parameters or self.parameters["markers"].keys() & _SIZES:
            return
        family = self.parameters["markers"].get("tag_family")
        square = (
            "white square inside its black ring" if family in FLEXIBLE_FAMILIES else "black square"
        )
        advice = f"give tag_size: the side of a tag's {square}, in metres"
        if self["tags"]:  # The default would scale every pose.
            raise ParameterError(advice)
        self.warnings.append(f"poses are for tags of {self['tag_size']} m; {advice}")

    def _complete_reader(self) -> None:
        """`text` and `codes` are short for its two parameters."""
        if (ours := self.parameters.get("reader")) is None:
            return
        for choice in ("text", "codes"):
            name = f"read_{choice}"
            if name not in self._given and (choice in self._given or not self[choice]):
                ours[name] = self[choice]
            elif choice in self._given and self[choice] != self[name]:
                raise ParameterError(f"{choice} and {name} disagree; give only one of them")

    def _remarks_on_file(self) -> Iterator[str]:
        if not self._file:
            return
        yield from self._file.complaints(list(map(self.full_name, self.parameters)), bare=True)
        for node in sorted(SETTINGS.keys() - self.parameters.keys()):
            if key := self._file.section_named(self.full_name(node)):
                yield f"{self._file.path}: `{key}:` has no effect without {_STARTED_BY[node]}"

    def _remarks_on_arguments(self) -> Iterator[str]:
        for name in sorted(self._given.keys() - self._specs.keys() - _LAUNCH_NAMES):
            if right := meant(name, self._specs):
                yield f"ignoring the argument {name}: did you mean {right}?"
            elif name in self._passed and not name.startswith("launch-"):
                yield f"ignoring the argument {name}, which this file does not have"
        for name in sorted(self._passed & self._specs.keys() - self.variant.own.keys()):
            if reason := self._why_idle(name):
                yield f"the argument {name} has no effect {reason}"

    def _why_idle(self, name: str) -> str | None:
        ours, reader = self.parameters["silhouette"], self.parameters.get("reader", {})
        if name in specs_of(SETTINGS) and name not in specs_of(self.parameters):
            owner = next(node for node in _STARTED_BY if name in specs_of([node]))
            return f"without {_STARTED_BY[owner]}"
        is_papers = self._specs[name].description.startswith("paper:")
        reasons = {
            "without bag": name in PLAYER_FLAGS and not self["bag"],
            "without tags:=true": name == "one_process" and "markers" not in self.parameters,
            "without text:=true": name in ("min_score", "text_model")
            and reader.get("read_text") is False,
            "without codes:=true": name == "code_formats" and reader.get("read_codes") is False,
            "without method:=paper": is_papers and ours.get("method") != "paper",
            "beside camera_info_url": name == "camera_info" and ours.get("camera_info_url"),
            "beside one_process": name == "executable"
            and self["one_process"]
            and "markers" in self.parameters
            and self["executable"] != "tracker_node",
        }
        return next((reason for reason, holds in reasons.items() if holds), None)
