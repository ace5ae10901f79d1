"""Declare a table of parameters on a node."""

from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from delay_mpc_ros.errors import DelayMpcError
from delay_mpc_ros.messages.parameters import Parameter, checked, unknown_names

_UNSET = ("null", "Null", "NULL", "~", "None")  # ROS reads back a dumped, unset list as a text


def declare(
    node: Node,
    table: tuple[Parameter, ...],
    examine: Callable[[dict[str, Any]], None] = lambda _: None,
) -> None:
    """Types are dynamic, so that ``1`` serves for 1.0. The table's own check guards each value.

    `examine` then gets the changed values, and may refuse them with a `DelayMpcError`.
    """
    for parameter in table:
        descriptor = ParameterDescriptor(
            description=parameter.description,
            additional_constraints=parameter.allowed,
            dynamic_typing=True,
        )
        default = None if parameter.default == () else parameter.default
        node.declare_parameter(parameter.name, default, descriptor)
    for remark in unknown_names(table, node._parameter_overrides):
        node.get_logger().warning(remark)

    def guard(changes: list[RosParameter]) -> SetParametersResult:
        given = {change.name: change.value for change in changes}
        try:
            examine(
                {name: value for name, value in values_of(table, given).items() if name in given}
            )
        except DelayMpcError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(guard)


def current(node: Node, table: tuple[Parameter, ...]) -> dict[str, Any]:
    """The checked values now."""
    return values_of(
        table, {entry.name: node.get_parameter_or(entry.name).value for entry in table}
    )


def values_of(table: tuple[Parameter, ...], given: Mapping[str, Any]) -> dict[str, Any]:
    """The checked values, from those that ROS holds."""
    lists = [entry.name for entry in table if entry.default == ()]
    unset = {name: None for name in lists if given.get(name) in _UNSET}
    return checked(table, {**given, **unset})
