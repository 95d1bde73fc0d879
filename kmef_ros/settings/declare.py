"""Declares each setting once. Validation, the file reader and the reference page follow from it."""

import dataclasses
import functools
import math
import numbers
import re
import reprlib
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from kmef_ros.errors import SettingError
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.spelling import not_one_of

REQUIRED: Any = dataclasses.MISSING
FINITE = {"least": -MAX_MAGNITUDE, "most": MAX_MAGNITUDE}  # bounds for a coordinate


@dataclass(frozen=True)
class Spec:
    """What is known of a setting beyond its type. Bounds hold for every number inside it."""

    doc: str
    unit: str = ""
    above: float | None = None
    least: float | None = None
    most: float | None = None
    choices: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        """With its unit."""
        return f"{self.doc} In {self.unit}." if self.unit else self.doc


def setting(default: Any, doc: str, **spec: Any) -> Any:
    """A dataclass field with a `Spec`. A callable default is a factory."""
    metadata = {"spec": Spec(doc, **spec)}
    if callable(default):
        return dataclasses.field(default_factory=default, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def check_settings(settings: Any) -> None:
    """Raise `SettingError` for the first field that breaks its type or its `Spec`."""
    hints = _hints(type(settings))
    for field in dataclasses.fields(settings):
        spec, value = field.metadata["spec"], getattr(settings, field.name)
        if not _fits(value, hints[field.name]):
            kind = re.sub(r"<class '|'>|\w+\.(?=\w)", "", str(hints[field.name]))
            raise SettingError((field.name,), f"must be {kind}, not {reprlib.repr(value)}")
        if spec.choices and value is not None and value not in spec.choices:
            raise SettingError((field.name,), f'"{value}" {not_one_of(value, spec.choices)}')
        for path, number in _numbers((field.name,), value):
            problem = _out_of_bounds(number, spec)
            if problem:
                raise SettingError(path, f"must be {problem}, not {number:g}")


_hints: Callable[[Any], dict[str, Any]] = functools.lru_cache(maxsize=None)(typing.get_type_hints)


def _fits(value: Any, hint: Any) -> bool:
    """Whether the value has the type, where any number is a float and any sequence a tuple."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return True
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, part) for part in parts)
    if origin is tuple:
        return _is_sequence(value) and all(_fits(item, parts[0]) for item in value)
    if origin is Mapping:
        return isinstance(value, Mapping) and all(
            _fits(key, parts[0]) and _fits(item, parts[1]) for key, item in value.items()
        )
    return isinstance(value, {float: numbers.Real, int: numbers.Integral}.get(hint, origin or hint))


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or bool(getattr(value, "ndim", 0))


def _numbers(path: tuple[str, ...], value: Any) -> Iterator[tuple[tuple[str, ...], float]]:
    if isinstance(value, numbers.Real):
        yield path, float(value)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _numbers((*path, str(key)), item)
    elif _is_sequence(value):
        for item in value:
            yield from _numbers(path, item)


def _out_of_bounds(number: float, spec: Spec) -> str:
    if not math.isfinite(number):
        return "a finite number"
    if spec.above is not None and number <= spec.above:
        return f"above {spec.above:g}"
    if spec.least is not None and number < spec.least:
        return f"at least {spec.least:g}"
    if spec.most is not None and number > spec.most:
        return f"at most {spec.most:g}"
    return ""
