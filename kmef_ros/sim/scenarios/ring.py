"""A posterior that no Gaussian fits: a ring, then two arcs, then one."""

from dataclasses import replace

import numpy as np

from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Motion, Prior, Sensor
from kmef_ros.sim.scenarios.simulation import Simulation, random_path, sense

_BUOYS = {"west": (0.0, 0.0), "east": (30.0, 5.0), "north": (10.0, 30.0)}  # give or take 5 m
_TURN = 8  # pings that a buoy sends before the next one has the channel


def ring(rng: np.random.Generator) -> Simulation:
    """A diver went in somewhere near the west buoy. Three buoys share one acoustic channel, so
    only one of them at a time measures the range to the diver's transponder."""
    places = (list(_BUOYS.values()) + rng.uniform(-5, 5, (len(_BUOYS), 2))).round(1).tolist()
    prior = Prior(position=tuple(places[0]), position_std=15.0, velocity_std=0.5)
    network = Network(
        period=1.0,
        motion=Motion(noise_density=0.03),
        prior=prior,
        filter=FilterSettings(update="kernel"),
        sensors={
            name: Sensor(position=tuple(at), noise_std={"range": 0.5})
            for name, at in zip(_BUOYS, places, strict=True)
        },
    )
    names = list(_BUOYS)
    whole = sense(network, random_path(network, prior, _TURN * len(names), rng), rng)
    scans = [scan for scan in whole.scans if scan.sensor == names[round(scan.t - 1) // _TURN]]
    return replace(whole, scans=scans)
