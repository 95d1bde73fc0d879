"""Whether a sensor's `input:` and `pose:` fit its other settings."""

import math
from collections.abc import Sequence

from kmef_ros.drivers.adapters import ADAPTERS, PLACE, is_adapted
from kmef_ros.drivers.settings import DESCRIBING, MEASUREMENT, NAMED, InputSettings, PoseSettings
from kmef_ros.errors import SettingError
from kmef_ros.models.measurement import ANGLES, DIFFERENCE, QUANTITIES
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Sensor
from kmef_ros.spelling import nearest, not_one_of

_OTHER_FIELDS = ("x", "y", "z", "u", "v", "amplitude", *NAMED, *DESCRIBING)


def quantities_of(settings: InputSettings, sensor: Sensor) -> tuple[str, ...]:
    """Those of the sensor's quantities that are taken from this input."""
    if not is_adapted(settings):
        given = {
            *settings.numbers,
            *PLACE * ("x" in settings.fields),
            *ANGLES * ("u" in settings.fields),
        }
    elif settings.type == MEASUREMENT:
        given = set(sensor.quantities)
    else:
        given = set(ADAPTERS[settings.type].quantities)
    wanted = sensor.quantities if settings.quantities is None else settings.quantities
    return tuple(name for name in sensor.quantities if name in given and name in wanted)


def check_sensor(
    sensor: Sensor, inputs: Sequence[InputSettings], pose: PoseSettings | None
) -> None:
    """Raise `SettingError`, with keys below the sensor's, for a set-up that cannot work."""
    for settings in inputs:
        _check_input(sensor, settings)
    if pose is not None:
        for key in ("position", "roll", "pitch", "yaw"):
            if getattr(sensor, key) not in (None, 0.0):
                cure = "offset" if key == "position" else key
                raise SettingError((key,), f"is replaced by `pose`; a mounting goes in pose.{cure}")
    elif sensor.position is None and sensor.built is None:
        for settings in inputs:
            if settings.type != MEASUREMENT:
                raise SettingError(
                    ("input",), f"{settings.type} holds no pose; add `position` or `pose`"
                )


def unfed_quantities(sensor: Sensor, inputs: Sequence[InputSettings]) -> list[str]:
    """Those in `noise_std` that none of the sensor's inputs gives."""
    covered = {name for settings in inputs for name in quantities_of(settings, sensor)}
    return [name for name in sensor.quantities if inputs and name not in covered]


def beyond_limits(network: Network, sensor: Sensor, inputs: Sequence[InputSettings]) -> list[str]:
    """A line if its view goes where all its inputs drop what they see, and there are zones."""
    if not inputs or all(each.ignore for each in network.zones.values()):
        return []
    (_, far), bearings, elevations = (sensor.field_of_view or FieldOfView()).limits
    is_cut = {
        "range": all(x.max.get("range", far) < far for x in inputs),
        "bearing": all(_is_narrower(x, "bearing", *bearings) for x in inputs),
        "elevation": all(_is_narrower(x, "elevation", *elevations) for x in inputs),
    }
    return [
        f"its `field_of_view` goes beyond its input's limits on {name}, so a zone may count as "
        "watched where it is blind; make the view as narrow as the limits"
        for name in is_cut
        if is_cut[name]
    ]


def _is_narrower(settings: InputSettings, name: str, start: float, end: float) -> bool:
    most = math.pi if name == "bearing" else math.pi / 2
    low, high = settings.min.get(name, -most), settings.max.get(name, most)
    width = high - low + 2 * math.pi * (high < low)
    return width < 2 * most and (start - low + 1e-9) % (2 * math.pi) + end - start > width + 2e-9


def needs_orientation(sensor: Sensor, pose: PoseSettings) -> bool:
    """Whether the readings depend on a heading that a topic of fixes leaves unknown."""
    turns = sensor.angles or sensor.field_of_view or sensor.built or any(pose.offset[:2])
    return bool(turns) and pose.orientation_topic is None


def _check_input(sensor: Sensor, settings: InputSettings) -> None:
    if not settings.numbers and settings.type not in ADAPTERS:
        problem = f"{settings.type} has no adapter; add `fields`, such as {{range: data}}"
        # Types of one package share most of their letters, so only a close one is a slip.
        if close := nearest(settings.type, ADAPTERS, cutoff=0.92):
            problem += f', or did you mean "{close}"?'
        raise SettingError(("input", "type"), problem)
    known = dict.fromkeys((*QUANTITIES, *sensor.quantities, *_OTHER_FIELDS))
    for name in settings.fields:
        if name not in known:
            raise SettingError(("input", "fields", name), not_one_of(name, known))
    taken = quantities_of(settings, sensor)
    for name in settings.quantities or ():
        if name not in taken:
            raise SettingError(
                ("input", "quantities"), f'"{name}" must be in noise_std and in the message'
            )
    has_reference = sensor.reference or "reference" in settings.fields
    if DIFFERENCE in settings.mapped and sensor.needs_reference and not has_reference:
        problem = "needs `reference` beside it, or among the sensor's settings"
        raise SettingError(("input", "fields", DIFFERENCE), problem)
    if not taken:
        raise SettingError(("input",), f"{settings.topic} gives nothing that is in noise_std")
