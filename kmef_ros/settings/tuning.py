"""The shared settings that can change while a network runs, and those that cannot.

A tuning travels as text: JSON of the values that are not at their defaults.
"""

import dataclasses
import json
import numbers
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.errors import InputError
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Motion, TrackSettings
from kmef_ros.settings.zones import Zone

TUNABLE = {
    "motion": ("noise_density", "acceleration_std", "turn_noise_density"),
    "filter": ("gate", "iterate"),
    "track": ("late_window", "lost_after", "speed_std", "target_size", "label"),
}
_SECTIONS: dict[str, Any] = {"motion": Motion, "filter": FilterSettings, "track": TrackSettings}


class Tuning(NamedTuple):
    values: Mapping[str, Mapping[str, Any]]  # of all that is `TUNABLE`
    zones: Mapping[str, Zone]


def tuning_of(network: Network) -> str:
    """Equal settings give equal text."""
    found: dict[str, Any] = {}
    for section, names in TUNABLE.items():
        for name in names:
            value = getattr(getattr(network, section), name)
            if value != getattr(_SECTIONS[section], name):
                found.setdefault(section, {})[name] = as_json(value)
    for name, zone in network.zones.items():
        found.setdefault("zones", {})[name] = [as_json(zone.polygon), zone.ignore]
    return json.dumps(found, sort_keys=True, separators=(",", ":"))


@lru_cache(maxsize=8)
def read_tuning(text: str) -> Tuning:
    """Raises `InputError` for what no network file could hold."""
    try:
        given, values = json.loads(text), {}
        for section, names in TUNABLE.items():
            own = given.get(section, {})
            made = _SECTIONS[section](**{name: own[name] for name in names if name in own})
            values[section] = {name: getattr(made, name) for name in names}
        zones = {
            name: Zone(polygon=tuple(map(tuple, corners)), ignore=ignore)
            for name, (corners, ignore) in given.get("zones", {}).items()
        }
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"the tuning cannot be read: {error}") from error
    return Tuning(values, zones)


def tuned(network: Network, text: str) -> Network:
    values, zones = read_tuning(text)
    sections = {key: dataclasses.replace(getattr(network, key), **values[key]) for key in values}
    return dataclasses.replace(network, zones=zones, **sections)


def structure_of(text: str) -> tuple[tuple[str, str], ...]:
    """What a tuning says of the form of a track, which cannot change while there are tracks."""
    values = read_tuning(text).values
    motion, words = values["motion"], {None: "not set", 0: "0"}
    return (
        ("motion.noise_density", words.get(motion["noise_density"], "above 0")),
        ("motion.acceleration_std", words.get(motion["acceleration_std"], "above 0")),
        ("filter.gate", "1" if values["filter"]["gate"] == 1 else "below 1"),
    )


def changes(before: str, after: str) -> Iterator[str]:
    """From one tuning to another, in a few words each."""
    old, new = read_tuning(before), read_tuning(after)
    for section, names in TUNABLE.items():
        for name in names:
            a, b = old.values[section][name], new.values[section][name]
            if a != b:
                yield f"`{section}.{name}` from {shown(a)} to {shown(b)}"
    for name in sorted({*old.zones, *new.zones}):
        if old.zones.get(name) != new.zones.get(name):
            how = "changed" if name in new.zones else "removed"
            yield f'zone "{name}" ({how if name in old.zones else "added"})'


def shown(value: Any) -> str:
    if value is None:
        return "not set"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, numbers.Real) else str(value)


def as_json(value: Any) -> Any:
    """A setting, or a section of them, as what JSON holds. Every number is a float."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {x.name: as_json(getattr(value, x.name)) for x in dataclasses.fields(value)}
    return [as_json(item) for item in value]
