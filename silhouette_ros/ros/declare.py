"""A ParameterSet as a node's ROS parameters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.core.parameters import ParameterSet, Spec
from silhouette_ros.ros.names import is_parameter, meant

P = TypeVar("P", bound=ParameterSet)


def declare(node: Node, kind: type[P], on_change: Callable[[P], None]) -> P:
    """Declare every field of `kind`, and return the starting values. Raises ParameterError."""
    specs = kind.specs()
    values = kind(**{name: _declare_one(node, name, spec) for name, spec in specs.items()})
    _log_settings(node, values)

    def on_set(changes: list[Any]) -> SetParametersResult:
        nonlocal values
        if ours := {change.name: change.value for change in changes if change.name in specs}:
            try:
                values = replace(values, **ours)
            except ParameterError as error:
                return SetParametersResult(successful=False, reason=str(error))
            on_change(values)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return values


def _log_settings(node: Node, values: ParameterSet) -> None:
    """Say what differs from the defaults, and what was given in vain."""
    specs, logger = values.specs(), node.get_logger()
    defaults = {name: spec.default for name, spec in specs.items()} | {"use_sim_time": False}
    given = {name: getattr(values, name) for name in specs}
    given["use_sim_time"] = node.get_parameter("use_sim_time").value
    if changed := [f"{name}={value}" for name, value in given.items() if value != defaults[name]]:
        logger.info(f"settings: {', '.join(changed)}")

    # rclpy has no public way to see the values that were given and not declared.
    for name in node._parameter_overrides:
        if is_parameter(name) or node.has_parameter(name):
            continue
        if right := meant(name, defaults):
            logger.warning(f"ignoring the parameter {name}: did you mean {right}?")
        else:
            logger.info(f"ignoring the parameter {name}, which this node does not have")


def _declare_one(node: Node, name: str, spec: Spec) -> Any:
    descriptor = ParameterDescriptor(description=spec.description, read_only=not spec.tunable)
    if spec.choices:
        descriptor.additional_constraints = f"One of: {', '.join(spec.choices)}"
    if spec.items:
        descriptor.dynamic_typing = True  # An empty list has no type, and one item needs no list.
    elif spec.kind is float:
        descriptor.dynamic_typing = True  # So that `output_rate:=1000` needs no decimal point.
        if spec.limits:
            low, high = map(float, spec.limits)
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    try:
        default: Any = list(spec.default) if isinstance(spec.default, tuple) else spec.default
        value = node.declare_parameter(name, default, descriptor).value
    except ParameterException as error:
        raise ParameterError(str(error)) from error
    return default if value is None else value  # ROS reads `[]` as no value.
