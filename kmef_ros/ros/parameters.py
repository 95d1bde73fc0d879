"""Declares a settings class as a node's ROS parameters."""

import dataclasses
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from kmef_ros.errors import InputError, SettingError
from kmef_ros.settings.declare import REQUIRED

Settings = TypeVar("Settings")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def read_parameters(node: Node, settings: type[Settings]) -> Settings:
    """They are read once, so `ros2 param set` refuses to change them."""
    values = {}
    try:
        for field in dataclasses.fields(settings):  # type: ignore[arg-type]
            spec = field.metadata["spec"]
            descriptor = ParameterDescriptor(
                description=spec.description,
                read_only=True,
                dynamic_typing=True,  # so that 10 will do for 10.0, and 7 for a sensor "7"
            )
            default = "" if field.default is REQUIRED else field.default
            value = node.declare_parameter(field.name, default, descriptor).value
            values[field.name] = _checked(field, value)
        return settings(**values)
    except SettingError as error:
        raise InputError(f"{node.get_fully_qualified_name()}: parameter {error}") from error


def _checked(field: Any, value: Any) -> Any:
    if field.default is REQUIRED and value == "":
        raise SettingError((field.name,), f"is needed; add `--ros-args -p {field.name}:=...`")
    if type(value) is field.type or (type(value) is int and field.type is not bool):
        return field.type(value)
    raise SettingError((field.name,), f"must be {_KINDS[field.type]}, not {value!r}")
