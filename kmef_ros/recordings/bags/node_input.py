"""Scans as the fields of a `RecordedScan`, and back."""

import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan

INPUT, BACKGROUND = "input", "background"  # each sensor's topics
NODE_INPUT, CLOUD = "kmef_ros/msg/NodeInput", "sensor_msgs/msg/PointCloud2"  # and their types
VERSION = 1
# The fields of the .msg files, for where they are not installed.
INPUT_LAYOUTS = {
    NODE_INPUT: (
        "uint16 version; string node; uint64 started; uint64 sequence; RecordedScan[] scans; "
        "RecordedOperation[] operations"
    ),
    "kmef_ros/msg/RecordedScan": (
        "float64 t; float64 arrival; int64 step; string[] quantities; float64[] values; "
        "float64[] position; float64[] rotation; float64[] velocity; float64[] pose_covariance; "
        "float64[] noise_std; string[] labels; string[] classes; string reference; "
        "string[] feature_names; float64[] features; float64 max_doppler"
    ),
    "kmef_ros/msg/RecordedOperation": "float64 arrival; int64 step; string kind; string arguments",
}

_SHAPES = {
    "position": (3,),
    "rotation": (3, 3),
    "velocity": (3,),
    "pose_covariance": (3, 3),
    "noise_std": (-1,),
}


def scan_fields(scan: Scan, arrival: float, step: int) -> dict[str, Any]:
    """Each is of its field's own type, with flat arrays of float64."""
    features = scan.features or {}
    given = {name: getattr(scan, name) for name in _SHAPES}
    return {
        "t": float(scan.t),
        "arrival": float(arrival),
        "step": int(step),
        "quantities": _texts(scan.quantities),
        "values": _flat(scan.values),
        **{name: _flat(each) for name, each in given.items() if each is not None},
        "labels": _texts(scan.labels or ()),
        "classes": _texts(scan.classes or ()),
        "reference": _texts([scan.reference or ""])[0],
        "feature_names": _texts(features),
        "features": np.concatenate([np.empty(0), *map(_flat, features.values())]),
        "max_doppler": math.nan if scan.max_doppler is None else float(scan.max_doppler),
    }


def scan_of(recorded: Any, sensor: str) -> Scan:
    """Raises `ValueError` if its numbers do not fill its rows. The tracker judges all else."""
    quantities, names = tuple(map(sys.intern, recorded.quantities)), recorded.feature_names
    values, features = np.array(recorded.values, float), np.array(recorded.features, float)
    for numbers, columns in ((values, quantities), (features, names)):
        if numbers.size % len(columns) if columns else numbers.size:
            raise ValueError(f"a scan has {numbers.size} numbers for {len(columns)} names")
    given: dict[str, Any] = {}
    for name, shape in _SHAPES.items():
        if len(numbers := getattr(recorded, name)):
            numbers = np.array(numbers, float)
            given[name] = numbers.reshape(shape) if numbers.size == math.prod(shape) else numbers
    if names:
        rows = features.reshape(len(names), features.size // len(names))
        given["features"] = dict(zip(names, rows, strict=True))
    return Scan(
        float(recorded.t),
        sensor,
        quantities,
        values.reshape(values.size // max(len(quantities), 1), len(quantities)),
        labels=tuple(recorded.labels) or None,
        reference=recorded.reference or None,
        classes=tuple(recorded.classes) or None,
        max_doppler=None if math.isnan(recorded.max_doppler) else float(recorded.max_doppler),
        **given,
    )


def _flat(numbers: Any) -> Array:
    return np.asarray(numbers, dtype=float).ravel()


def _texts(names: Iterable[str]) -> list[str]:
    """ROS cannot send all that is not printable. Its stand-in is refused by the tracker too."""
    return [name if name.isprintable() else "\x7f" for name in map(str, names)]
