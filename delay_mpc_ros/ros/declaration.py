"""Declare a table of parameters on a node."""

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.parameters import Parameter, checked, unknown_names


def declare(node: Node, table: tuple[Parameter, ...]) -> None:
    """Types are dynamic, so that ``1`` serves for 1.0. The table's own check guards each value."""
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
        try:
            checked(table, {change.name: change.value for change in changes})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(guard)


def current(node: Node, table: tuple[Parameter, ...]) -> dict[str, Any]:
    """The checked values now."""
    return checked(table, {entry.name: node.get_parameter_or(entry.name).value for entry in table})
