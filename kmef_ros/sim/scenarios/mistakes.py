"""Plants one ordinary set-up mistake in a simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.models.scan import Scan
from kmef_ros.sim.scenarios.simulation import Simulation
from kmef_ros.sim.scenarios.sites import SITES


class Planted(NamedTuple):
    simulation: Simulation
    sensors: Sequence[str]  # those at fault; none if it is the whole network


class Mistake(NamedTuple):
    sites: tuple[str, ...]  # the kinds that it can be made on
    plant: Callable[[Simulation, np.random.Generator], Planted]
    cause: str = ""  # as the diagnosis gives it, if that is not the mistake's own name


def with_sensor(simulation: Simulation, name: str, **settings: Any) -> Simulation:
    """The network says this of the sensor, and its scans stay as they are."""
    network = simulation.network
    sensors = {**network.sensors, name: replace(network.sensors[name], **settings)}
    return replace(simulation, network=replace(network, sensors=sensors))


def misread(
    simulation: Simulation, names: Sequence[str], quantity: str, factor: float, offset: float = 0.0
) -> Simulation:
    scans = []
    for scan in simulation.scans:
        is_changed = (np.array(scan.quantities) == quantity) & (scan.sensor in names)
        values = np.where(is_changed, factor * scan.values + offset, scan.values)
        scans.append(replace(scan, values=values))
    return replace(simulation, scans=scans)


def restamped(
    simulation: Simulation, names: Sequence[str], factor: float, offset: float = 0.0
) -> Simulation:
    scans = [
        replace(each, t=factor * each.t + offset) if each.sensor in names else each
        for each in simulation.scans
    ]
    return replace(simulation, scans=sorted(scans, key=lambda scan: scan.t))


def as_differences(simulation: Simulation, rng: np.random.Generator) -> Simulation:
    """A site's ranges as differences: all against its first sensor, or each against the next."""
    names, is_ring = list(simulation.network.sensors), rng.random() < 0.5
    ranges, scans = {(each.t, each.sensor): each.values for each in simulation.scans}, []
    for (t, name), values in ranges.items():
        other = names[(names.index(name) + 1) % len(names) if is_ring else 0]
        if other != name and (t, other) in ranges:
            scans.append(Scan(t, name, (DIFFERENCE,), values - ranges[t, other], reference=other))
    for name, each in simulation.network.sensors.items():
        noise = {DIFFERENCE: math.sqrt(2) * each.noise_std["range"]}
        simulation = with_sensor(simulation, name, noise_std=noise)
    return replace(simulation, scans=scans)


def _having(simulation: Simulation, quantity: str = "") -> list[str]:
    sensors = simulation.network.sensors.items()
    return [name for name, each in sensors if not quantity or quantity in each.quantities]


def _one(simulation: Simulation, rng: np.random.Generator, quantity: str = "") -> str:
    return str(rng.choice(_having(simulation, quantity)))


def _one_or_all(simulation: Simulation, rng: np.random.Generator, quantity: str = "") -> list[str]:
    return (
        [_one(simulation, rng, quantity)] if rng.random() < 0.5 else _having(simulation, quantity)
    )


def _between(rng: np.random.Generator, least: float, most: float) -> float:
    """With either sign, and evenly spread in its logarithm."""
    return float(rng.choice((-1, 1)) * least * (most / least) ** rng.random())


def _swapped(simulation: Simulation, rng: np.random.Generator) -> Planted:
    a, b = rng.choice(_having(simulation), 2, replace=False).tolist()
    sensors = simulation.network.sensors
    simulation = with_sensor(simulation, a, position=sensors[b].position)
    return Planted(with_sensor(simulation, b, position=sensors[a].position), (a, b))


def _position(simulation: Simulation, rng: np.random.Generator) -> Planted:
    name, angle = _one(simulation, rng), rng.uniform(0, 2 * math.pi)
    place = simulation.network.sensors[name].pose[0]
    shift = _between(rng, 0.1, 0.6) * np.array([math.cos(angle), math.sin(angle), 0])
    position = tuple((place + np.linalg.norm(place) * shift).tolist())
    return Planted(with_sensor(simulation, name, position=position), [name])


def _yaw(simulation: Simulation, rng: np.random.Generator) -> Planted:
    name = _one(simulation, rng, "bearing")
    yaw = simulation.network.sensors[name].yaw + _between(rng, math.radians(6), math.pi)
    return Planted(with_sensor(simulation, name, yaw=yaw), [name])


def _sign(simulation: Simulation, rng: np.random.Generator) -> Planted:
    names = _one_or_all(simulation, rng, "bearing")
    return Planted(misread(simulation, names, "bearing", -1.0), names)


def _clock(simulation: Simulation, rng: np.random.Generator) -> Planted:
    names = [_one(simulation, rng)]
    return Planted(restamped(simulation, names, 1.0, _between(rng, 0.7, 5.0)), names)


def _shared_clock(simulation: Simulation, rng: np.random.Generator) -> Planted:
    """Up to half of the sensors. Of two halves either may be called wrong, so the first sensor is
    right. The recording is cut to the common span, so that its ends give nothing away."""
    everyone, offset = _having(simulation), _between(rng, 0.7, 5.0)
    count = rng.integers(2, len(everyone) // 2 + 1)
    names = rng.choice(everyone[1:], count, replace=False).tolist()
    first, last = simulation.scans[0].t + max(offset, 0), simulation.scans[-1].t + min(offset, 0)
    scans = restamped(simulation, names, 1.0, offset).scans
    return Planted(replace(simulation, scans=[s for s in scans if first <= s.t <= last]), names)


def _difference_sign(simulation: Simulation, rng: np.random.Generator) -> Planted:
    simulation = as_differences(simulation, rng)
    names = sorted({each.sensor for each in simulation.scans})
    return Planted(misread(simulation, names, DIFFERENCE, -1.0), names)


def _range_offset(simulation: Simulation, rng: np.random.Generator) -> Planted:
    names = _having(simulation, "range")
    noise = max(simulation.network.sensors[name].noise_std["range"] for name in names)
    return Planted(misread(simulation, names, "range", 1.0, noise * _between(rng, 6, 20)), names)


def _height(simulation: Simulation, rng: np.random.Generator) -> Planted:
    network = simulation.network
    motion = replace(network.motion, height=network.motion.height - rng.uniform(1.5, 3))
    return Planted(replace(simulation, network=replace(network, motion=motion)), ())


def _length_unit(simulation: Simulation, rng: np.random.Generator) -> Planted:
    names, factor = _one_or_all(simulation, rng, "range"), rng.choice((1000, 100, 1 / 0.3048))
    return Planted(misread(simulation, names, "range", factor), names)


def _angle_unit(simulation: Simulation, rng: np.random.Generator) -> Planted:
    names = _one_or_all(simulation, rng, "bearing")
    return Planted(misread(simulation, names, "bearing", 180 / math.pi), names)


def _time_unit(simulation: Simulation, rng: np.random.Generator) -> Planted:
    return Planted(restamped(simulation, _having(simulation), rng.choice((1e3, 1e6, 1e-3))), ())


def _noise(simulation: Simulation, rng: np.random.Generator) -> Planted:
    names, factor = _one_or_all(simulation, rng), abs(_between(rng, 5, 20))
    for name in names:
        noise = simulation.network.sensors[name].noise_std
        simulation = with_sensor(simulation, name, noise_std={q: noise[q] / factor for q in noise})
    return Planted(simulation, names)


_ANGLES, _RANGES = ("cameras", "radars", "mixed", "crowd"), ("anchors", "radars", "mixed", "crowd")
MISTAKES = {
    "swapped": Mistake(tuple(SITES), _swapped),
    "position": Mistake(tuple(SITES), _position),
    "yaw": Mistake(_ANGLES, _yaw),
    "sign": Mistake(_ANGLES, _sign),
    "clock": Mistake(tuple(SITES), _clock),
    "range_offset": Mistake(_RANGES, _range_offset),
    "height": Mistake(("anchors",), _height),
    "length_unit": Mistake(_RANGES, _length_unit),
    "angle_unit": Mistake(_ANGLES, _angle_unit),
    "time_unit": Mistake(tuple(SITES), _time_unit),
    "noise": Mistake(tuple(SITES), _noise),
    "difference_sign": Mistake(("anchors",), _difference_sign, "sign"),
    "shared_clock": Mistake(("anchors", "cameras", "mixed"), _shared_clock, "clock"),
}
