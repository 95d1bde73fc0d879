"""A dense crowd under cameras, in which any line of sight passes near somebody."""

import math

import numpy as np

from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Motion, Sensor, TrackSettings
from kmef_ros.sim.scenarios.scene import Target, sense_targets, untold
from kmef_ros.sim.scenarios.several import spread_angles
from kmef_ros.sim.scenarios.simulation import Simulation
from kmef_ros.sim.scenarios.sites import roaming

_RADIUS, _PERIOD = 12.0, 0.5
_VIEW = FieldOfView(range=40.0, bearing=(-0.5, 0.5), elevation=(-0.35, 0.25))


def square(rng: np.random.Generator, seconds: float = 30.0) -> Simulation:
    """Five to seven cameras give the bearing and elevation of the feet of 15 to 30 people.

    About half of the people stand in knots, and the rest walk. Each camera is turned up to a
    view's width from the middle, so some see only the crowd's edge.
    """
    sensors = {}
    for index, angle in enumerate(spread_angles(int(rng.integers(5, 8)), rng)):
        x, y = (_RADIUS * rng.uniform(1, 1.3) * each(angle) for each in (math.cos, math.sin))
        sensors[f"s{index + 1}"] = Sensor(
            position=(round(x, 2), round(y, 2), round(rng.uniform(2, 3.5), 2)),
            pitch=0.25,
            yaw=round(math.atan2(-y, -x) + rng.uniform(-0.8, 0.8), 2),
            noise_std={"bearing": 0.008, "elevation": 0.004},
            field_of_view=_VIEW,
            detection_probability=0.9,
        )
    network = Network(
        period=_PERIOD,
        targets="many",
        motion=Motion(noise_density=0.2),
        track=TrackSettings(speed_std=0.8),
        sensors=sensors,
    )
    t = np.arange(round(seconds / _PERIOD) + 1) * _PERIOD
    knots, people = _RADIUS * rng.uniform(-0.5, 0.5, (3, 2)), {}
    for index in range(rng.integers(15, 31)):
        if rng.random() < 0.5:
            states, centre = roaming(t, 0.3, rng), rng.choice(knots) + rng.normal(0, 0.8, 2)
        else:
            states, centre = roaming(t / 2, _RADIUS, rng) * (1, 1, 0.5, 0.5), rng.normal(0, 2, 2)
        people[f"p{index + 1}"] = Target(states + np.pad(centre, (0, 2)))
    return untold(sense_targets(network, people, rng))
