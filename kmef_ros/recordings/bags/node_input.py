"""Scans as the fields of a `RecordedScan`, and back."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan

INPUT, BACKGROUND = "input", "background"  # each sensor's topics
START = "start"  # the kind of operation by which a node says when it began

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


def _flat(numbers: Any) -> Array:
    return np.asarray(numbers, dtype=float).ravel()


def _texts(names: Iterable[str]) -> list[str]:
    """ROS cannot send all that is not printable. Its stand-in is refused by the tracker too."""
    return [name if name.isprintable() else "\x7f" for name in map(str, names)]
