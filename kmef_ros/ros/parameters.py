"""Declares a settings class as a node's ROS parameters, and warns of those that no node reads."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from kmef_ros.errors import InputError, SettingError
from kmef_ros.ros.settings import SETTABLE, NodeSettings, unread_parameters
from kmef_ros.settings.declare import REQUIRED

Settings = TypeVar("Settings", bound=NodeSettings)

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def read_parameters(node: Node, settings: type[Settings]) -> Settings:
    """`ros2 param set` refuses to change those that are read only here."""
    values = {}
    try:
        for field in dataclasses.fields(settings):
            spec = field.metadata["spec"]
            descriptor = ParameterDescriptor(
                description=spec.description,
                read_only=field.name not in SETTABLE,
                dynamic_typing=True,  # so that 10 will do for 10.0, and 7 for a sensor "7"
            )
            default = "" if field.default is REQUIRED else field.default
            value = node.declare_parameter(field.name, default, descriptor).value
            values[field.name] = _checked(field, value)
        return settings(**values)
    except SettingError as error:
        raise InputError(f"{node.get_fully_qualified_name()}: parameter {error}") from error


def follow_parameters(
    node: Node, settings: Settings, on_change: Callable[[Settings], None]
) -> None:
    """Calls `on_change` with the new settings whenever one that can be set is."""
    fields = {each.name: each for each in dataclasses.fields(settings) if each.name in SETTABLE}

    def change(parameters: Sequence[Any]) -> SetParametersResult:
        nonlocal settings
        try:
            own = [each for each in parameters if each.name in fields]
            values = {each.name: _checked(fields[each.name], each.value) for each in own}
            settings = dataclasses.replace(settings, **values)
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        on_change(settings)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)


def warn_of_unread_parameters(node: Node) -> None:
    """ROS drops a parameter that is given and never declared, without a word."""
    with node.handle:
        given = node.handle.get_parameters(Parameter)
    for line in unread_parameters(given, node.get_parameters_by_prefix("")):
        node.get_logger().warning(line)


def _checked(field: Any, value: Any) -> Any:
    if field.default is REQUIRED and value == "":
        raise SettingError((field.name,), f"is needed; add `--ros-args -p {field.name}:=...`")
    if type(value) is field.type or (type(value) is int and field.type is not bool):
        return field.type(value)
    raise SettingError((field.name,), f"must be {_KINDS[field.type]}, not {value!r}")
