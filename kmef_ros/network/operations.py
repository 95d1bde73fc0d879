"""What an operator asks of a node, in a form that a recording can hold."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from kmef_ros.errors import InputError
from kmef_ros.network.tracker import Tracker
from kmef_ros.settings.sections import ADJUSTABLE, FieldOfView, Prior, Sensor
from kmef_ros.settings.tuning import as_json


class Operation(NamedTuple):
    kind: str  # the method of `Tracker` that does it
    arguments: Mapping[str, Any]  # as JSON holds them


def reset(prior: Prior | None = None) -> Operation:
    return Operation("reset", {"prior": as_json(prior)})


def follow(track: int) -> Operation:
    return Operation("follow", {"track": track})


def reload(tuning: str) -> Operation:
    return Operation("reload", {"tuning": tuning})


def retire(sensor: str, retired: bool = True) -> Operation:
    return Operation("retire", {"sensor": sensor, "retired": retired})


def adjust(settings: Sensor) -> Operation:
    return Operation("adjust", {name: as_json(getattr(settings, name)) for name in ADJUSTABLE})


def perform(tracker: Tracker, operation: Operation, now: float) -> None:
    """Raises `InputError` for one that the node refuses, or that is malformed."""
    kind, given = operation
    try:
        if kind == "reset":
            tracker.reset(now, _section(Prior, given["prior"]))
        elif kind == "follow":
            tracker.follow(now, int(given["track"]))
        elif kind == "reload":
            tracker.reload(now, str(given["tuning"]))
        elif kind == "retire":
            tracker.retire(now, str(given["sensor"]), bool(given["retired"]))
        elif kind == "adjust":
            own = tracker.local.sensor.settings
            values = {name: given[name] for name in ADJUSTABLE}
            values["noise_std"] = {name: given["noise_std"][name] for name in own.quantities}
            values["field_of_view"] = _section(FieldOfView, given["field_of_view"])
            tracker.adjust(replace(own, **values))
        else:
            raise InputError(f"there is no operation {kind!r}; is it of a later release?")
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"the operation {kind!r} has wrong arguments: {error!r}") from error


def _section(kind: Any, values: Mapping[str, Any] | None) -> Any:
    if values is None:
        return None
    return kind(**{key: tuple(x) if isinstance(x, list) else x for key, x in values.items()})
