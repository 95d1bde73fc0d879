"""Scenarios that each show one thing the tracker can do. None has a prior but `clutter`."""

from dataclasses import replace

import numpy as np

from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Motion, Prior, Sensor
from kmef_ros.sim.scenarios.simulation import Flaws, Simulation, random_path, sense, steered_path

THIRD_SENSOR_AT = 8.0  # seconds into `mirror`

_RADAR = {"range": 1.5, "bearing": 0.03}


def harbour(rng: np.random.Generator) -> Simulation:
    network = Network(
        period=0.2,
        motion=Motion(model="manoeuvring", noise_density=0.1),
        sensors={
            "radar": Sensor(position=(-70.0, -40.0), noise_std=_RADAR),
            "camera": Sensor(position=(10.0, -55.0), yaw=1.5, noise_std={"bearing": 0.02}),
            "sonar": Sensor(position=(75.0, -10.0), noise_std={"range": 1.0, "bearing": 0.08}),
            "buoy": Sensor(position=(35.0, 55.0), noise_std={"range": 1.0}),
            "pier": Sensor(position=(-50.0, 45.0), noise_std={"range": 1.0}),
        },
    )
    legs = [(5, 0.0), (3, 0.4), (3, 0.0), (5, -0.5), (4, 0.0)]
    path = steered_path((-60.0, -15.0, 8.0, -1.0), legs, network.period)
    return sense(network, path, rng, Flaws(detection=0.95, outliers=0.03, reach=20))


def mirror(rng: np.random.Generator) -> Simulation:
    places = {"west": (-20.0, 0.0), "east": (20.0, 0.0), "late": (5.0, 45.0)}
    network = Network(
        period=0.2,
        motion=Motion(noise_density=0.05),
        sensors={
            name: Sensor(position=at, noise_std={"range": 0.5}) for name, at in places.items()
        },
    )
    start = Prior(position=(-12.0, 20.0), position_std=2.0, velocity=(2.0, 0.0), velocity_std=0.2)
    whole = sense(network, random_path(network, start, 70, rng), rng)
    scans = [scan for scan in whole.scans if scan.sensor != "late" or scan.t > THIRD_SENSOR_AT]
    return replace(whole, scans=scans)


def clutter(rng: np.random.Generator) -> Simulation:
    prior = Prior(position=(-30.0, 0.0), position_std=5.0, velocity=(3.0, 0.0), velocity_std=1.0)
    network = Network(period=0.2, prior=prior, sensors=_radars(150.0))
    flaws = Flaws(detection=0.9, clutter=10, reach=15)
    return sense(network, random_path(network, prior, 100, rng), rng, flaws)


def manoeuvre(rng: np.random.Generator) -> Simulation:
    motion = Motion(model="manoeuvring", noise_density=0.1)
    network = Network(period=0.2, motion=motion, sensors=_radars(200.0))
    legs = []
    for _ in range(3):
        turn_rate = rng.choice((-1, 1)) * rng.uniform(0.2, 0.8)
        legs += [(rng.uniform(4, 9), 0.0), (rng.uniform(1, 3) / abs(turn_rate), turn_rate)]
    return sense(network, steered_path((-60.0, 0.0, 10.0, 0.0), legs, network.period), rng)


def drone(rng: np.random.Generator) -> Simulation:
    angles = {"bearing": 0.01, "elevation": 0.01}
    network = Network(
        period=0.2,
        motion=Motion(dimensions=3, noise_density=3.0),
        sensors={
            "radar": Sensor(position=(-80.0, -60.0, 2.0), noise_std={**_RADAR, "elevation": 0.05}),
            "roof": Sensor(position=(90.0, -40.0, 15.0), pitch=-0.3, yaw=2.6, noise_std=angles),
            "mast": Sensor(position=(10.0, 90.0, 8.0), pitch=-0.3, yaw=-1.6, noise_std=angles),
            "beacon": Sensor(position=(0.0, 0.0, 0.0), noise_std={"range": 0.5}),
        },
    )
    path = steered_path((-30.0, -30.0, 10.0, 8.0, 0.0, 1.5), [(4, 0.0), (16, 0.3)], network.period)
    return sense(network, path, rng)


def _radars(distance: float) -> dict[str, Sensor]:
    places = {"north": (0.0, 1.0), "east": (0.9, -0.5), "west": (-0.9, -0.5)}
    return {
        name: Sensor(position=(distance * x, distance * y), noise_std=_RADAR)
        for name, (x, y) in places.items()
    }
