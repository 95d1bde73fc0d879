"""Turns a fit into the sensors' settings."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from kmef_ros.analysis.calibration.noise import Noise
from kmef_ros.analysis.calibration.unknowns import Unknowns
from kmef_ros.analysis.corrections import CLOCK, YAW, Corrections, Z
from kmef_ros.analysis.error_model import two_digits
from kmef_ros.models.measurement import BIASES, wrap
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor

_SIGNIFICANT = 3.0  # standard deviations
_WORTHWHILE = 2**0.5  # the least factor on a noise that is worth a change: 2 in variance
# Slow errors that the sensors share pass for the target's motion, so a noise that persists is
# lowered only to this many times what is seen of it.
_HIDDEN = 4.0
_WORTHWHILE_TIME = 2.0  # the same for a correlation time


def corrected_network(unknowns: Unknowns, noise: Noise) -> Network:
    """The clocks are not in a `Network`: see `corrected_scans`."""
    columns, found = unknowns.columns, unknowns.corrections()
    table = found.table
    spread = unknowns.corrections(np.sqrt(unknowns.covariance.diagonal())).table
    if "elevation" in columns.quantities:  # The tracker can take that bias only as noise.
        std, bias = noise.std.copy(), table[:, found.offset("elevation")]
        own = std[:, columns.quantities.index("elevation")]
        own[:] = np.hypot(own, bias)
        noise = replace(noise, std=std)
    sensors = {}
    for index, (name, sensor) in enumerate(columns.network.sensors.items()):
        if sensor.position is not None and table[index, :YAW].any():
            size = 3 if table[index, Z] else len(sensor.position)
            given = zip(sensor.pose[0], table[index], spread[index, :size], strict=False)
            position = tuple(rounded(old + change, std) for old, change, std in given)
            sensor = replace(sensor, position=position)
        if table[index, YAW]:
            yaw = float(wrap(sensor.yaw + table[index, YAW]))
            sensor = replace(
                sensor,
                yaw=math.radians(rounded(math.degrees(yaw), math.degrees(spread[index, YAW]))),
            )
        sensors[name] = _with_biases(_with_noise(sensor, index, noise), index, unknowns, found)
    return replace(columns.network, sensors=sensors)


def stamp_offsets(unknowns: Unknowns) -> dict[str, float]:
    """What to add to each sensor's stamps."""
    spread = unknowns.std * np.sqrt(unknowns.covariance.diagonal())
    return {
        unknowns.columns.names[unknowns.sensor[n]]: rounded(
            unknowns.std[n] * unknowns.mean[n], spread[n]
        )
        for n in np.flatnonzero(unknowns.column == CLOCK)
    }


def corrected_scans(unknowns: Unknowns, scans: Iterable[Scan]) -> list[Scan]:
    offsets = stamp_offsets(unknowns)
    shifted = (replace(s, t=s.t + offsets[s.sensor]) if s.sensor in offsets else s for s in scans)
    return sorted(shifted, key=lambda scan: scan.t)


def rounded(value: float, std: float) -> float:
    """To the second digit of its standard deviation, if it has one."""
    return float(round(value, 1 - math.floor(math.log10(std))) if std else value) + 0.0


def _with_biases(sensor: Sensor, index: int, unknowns: Unknowns, found: Corrections) -> Sensor:
    """The tracker estimates a bias by itself, if `bias_std` leaves it the room. That costs it
    accuracy, so a bias that was not declared must be larger than the noise."""
    bias_std = dict(sensor.bias_std)
    effects = {q: abs(found.table[index, found.offset(q)]) for q in sensor.quantities}
    if "range" in effects:
        stretch = found.table[index, found.scale("range")] * unknowns.ranges[index]
        effects["range"] = math.hypot(
            found.table[index, found.offset("range")] + stretch, stretch / 2
        )
    for n in np.flatnonzero((unknowns.sensor == index) & np.isin(unknowns.kind, BIASES)):
        kind, mean, std = str(unknowns.kind[n]), unknowns.mean[n], unknowns.covariance[n, n] ** 0.5
        quantity = kind.removesuffix("_scale")
        if (
            abs(mean) > 2
            if unknowns.is_declared[n]
            else effects[quantity] > sensor.noise_std[quantity]
        ):
            bias_std[kind] = two_digits(unknowns.std[n] * math.hypot(mean, std))
    return replace(sensor, bias_std=bias_std)


def _with_noise(sensor: Sensor, index: int, noise: Noise) -> Sensor:
    noise_std, time = dict(sensor.noise_std), sensor.correlation_time
    for quantity, old in sensor.noise_std.items():
        cell = index, noise.columns.quantities.index(quantity)
        chance = _SIGNIFICANT / math.sqrt(2 * noise.independent[cell] + 1e-300)
        std = noise.std[cell]
        if noise.persistence[index]:
            std = max(std, min(_HIDDEN * std, old))
        if abs(math.log(std / old)) > max(math.log(_WORTHWHILE), chance):
            noise_std[quantity] = two_digits(std)
    found = noise.correlation_time[index]
    is_brief = not noise.persistence[index] or time > _WORTHWHILE_TIME * noise.persistence[index]
    if noise.independent[index].any() and (is_brief or found > _WORTHWHILE_TIME * time):
        time = two_digits(found)
    return replace(sensor, noise_std=noise_std, correlation_time=time)
