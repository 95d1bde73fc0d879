"""kmef_ros/Measurement, our own message."""

from typing import Any

import numpy as np

from kmef_ros.drivers.detections import LABEL, REFERENCE, Detections, column
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.poses import SensorPose, pack, unpack
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.errors import InputError
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.models.scan import Scan

VERSION = 1

_AGAINST = f"{DIFFERENCE}:"  # and the reference's name make the name of a quantity


def quantity_names(scan: Scan) -> list[str]:
    """What a message of that scan has for `quantities`."""
    own = _AGAINST + scan.reference if scan.reference else DIFFERENCE
    return [own if name == DIFFERENCE else name for name in scan.quantities]


def decode(message: Any, settings: InputSettings) -> Detections:
    if message.version != VERSION:
        raise Dropped("unknown_version", f"it is version {message.version}, not {VERSION}")
    names, values = list(message.quantities), column(message.values)
    references = [name.removeprefix(_AGAINST) for name in names if name.startswith(_AGAINST)]
    names = [DIFFERENCE if name.startswith(_AGAINST) else name for name in names]
    if len(set(names)) < len(names):
        cure = "; send a message for each reference" * bool(references)
        raise InputError(f"it names a quantity twice{cure}")
    if len(values) % len(names) if names else len(values):
        raise InputError(f"{len(values)} values are not whole rows of {len(names)} quantities")
    columns = {name: values[index :: len(names)] for index, name in enumerate(names)}
    if message.track_id and names:
        columns[LABEL] = np.full(len(values) // len(names), str(message.track_id), dtype=object)
    if references:
        columns[REFERENCE] = np.full(len(values) // len(names), references[0], dtype=object)
    if len(message.noise_std) not in (0, len(names)):
        raise InputError(f"its noise_std must be empty, or have {len(names)} numbers")
    noise_std = dict(zip(names, message.noise_std, strict=False))
    if not message.has_pose:
        return Detections(columns, noise_std=noise_std)
    pose = unpack(pack(message.sensor_pose.position, message.sensor_pose.orientation))
    v = message.sensor_velocity
    moving = SensorPose(pose.position, pose.rotation, column([v.x, v.y, v.z]))
    return Detections(columns, noise_std=noise_std, pose=moving)
