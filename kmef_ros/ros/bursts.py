"""Scans of one sensor just as they are, several to a message, from a replay to its nodes.

A message costs rclpy about a millisecond however small it is, so eight sensors at 100 Hz would fill
a core. And a Measurement has room for one label only, which must be a number, and for no class or
feature. A burst is JSON in a String. It is no public interface.
"""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from kmef_ros.models.scan import Scan

QOS = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)

_OPTIONAL = ("position", "rotation", "velocity", "noise_std", "pose_covariance")


def pack(scans: Sequence[Scan], offset: float) -> String:
    """`offset` is added to their stamps."""
    packed = []
    for scan in scans:
        arrays = {name: getattr(scan, name) for name in _OPTIONAL}
        given = {name: each.tolist() for name, each in arrays.items() if each is not None}
        features = scan.features and {name: x.tolist() for name, x in scan.features.items()}
        others: dict[str, Any] = {"reference": scan.reference, "max_doppler": scan.max_doppler}
        others |= {"classes": scan.classes, "features": features}
        given |= {name: each for name, each in others.items() if each is not None}
        values = scan.values.ravel().tolist()
        packed.append([scan.t + offset, scan.quantities, values, scan.labels, given])
    return String(data=json.dumps(packed))


def unpack(message: String, sensor: str) -> list[Scan]:
    """None, if the message is not a burst. The tracker checks the stamps and the values."""
    try:
        return [_scan(sensor, *each) for each in json.loads(message.data)]
    except (TypeError, ValueError, OverflowError, RecursionError):
        return []


def _scan(sensor: str, t: Any, quantities: Any, values: Any, labels: Any, given: Any) -> Scan:
    names = tuple(map(str, quantities))
    rows = np.array(values, dtype=float).reshape(-1, len(names)) if names else np.empty((0, 0))
    arrays: dict[str, Any] = {
        name: np.array(given[name], dtype=float) for name in _OPTIONAL if name in given
    }
    scan = Scan(float(t), sensor, names, rows, **arrays)
    scan = scan.against(given["reference"]) if "reference" in given else scan
    scan = scan.classified(*given["classes"]) if "classes" in given else scan
    scan = scan.with_features(**given["features"]) if "features" in given else scan
    if "max_doppler" in given:
        scan = dataclasses.replace(scan, max_doppler=float(given["max_doppler"]))
    return scan if labels is None else scan.labelled(*labels)
