"""The small biases that are estimated without being declared."""

import math

from kmef_ros.gaussian.biases import Bias
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor
from kmef_ros.tracker.constants import CONSTANTS

_MOST = 48  # Their cost in a step grows with the cube of their number.


def usual_biases(network: Network) -> list[Bias]:
    """A part of any sensor's errors never changes. It takes a second sensor to see that part, and
    several targets to tell it from a track's own error."""
    found = [
        each
        for name, sensor in network.sensors.items()
        if sensor.built is None
        for each in _biases_of(name, sensor)
        if each.std > 0 and each.kind not in sensor.bias_std
    ]
    return (
        found
        if len(network.sensors) > 1 and network.targets == "many" and len(found) <= _MOST
        else []
    )


def _biases_of(name: str, sensor: Sensor) -> list[Bias]:
    noise, view = sensor.noise_std, sensor.field_of_view
    sizes = {k: CONSTANTS.bias * noise[k] for k in ("range", "bearing", "elevation") if k in noise}
    if view and "range" in noise:
        (_, reach), (start, end), _ = view.limits.tolist()
        if reach < MAX_MAGNITUDE:
            sizes["range_scale"] = min(CONSTANTS.scale * noise["range"] / reach, 0.1)
        if (
            reach < MAX_MAGNITUDE
            and "bearing" in noise
            and -math.pi / 2 < start < end < math.pi / 2
        ):
            shortfall = reach * (1 - math.cos(max(-start, end)))  # of a depth, at the view's corner
            sizes["depth"] = min(CONSTANTS.depth * noise["range"] / shortfall, 0.5)
    return [Bias(name, kind, size, declared=False) for kind, size in sizes.items()]
