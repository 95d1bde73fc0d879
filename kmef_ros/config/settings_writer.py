"""Writes any dataclass of `declare.setting` fields as YAML that reads back the same."""

import dataclasses
import numbers
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import yaml

from kmef_ros.config import scalars
from kmef_ros.config.settings_reader import Keys, declared
from kmef_ros.errors import SettingError


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        # PyYAML would leave "1e3" bare, and an option's value would come back as a number.
        is_text = scalars.read_untyped(data) == data
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if is_text else "'")


_Dumper.add_representer(str, _Dumper.represent_str)


def to_yaml(value: Any, *, inline: bool = False) -> str:
    """Settings, or any plain value. Settings at their defaults are left out."""
    text = yaml.dump(
        [plain(value)] if inline else plain(value),
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=True if inline else None,
        width=2**20,
    )
    return text.strip()[1:-1] if inline else text


def plain(value: Any, keys: Keys = (), unit: str = "", keep: Container[str] = ()) -> Any:
    """As YAML's dicts, lists and scalars. A section's defaults are left out, but for `keep`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        is_large = scalars.looks_like_degrees(float(value), keys, scalars.unit_of(keys, unit))
        return f"{value} rad" if is_large else value
    if isinstance(value, Mapping):
        return {key: plain(item, (*keys, str(key)), unit) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, keys, unit) for item in value]
    if not _is_section(value):
        raise SettingError(keys, "an object cannot be written to a file; name it as module:Class")
    written = {}
    for name, (_, spec, default) in declared(type(value)).items():  # type: ignore[arg-type]
        item = plain(getattr(value, name), (*keys, name), spec.unit)
        is_needed = name in keep or default is dataclasses.MISSING
        if is_needed or item != plain(default, (*keys, name), spec.unit):
            written[name] = item
    return written


def _is_section(value: Any) -> bool:
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    return bool(fields) and all("spec" in field.metadata for field in fields)
