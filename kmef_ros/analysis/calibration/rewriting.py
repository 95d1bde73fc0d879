"""Writes a calibration into the text of the network file that it began from."""

import logging
import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.analysis.calibration import Calibration
from kmef_ros.config.editing import edited
from kmef_ros.config.network_file import NetworkFile, load_network_file
from kmef_ros.config.settings_writer import plain
from kmef_ros.config.yaml_tree import read_yaml
from kmef_ros.errors import InputError
from kmef_ros.geometry.geodesy import to_geodetic
from kmef_ros.io.limits import MAX_NETWORK_BYTES
from kmef_ros.io.names import topic_name
from kmef_ros.io.text import read_text
from kmef_ros.settings.sections import Sensor

_PASSES = 3  # A change to a YAML anchor reaches its aliases, which the next pass puts back.
_SAME_PLACE = 1e-4  # m, which a position in degrees keeps


class _Source(NamedTuple):
    """A network file and its YAML, which also shows how each setting was written."""

    file: NetworkFile
    tree: Any

    @classmethod
    def of(cls, file: NetworkFile) -> "_Source":
        return cls(file, read_yaml(file.path).value)

    def written(self, *keys: str) -> Any:
        """What the YAML has there, or None."""
        value = self.tree
        for key in keys:
            value = value[key].value if isinstance(value, dict) and key in value else None
        return value


def rewritten(file: NetworkFile, result: Calibration, from_table: bool) -> str:
    """The text is read back, so it is sure to hold the result."""
    text = read_text(file.path, MAX_NETWORK_BYTES).replace("\u00a0", " ")
    first = now = _Source.of(file)
    if from_table and any(result.stamp_offsets.values()):
        text = edited(text, _tables_as_input(first))
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, file.path.name)
        for _ in range(_PASSES):
            changes = {name: _changes(first, now, result, name) for name in file.network.sensors}
            if not (changes := {name: each for name, each in changes.items() if each}):
                return text.replace("\n", "\r\n") if b"\r\n" in file.path.read_bytes() else text
            draft.write_text(text := edited(text, {"sensors": changes}), encoding="utf-8")
            now = _Source.of(_quietly_loaded(draft))
    raise InputError(f"{file.path}: its aliases cannot be edited; copy the values above by hand")


def _quietly_loaded(path: Path) -> NetworkFile:
    """Its warnings were given when the original was read."""
    logging.disable(logging.WARNING)
    try:
        return load_network_file(path)
    finally:
        logging.disable(logging.NOTSET)


def _changes(first: _Source, now: _Source, result: Calibration, name: str) -> dict[str, Any]:
    old, new = now.file.network.sensors[name], result.after.sensors[name]
    changes: dict[str, Any] = {}
    if np.abs(new.pose[0] - old.pose[0]).max() > _SAME_PLACE:
        changes["position"] = _position(first, name, new)
    if abs(new.yaw - old.yaw) > 1e-9:
        changes["yaw"] = f"{math.degrees(new.yaw):.10g} deg"
    # A sensor's own mapping replaces that of `defaults`, so all of its entries are given.
    for key in ("noise_std", "bias_std"):
        wanted = dict.fromkeys(getattr(old, key), 0.0) | dict(getattr(new, key))
        if wanted != getattr(old, key):
            changes[key] = plain(wanted, (key,))
    if new.correlation_time != old.correlation_time:
        changes["correlation_time"] = new.correlation_time
    offset = result.stamp_offsets.get(name, 0.0)
    offsets = [round(each.stamp_offset + offset, 9) for each in first.file.inputs.get(name, ())]
    if not offsets and offset and name not in now.file.inputs:
        changes["input"] = {"topic": f"{topic_name(name)}/measurement", "stamp_offset": offset}
    elif offsets and not np.allclose(
        offsets, [e.stamp_offset for e in now.file.inputs[name]], 0, 1e-9
    ):
        items = [{"stamp_offset": each} for each in offsets]
        if isinstance(now.written("sensors", name, "input"), list):
            changes["input"] = items
        elif isinstance(now.written("defaults", "input"), list) and not now.written(
            "sensors", name, "input"
        ):
            changes["input"] = [
                plain(a) | b for a, b in zip(now.file.inputs[name], items, strict=True)
            ]
        else:
            changes["input"] = items[0]
    return changes


def _position(source: _Source, name: str, sensor: Sensor) -> Any:
    """In degrees, if it was."""
    written, origin = source.written("sensors", name, "position"), source.file.network.origin
    if not isinstance(written, dict) or origin is None:
        return list(sensor.position or ())
    latitude, longitude, altitude = to_geodetic(origin, sensor.pose[0]).tolist()
    place = round(latitude, 10), round(longitude, 10), round(altitude, 5)
    return dict(zip(("latitude", "longitude", "altitude"), place, strict=True))


def _tables_as_input(source: _Source) -> dict[str, Any]:
    """Says that the new `stamp_offset` is meant for tables too, or each use would warn of it."""
    file = source.file
    if any(each.as_input is False for each in file.measurements):
        logging.getLogger(__name__).warning(
            "%s: has `as_input: false`, so the new `stamp_offset` will apply only to topics",
            file.path,
        )
        return {}
    is_list, change = isinstance(source.written("measurements"), list), {"as_input": True}
    return {"measurements": [change] * len(file.measurements) if is_list else change}
