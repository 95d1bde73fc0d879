"""Random sites of several kinds, on which the diagnosis and the calibration are tried."""

import math
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Motion, Sensor, TrackSettings
from kmef_ros.sim.scenarios.scene import Target, sense_targets, untold
from kmef_ros.sim.scenarios.several import spread_angles
from kmef_ros.sim.scenarios.simulation import Flaws, Simulation, sense

_RADAR = {"range": 0.5, "bearing": 0.015}
# For each kind: its radius in metres, the fewest and the most sensors, and their noise in turn.
SITES: dict[str, tuple[float, int, int, list[dict[str, float]]]] = {
    "anchors": (10.0, 4, 8, [{"range": 0.1}]),
    "cameras": (20.0, 4, 6, [{"bearing": 0.01}]),
    "radars": (60.0, 3, 4, [_RADAR]),
    "mixed": (40.0, 4, 6, [_RADAR, {"range": 0.3}, {"bearing": 0.01}]),
    "crowd": (60.0, 3, 4, [_RADAR]),
}
_PERIOD, _PHASES = 0.2, 4
_LAP = 25.0  # s in which a target goes once round the site


def site(
    rng: np.random.Generator, kind: str, seconds: float = 30.0, staggered: bool = False
) -> Simulation:
    """Sensors stand round the site and face it, and a target roams inside.

    A tenth of the detections are missed, and 2 % are outliers. `anchors` hang above the target.
    `crowd` has three targets and two false detections in a scan. Sensors that are `staggered` each
    scan at their own moment within a step.
    """
    radius, fewest, most, noises = SITES[kind]
    sensors = {}
    for index, angle in enumerate(spread_angles(int(rng.integers(fewest, most + 1)), rng)):
        x, y = (
            radius * rng.uniform(0.8, 1.2) * np.array([math.cos(angle), math.sin(angle)])
        ).tolist()
        noise = noises[index % len(noises)]
        sensors[f"s{index + 1}"] = Sensor(
            position=(round(x, 2), round(y, 2), 3.0 * (kind == "anchors")),
            yaw=round(math.atan2(-y, -x) + rng.uniform(-0.3, 0.3), 2)
            if "bearing" in noise
            else 0.0,
            noise_std=noise,
        )
    speed = 2 * math.pi * 0.5 * radius / _LAP
    network = Network(
        period=_PERIOD,
        motion=Motion(noise_density=round((0.4 * speed) ** 2, 2), height=1.0 * (kind == "anchors")),
        track=TrackSettings(speed_std=round(speed, 1)),
        sensors=sensors,
    )
    if not staggered:
        return _sensed(network, kind, seconds, rng)
    fine = _sensed(replace(network, period=_PERIOD / _PHASES), kind, seconds, rng)
    # None scans at a step's very end, where the least shift would move its scans to the next.
    phases = dict(zip(sensors, rng.integers(1, _PHASES, len(sensors)).tolist(), strict=True))
    scans = [s for s in fine.scans if fine.network.step_of(s.t) % _PHASES == phases[s.sensor]]
    return replace(fine, network=replace(fine.network, period=_PERIOD), scans=scans)


def _sensed(network: Network, kind: str, seconds: float, rng: np.random.Generator) -> Simulation:
    radius, t = SITES[kind][0], np.arange(round(seconds / network.period) + 1) * network.period
    if kind != "crowd":
        return sense(network, roaming(t, radius, rng), rng, Flaws(detection=0.9, outliers=0.02))
    view = FieldOfView(range=2.2 * radius, bearing=(-1.4, 1.4))
    sensors = {
        name: replace(each, field_of_view=view, detection_probability=0.9, clutter_rate=2.0)
        for name, each in network.sensors.items()
    }
    targets = {name: Target(roaming(t, radius, rng)) for name in "abc"}
    return untold(sense_targets(replace(network, sensors=sensors, targets="many"), targets, rng))


def roaming(t: Array, radius: float, rng: np.random.Generator) -> Array:
    """States (times, 4) on a random smooth curve, within 0.65 `radius` of the origin."""
    rates = 2 * np.pi / _LAP * rng.uniform(0.8, 1.2, 2) * (1, -2.3) * rng.choice((-1, 1))
    parts = (
        radius * np.array([0.45, 0.2]) * np.exp(1j * (np.outer(t, rates) + rng.uniform(0, 7, 2)))
    )
    position, velocity = parts.sum(axis=1), parts @ (1j * rates)
    return np.column_stack((position.real, position.imag, velocity.real, velocity.imag))
