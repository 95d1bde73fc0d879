"""A sensor's own settings as ROS parameters that can be set."""

from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from kmef_ros.config.adjusting import NOT_SET, OwnSettings
from kmef_ros.errors import InputError


class OwnParameters:
    """Calls `on_change` with the new settings, also for parameters that are given at the start."""

    def __init__(
        self, node: Node, settings: OwnSettings, on_change: Callable[[OwnSettings], None]
    ) -> None:
        self._settings, self._on_change, given = settings, on_change, {}
        listed = settings.listed()
        self._names = set(listed)
        for name, (value, description) in listed.items():
            descriptor = ParameterDescriptor(description=description, dynamic_typing=True)
            start: Any = node.declare_parameter(name, value, descriptor).value
            if start != value:
                given[name] = start
        try:
            self._change(given)
        except InputError as error:
            raise InputError(f"{node.get_fully_qualified_name()}: parameter {error}") from error
        node.add_on_set_parameters_callback(self._set)

    def _set(self, parameters: Sequence[Any]) -> SetParametersResult:
        values = {each.name: each.value for each in parameters if each.name in self._names}
        try:
            for name in [name for name, value in values.items() if value is None]:
                raise InputError(f'{name}: cannot be deleted; set it to "{NOT_SET}"')
            self._change(values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _change(self, values: dict[str, Any]) -> None:
        if values:
            settings = self._settings.with_values(values)
            self._on_change(settings)
            self._settings = settings
