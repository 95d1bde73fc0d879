"""Sites whose network file is as a rough survey leaves it: every pose and clock a little off."""

import math
from typing import NamedTuple

import numpy as np

from kmef_ros.sim.scenarios.mistakes import restamped, with_sensor
from kmef_ros.sim.scenarios.simulation import Simulation
from kmef_ros.sim.scenarios.sites import SITES, site

_POSITION = 0.04  # of the site's radius
_YAW, _CLOCK = math.radians(3), 0.1
_KNOWN = 2  # sensors whose position is right, which fix the frame and its scale


class Survey(NamedTuple):
    true: Simulation
    rough: Simulation  # the same readings, with the wrong clocks and the wrong file
    stamp_offsets: dict[str, float]  # that would mend the clocks


def roughly_surveyed(true: Simulation, radius: float, rng: np.random.Generator) -> Survey:
    """The errors are drawn from what the file then declares. The first sensor's clock is right."""
    rough, offsets, names = true, {}, list(true.network.sensors)
    known = names[:: len(names) // _KNOWN][:_KNOWN]
    for name, sensor in true.network.sensors.items():
        if name not in known:
            std = round(_POSITION * radius, 2)
            position = (sensor.pose[0] + std * rng.standard_normal(3) * (1, 1, 0)).round(2)
            rough = with_sensor(
                rough, name, position=tuple(position.tolist()), position_std=(std, std)
            )
        if sensor.angles:
            yaw = round(sensor.yaw + _YAW * rng.standard_normal(), 3)
            rough = with_sensor(rough, name, yaw=yaw, yaw_std=round(_YAW, 3))
        if name != names[0]:
            offsets[name] = round(_CLOCK * rng.standard_normal(), 3)
            rough = restamped(with_sensor(rough, name, clock_std=_CLOCK), [name], 1, -offsets[name])
    return Survey(true, rough, offsets)


def survey(rng: np.random.Generator, kind: str, seconds: float = 60.0) -> Survey:
    return roughly_surveyed(site(rng, kind, seconds, staggered=True), SITES[kind][0], rng)


def rough_site(rng: np.random.Generator) -> Simulation:
    return survey(rng, "mixed").rough
