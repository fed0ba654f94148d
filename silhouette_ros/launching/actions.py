"""The arguments and processes of the launch files, in ROS's own terms."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger
from launch_ros.actions import Node

from silhouette_ros.core.errors import MissingExtraError, ParameterError
from silhouette_ros.core.parameters import Spec
from silhouette_ros.launching.plan import TOPICS, Plan, specs_of
from silhouette_ros.launching.transport import dds_environment
from silhouette_ros.ros.names import is_parameter, meant

PACKAGE = "silhouette_ros"
CONFIG = Path(get_package_share_directory(PACKAGE), "config")


class Launch:
    """One launch, with its arguments resolved: `given` as text, and `parameters` by node."""

    def __init__(self, given: Mapping[str, Any], plan: Plan) -> None:
        self.given, self.parameters, self.topics = given, plan.parameters, plan.topics
        self.full_name = plan.full_name

    def is_on(self, switch: str) -> bool:
        return bool(self.given[switch].lower() == "true")

    def file(self, name: str) -> str:
        """An argument that names a file. For one that is missing, launch_ros would only warn."""
        if not Path(self.given[name]).is_file():
            raise ParameterError(f"{name} {self.given[name]} does not exist")
        return str(self.given[name])

    @property
    def sim_time(self) -> dict[str, bool]:
        """`use_sim_time` as a parameter for other packages' nodes, if it was set."""
        ours = self.parameters["silhouette"]
        return {name: ours[name] for name in ["use_sim_time"] if name in ours}

    def process(self, package: str, executable: str, kind: Any = Node, **options: Any) -> Any:
        """Any ROS process, in our namespace and with our DDS profile."""
        need(package)
        options = {"namespace": self.given["namespace"] or None, "output": "screen"} | options
        environment = dds_environment(os.environ, CONFIG)
        return kind(package=package, executable=executable, additional_env=environment, **options)

    def node(self, executable: str, *names: str, **options: Any) -> Any:
        """One of our executables, with the parameters of the nodes that it holds."""
        values = {key: value for name in names for key, value in self.parameters[name].items()}
        return self.process(PACKAGE, executable, parameters=[values] if values else [], **options)

    def binarizer(self, executable: str = "", viewer: Any = None, **options: Any) -> list[Any]:
        """The `silhouette` node and, with `view`, `viewer`'s window, or else the preview's."""
        executable = executable or self.given["executable"]
        both = executable == "tracker_node" and "markers" in self.parameters
        names = ["markers", "silhouette"] if both else ["silhouette"]
        actions = [self.node(executable, *names, remappings=[*self.topics.items()], **options)]
        return [*actions, (viewer or _preview_window)(self)] if self.is_on("view") else actions


def _preview_window(launch: Launch) -> Any:
    topic = f"{launch.full_name('silhouette')}/preview"
    return launch.process("rqt_image_view", "rqt_image_view", arguments=[topic])


def need(package: str) -> None:
    """Raise MissingExtraError unless a ROS package is installed."""
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        apt = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
        raise MissingExtraError(f"this needs {package}; run: sudo apt install {apt}") from None


def argument(name: str, default: str | None, description: str, **options: Any) -> Any:
    """With a default of None, it is required."""
    return DeclareLaunchArgument(name, default_value=default, description=description, **options)


def switch(name: str, description: str) -> Any:
    return argument(name, "false", description, choices=["true", "false", "True", "False"])


def describe(
    start: Callable[[Launch], list[Any]],
    own: Sequence[Any] = (),
    *,
    beside: Sequence[str] = (),
    defaults: Mapping[str, Any] = {},
    driver: str | None = None,
) -> Any:
    """A launch description with the arguments that all share, and the file's `own`.

    `start` makes its processes. `beside` names our nodes other than `silhouette`, `defaults` holds
    values for that one, and `driver` fixes the preset.
    """
    nodes = ["silhouette", *beside]
    specs = specs_of(nodes)
    drivers = ["none", *sorted(path.stem for path in CONFIG.glob("drivers/*.yaml"))]
    preset = argument("driver", "none", "The preset for topics and stamps.", choices=drivers)
    arguments = [
        *own,
        *([] if driver else [preset]),
        argument("namespace", "", "The namespace of the nodes and of relative topics."),
        argument("params_file", "", "A file of parameters. Arguments override it."),
        switch("view", "Open a window on the output."),
        *(argument(name, "", "This topic, in place of the preset's.") for name in TOPICS),
        argument("executable", "binarizer_node", "tracker_node adds the marker node."),
        *(argument(name, "", _help(spec, defaults.get(name))) for name, spec in specs.items()),
    ]

    def run(context: Any) -> list[Any]:
        given = dict(context.launch_configurations) | ({"driver": driver} if driver else {})
        # An empty `use_sim_time`, say, would reach the next file that a user's launch includes.
        for name in (*specs, "params_file"):
            if given[name] == "":
                del context.launch_configurations[name]
        _remark_on_names(context, [each.name for each in arguments])
        plan = Plan(given, nodes, defaults, CONFIG)
        for warning in plan.warnings:
            get_logger(PACKAGE).warning(warning)
        return start(Launch(given, plan))

    return LaunchDescription([*arguments, OpaqueFunction(function=run)])


def _help(spec: Spec, default: Any) -> str:
    choices = f" One of: {', '.join(spec.choices)}." if spec.choices else ""
    default = spec.default if default is None else default
    return f"{spec.description}{choices} If not set: {str(default).lower() or 'none'}."


def _remark_on_names(context: Any, known: list[str]) -> None:
    """A name that is not ours may be that of a file that includes this one, so none is an error."""
    typed = {word.partition(":=")[0] for word in context.argv}
    for name in context.launch_configurations.keys() - {*known, "ros_namespace"}:
        if not is_parameter(name) and (right := meant(name, known)):
            get_logger(PACKAGE).warning(f"ignoring the argument {name}: did you mean {right}?")
        elif name in typed and not name.startswith("launch-"):
            get_logger(PACKAGE).info(f"ignoring the argument {name}, which this file does not have")
