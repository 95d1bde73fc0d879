"""A sensor's own settings that can change while its node runs, each under one dotted name."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from kmef_ros.config.settings_reader import Keys, SettingsReader, declared
from kmef_ros.config.yaml_tree import Node
from kmef_ros.drivers.adapters import ADAPTERS, is_adapted
from kmef_ros.drivers.checks import check_sensor, quantities_of
from kmef_ros.drivers.settings import LIMITED, MEASUREMENT, InputSettings, PoseSettings
from kmef_ros.errors import InputError, SettingError
from kmef_ros.io.names import quoted, suggestion
from kmef_ros.models.measurement import QUANTITIES
from kmef_ros.settings.sections import ADJUSTABLE, FieldOfView, Sensor
from kmef_ros.settings.tuning import as_json

NOT_SET = "none"  # A ROS parameter with no value would be undeclared.


class Adjustable(NamedTuple):
    value: float | list[float] | str
    description: str


@dataclasses.dataclass(frozen=True)
class OwnSettings:
    """The first input's names begin with `input`, the second's with `input2`, and so on."""

    sensor: Sensor
    inputs: tuple[InputSettings, ...] = ()
    pose: PoseSettings | None = None

    def listed(self) -> dict[str, Adjustable]:
        found = {}
        for keys, section in self._names():
            spec = declared(section.__class__)[keys[-2] if _is_entry(keys) else keys[-1]].spec
            value = as_json(_value_of(section, keys))
            found[".".join(keys)] = Adjustable(
                NOT_SET if value is None else value, spec.description
            )
        return found

    def with_values(self, values: Mapping[str, Any]) -> "OwnSettings":
        """Each is a number, a list, or text as in a network file, such as "2 deg". Raises
        `InputError` with the name and the reason."""
        names, reader = {".".join(keys): (keys, x) for keys, x in self._names()}, _Reader()
        changes: dict[str, dict[str, Any]] = {}
        for name, given in values.items():
            if name not in names:
                raise InputError(f"there is no setting {quoted(name)}; {suggestion(name, names)}")
            keys, section = names[name]
            own = changes.setdefault(keys[0] if section is not self.sensor else "", {})
            if _is_entry(keys):
                kind = float if keys[-2] == "noise_std" else float | None
                entries = own.get(keys[-2], getattr(section, keys[-2]))
                entries = {**entries, keys[-1]: reader.value(kind, _node(given), keys)}
                own[keys[-2]] = {key: each for key, each in entries.items() if each is not None}
            else:
                kind, spec, _ = declared(section.__class__)[keys[-1]]
                own[keys[-1]] = reader.value(kind, _node(given), keys, spec.unit)
        return self._changed(changes)

    def _changed(self, changes: Mapping[str, Mapping[str, Any]]) -> "OwnSettings":
        def changed(section: Any, key: str) -> Any:
            try:
                return dataclasses.replace(section, **changes.get(key, {}))
            except SettingError as error:
                raise SettingError((key, *error.path), error.problem) from None

        own = dict(changes.get("", {}))
        if "field_of_view" in changes:
            view = changed(self.sensor.field_of_view or FieldOfView(), "field_of_view")
            own["field_of_view"] = None if view == FieldOfView() else view
        sensor = dataclasses.replace(self.sensor, **own) if own else self.sensor
        inputs = tuple(changed(each, _input_name(at)) for at, each in enumerate(self.inputs))
        check_sensor(sensor, inputs, self.pose)
        return OwnSettings(sensor, inputs, self.pose)

    def _names(self) -> Iterator[tuple[Keys, Any]]:
        """Each with the section that holds it."""
        sensor, view = self.sensor, self.sensor.field_of_view or FieldOfView()
        yield from ((("noise_std", name), sensor) for name in sensor.quantities)
        yield from ((("field_of_view", name), view) for name in declared(FieldOfView))
        yield from (((x,), sensor) for x in ADJUSTABLE if x not in ("noise_std", "field_of_view"))
        for place, settings in enumerate(self.inputs):
            start, unread = _input_name(place), _not_given(settings, sensor)
            yield (start, "cluster"), settings
            for side in ("min", "max"):
                yield from (((start, side, x), settings) for x in LIMITED if x not in unread)


def is_own_setting(name: str) -> bool:
    """Of a node's parameters."""
    return ("." in name and name.startswith("input")) or name.partition(".")[0] in ADJUSTABLE


class _Reader(SettingsReader):
    """Of values that are in no file."""

    def __init__(self) -> None:
        super().__init__(Path())

    def error(self, node: Node, keys: Keys, problem: str) -> InputError:
        return SettingError(keys, problem)


def _not_given(settings: InputSettings, sensor: Sensor) -> set[str]:
    """A limit on one of these would drop every message."""
    given = {*quantities_of(settings, sensor), *settings.numbers}
    if is_adapted(settings) and settings.type != MEASUREMENT:
        given.update(ADAPTERS[settings.type].quantities)
    lacking = set(QUANTITIES) - given | ({"speed"} if "range_rate" not in given else set())
    return lacking - {*settings.min, *settings.max}


def _input_name(place: int) -> str:
    return f"input{place + 1}" if place else "input"


def _is_entry(keys: Keys) -> bool:
    return len(keys) > 1 and keys[-2] in ("noise_std", "min", "max")


def _value_of(section: Any, keys: Keys) -> Any:
    return (
        getattr(section, keys[-2]).get(keys[-1]) if _is_entry(keys) else getattr(section, keys[-1])
    )


def _node(value: Any) -> Node:
    if isinstance(value, str) and value.strip().startswith("[") and value.strip().endswith("]"):
        value = value.strip()[1:-1].split(",")
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        text = str(value).strip()
        return Node("" if text.lower() == NOT_SET else text, 0)
    return Node([Node(str(each).strip(), 0) for each in value], 0)
