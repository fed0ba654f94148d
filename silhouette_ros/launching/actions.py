"""A plan's arguments and processes, in the terms of ROS's launch tools."""

import atexit
import inspect
import os
import shutil
import signal
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    IncludeLaunchDescription,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
    Shutdown,
)
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import ComposableNodeContainer, Node
from launch_ros.descriptions import ComposableNode

from silhouette_ros.core.errors import MissingExtraError
from silhouette_ros.core.parameters import Spec
from silhouette_ros.launching.arguments import CHOICES, Variant
from silhouette_ros.launching.plan import Plan
from silhouette_ros.launching.processes import PACKAGE, Process, next_to_end, processes
from silhouette_ros.launching.transport import dds_environment
from silhouette_ros.ros.parameter_file import as_files

CONFIG = Path(get_package_share_directory(PACKAGE), "config")

_SECONDS_TO_FINISH = "60"  # After Ctrl-C, a replay's nodes may have input left.


def describe(
    variant: Variant, others: Callable[[Plan], Iterable[Process]] = lambda plan: ()
) -> Any:
    """The launch description of a file. `others` gives the processes that only it starts."""

    def start(context: Any) -> list[Any]:
        given = context.launch_configurations
        passed = _passed_to(description, context)
        if passed is None:  # A program gave it to the launch service, with no include.
            passed = []
            for name in CHOICES.keys() - variant.inherits:
                if given[name]:
                    log.warning(
                        f"{name} may be another file's; include silhouette.launch.py for it"
                    )
        plan = Plan(given, variant, CONFIG, passed)
        started = processes(plan, others(plan))
        for warning in plan.warnings:
            log.warning(warning)
        return _Actions(plan).of(started)

    log = get_logger(PACKAGE)
    # All are empty by default, to tell those that were left out.
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=_help(name, spec, variant))
        for name, spec in variant.arguments(CONFIG).items()
    ]
    # In a scope of their own, or a file that includes this one would get these as its defaults.
    scope = [*arguments, OpaqueFunction(function=start)]
    description = LaunchDescription([PushLaunchConfigurations(), *scope, PopLaunchConfigurations()])
    return description


class _Actions:
    """Makes an action of each process. In a replay, it ends them one stage after another."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._running: dict[Process, Any] = {}
        self._folder = Path(tempfile.mkdtemp(prefix=f"{PACKAGE}_"))
        atexit.register(shutil.rmtree, self._folder, ignore_errors=True)

    def of(self, started: Iterable[Process]) -> list[Any]:
        self._running = {each: self._action(each) for each in started}
        return list(self._running.values())

    def _action(self, process: Process) -> Any:
        _need(process.package)
        namespace = self._plan["namespace"]
        node: Mapping[str, Any] = {
            "package": process.package,
            "name": process.name,
            "parameters": as_files(process.parameters, self._folder),
            "remappings": list(process.remappings.items()),
        }
        environment = dds_environment(os.environ, CONFIG)
        options: dict[str, Any] = {"output": "screen", "additional_env": environment}
        if self._plan["bag"] and process.stage is not None:
            options |= {"sigterm_timeout": _SECONDS_TO_FINISH, "on_exit": self._on_exit(process)}
        if not process.is_component:
            options |= {"executable": process.executable, "arguments": list(process.arguments)}
            return Node(namespace=namespace or None, **node, **options)
        _need("rclcpp_components")
        component = ComposableNode(plugin=process.executable, namespace=namespace, **node)
        return ComposableNodeContainer(
            package="rclcpp_components",
            executable="component_container",
            name=f"{process.name}_container",
            namespace=namespace,
            composable_node_descriptions=[component],
            **options,
        )

    def _on_exit(self, process: Process) -> Any:
        def handle(event: Any, context: Any) -> Any:
            del self._running[process]
            if context.is_shutdown:
                return None
            if event.returncode:
                raise RuntimeError(f"{event.process_name} failed")  # So that the launch fails too.
            if (following := next_to_end(process, self._running)) is None:
                return Shutdown()
            return [_interrupt(self._running[each]) for each in following]

        return handle


def _interrupt(action: Any) -> Any:
    matcher = matches_action(action)
    return EmitEvent(event=SignalProcess(signal_number=signal.SIGINT, process_matcher=matcher))


def _passed_to(description: Any, context: Any) -> list[str] | None:
    """The names that were passed to the include of `description` that is now being run.

    The command line's are too. The context cannot tell them from an including file's own, and an
    include that a function made is in no description. But launch visits its actions by recursion,
    so the include is on the stack.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        for each in frame.f_locals.values():
            if isinstance(each, IncludeLaunchDescription) and _includes(each, description):
                names = (normalize_to_list_of_substitutions(n) for n, _ in each.launch_arguments)
                return [perform_substitutions(context, name) for name in names]
    return None


def _includes(include: Any, description: Any) -> bool:
    source = include.launch_description_source
    return source.try_get_launch_description_without_context() is description


def _need(package: str) -> None:
    """Raise MissingExtraError unless a ROS package is installed."""
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        apt = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
        raise MissingExtraError(f"this needs {package}; run: sudo apt install {apt}") from None


def _help(name: str, spec: Spec, variant: Variant) -> str:
    choices = f" One of: {', '.join(spec.choices)}." if spec.choices else ""
    default = f"If not set: {spec.default_text or 'none'}."
    return f"{spec.description}{choices} {'Required.' if name in variant.required else default}"
