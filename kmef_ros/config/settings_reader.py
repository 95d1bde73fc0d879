"""Builds any dataclass of `declare.setting` fields from YAML, by its type annotations."""

import dataclasses
import functools
import types
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from kmef_ros.config import scalars
from kmef_ros.config.yaml_tree import Node
from kmef_ros.errors import InputError, SettingError
from kmef_ros.io.names import one_line, quoted, suggestion
from kmef_ros.settings.declare import REQUIRED, Spec

Keys = tuple[str, ...]

_SHAPE_NAMES: dict[type, str] = {dict: "keys with values", list: "a list", str: "a single value"}


class Declared(NamedTuple):
    kind: Any
    spec: Spec
    default: Any


@functools.cache
def declared(section: Any) -> dict[str, Declared]:
    """The settings of a dataclass, by name."""
    kinds, found = typing.get_type_hints(section), {}
    for field in dataclasses.fields(section):
        factory: Any = field.default_factory
        default = field.default if factory is REQUIRED else factory()
        found[field.name] = Declared(kinds[field.name], field.metadata["spec"], default)
    return found


def alternatives(kind: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(kind) in (typing.Union, types.UnionType)
    return typing.get_args(kind) if is_union else (kind,)


def shape_of(kind: Any) -> type:
    """How YAML writes that type: as a `dict`, a `list` or a `str`."""
    origin = typing.get_origin(kind) or kind
    if dataclasses.is_dataclass(origin) or origin in (dict, Mapping):
        return dict
    return list if origin is tuple else str


class SettingsReader:
    """Each error names the file, the line and the keys that lead there."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def error(self, node: Node, keys: Keys, problem: str) -> InputError:
        place = [".".join(keys)] if keys else []
        if len(keys) > 1 and keys[0] == "sensors":
            place = [f"sensor {quoted(keys[1])}", *([".".join(keys[2:])] if keys[2:] else [])]
        return InputError(one_line(": ".join([f"{self._path}:{node.line}", *place, problem])))

    def entries(self, node: Node, keys: Keys, known: Iterable[str] = ()) -> dict[str, Node]:
        """A copy of a mapping's entries, whose keys must be among any that are `known`."""
        if node.is_null:
            return {}
        if not isinstance(node.value, dict):
            raise self._wrong_shape(node, keys, [dict])
        known = list(known)
        for key, child in node.value.items():
            # YAML reads both {range:1} and the 15 of {range: 0,15} as a key with no value.
            is_stray = child.is_null and keys != ("sensors",)
            if is_stray and ":" in key:
                cure = "put a space after the colon"
            elif is_stray and key[:1].isdigit():
                cure = "write decimals with a point, not a comma"
            elif known and key not in known:
                cure = suggestion(key, known)
            else:
                continue
            raise self.error(child, keys, f"unknown key {quoted(key)}; {cure}")
        return dict(node.value)

    def section(self, section: Any, node: Node, keys: Keys, **ready: Any) -> Any:
        """An instance of the dataclass. `ready` holds settings that were read already."""
        settings = declared(section)
        values = dict(ready)
        for name, child in self.entries(node, keys, settings).items():
            if name not in ready:
                kind, spec, _ = settings[name]
                values[name] = self.value(kind, child, (*keys, name), spec.unit)
                if spec.choices and isinstance(values[name], str):
                    values[name] = self._choice(values[name], spec, child, (*keys, name))
        for name, setting in settings.items():
            if setting.default is REQUIRED and name not in values:
                raise self.error(node, keys, f'"{name}" is missing. {setting.spec.doc}')
        with self.located(node, keys):
            return section(**values)

    @contextmanager
    def located(self, node: Node, keys: Keys) -> Iterator[None]:
        """Gives a line to a `SettingError` whose path starts at `node`."""
        try:
            yield
        except SettingError as error:
            place = _descend(node, error.path)
            raise self.error(place, (*keys, *error.path), error.problem) from None

    def value(self, kind: Any, node: Node, keys: Keys, unit: str = "") -> Any:
        if kind is Any:
            return _untyped(node)
        options = alternatives(kind)
        if node.is_null and type(None) in options:
            return None
        options = tuple(option for option in options if option is not type(None))
        shape = dict if node.is_null else type(node.value)
        fitting = [option for option in options if shape_of(option) is shape]
        if not fitting:
            raise self._wrong_shape(node, keys, map(shape_of, options))
        if shape is str:
            return self._scalar(fitting, node, keys, unit)
        if dataclasses.is_dataclass(fitting[0]):
            return self.section(fitting[0], node, keys)
        inner = typing.get_args(fitting[0])
        if isinstance(node.value, list):
            kinds = inner[:1] * len(node.value) if inner[-1] is ... else inner
            if len(kinds) != len(node.value):
                raise self.error(node, keys, f"needs {len(kinds)} items, not {len(node.value)}")
            items = zip(kinds, node.value, strict=True)
            return tuple(self.value(each, child, keys, unit) for each, child in items)
        return {
            name: self.value(inner[1], child, (*keys, name), unit)
            for name, child in self.entries(node, keys).items()
        }

    def _scalar(self, kinds: list[Any], node: Node, keys: Keys, unit: str) -> Any:
        text, problem = str(node.value).strip(), ""
        readers = {
            bool: scalars.read_bool,
            int: scalars.read_int,
            float: lambda text: scalars.read_float(text, keys, unit),
            str: str,  # last, as it takes anything
        }
        for kind in (each for each in readers if each in kinds):
            try:
                return readers[kind](text)  # type: ignore[operator]
            except ValueError as error:
                problem = str(error)
        raise self.error(node, keys, problem)

    def _choice(self, word: str, spec: Spec, node: Node, keys: Keys) -> str:
        for choice in spec.choices:
            if choice.casefold() == word.casefold():
                return choice
        cure = suggestion(word, spec.choices)
        raise self.error(node, keys, f"unknown value {quoted(word)}; {cure}")

    def _wrong_shape(self, node: Node, keys: Keys, shapes: Iterable[type]) -> InputError:
        wanted = " or ".join(dict.fromkeys(_SHAPE_NAMES[shape] for shape in shapes))
        found = quoted(node.value) if isinstance(node.value, str) else None
        found = "nothing" if node.is_null else found or _SHAPE_NAMES[type(node.value)]
        return self.error(node, keys, f"expected {wanted}, but found {found}")


def _descend(node: Node, keys: Keys) -> Node:
    """The deepest node on that path that the file has."""
    for key in keys:
        if not isinstance(node.value, dict) or key not in node.value:
            break
        node = node.value[key]
    return node


def _untyped(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _untyped(child) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [_untyped(child) for child in node.value]
    if node.is_null:
        return None
    return node.value if node.is_quoted else scalars.read_untyped(node.value)
