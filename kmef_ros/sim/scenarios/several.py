"""Scenarios with several targets. None has a prior."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Motion, Sensor, TrackSettings
from kmef_ros.sim.scenarios.scene import Target, sense_targets, untold
from kmef_ros.sim.scenarios.simulation import Simulation, steered_path


class Suite(NamedTuple):
    """The sensors of a crossing: how many, their noise, and their false detections in a scan."""

    sensors: int
    noise_std: dict[str, float]
    clutter_rate: float


# Ranges or bearings alone need more sensors, since any two of them cross somewhere.
CROSSINGS = {
    "radars": Suite(3, {"range": 1.0, "bearing": 0.015}, 5.0),
    "ranges": Suite(6, {"range": 0.5}, 2.0),
    "bearings": Suite(6, {"bearing": 0.007}, 2.0),
}
_CROSSING_STEPS = 150


def boats(rng: np.random.Generator) -> Simulation:
    def sensor(
        x: float, y: float, yaw: float, reach: float, half: float, clutter: float, **noise: float
    ) -> Sensor:
        return Sensor(
            position=(x, y),
            yaw=yaw,
            noise_std=noise,
            field_of_view=FieldOfView(range=reach, bearing=(-half, half)),
            detection_probability=0.9,
            clutter_rate=clutter,
        )

    network = Network(
        period=0.2,
        targets="many",
        motion=Motion(noise_density=1.0),
        track=TrackSettings(speed_std=8.0, lost_after=3.0),
        sensors={
            "west": sensor(-75.0, -60.0, 1.5, 115.0, 0.75, 1.0, range=1.0, bearing=0.02),
            "camera": sensor(0.0, -65.0, 1.57, 125.0, 0.55, 0.2, bearing=0.01),
            "east": sensor(75.0, -60.0, 1.65, 115.0, 0.75, 1.0, range=1.0, bearing=0.02),
            "pier": sensor(0.0, 62.0, -1.57, 105.0, 0.85, 1.0, range=0.7, bearing=0.03),
        },
    )
    courses = {  # when it appears, its position and velocity then, and its legs
        "ferry": (0, (-100.0, -12.0, 8.0, 1.5), [(9, 0.0), (7, -0.06), (9, 0.04)]),
        "tug": (0, (92.0, -18.0, -7.0, 1.2), [(12, 0.0), (6, -0.07), (7, 0.08)]),
        "pilot": (4, (-88.0, 42.0, 8.0, -2.0), [(7, 0.0), (6, -0.06), (8, 0.16)]),
        "yacht": (0, (70.0, 38.0, -5.5, -0.5), [(8, 0.0), (11, 0.1)]),
    }
    targets = {
        name: Target(steered_path(start, legs, network.period), round(t / network.period))
        for name, (t, start, legs) in courses.items()
    }
    return untold(sense_targets(network, targets, rng))


def crossing(rng: np.random.Generator, kind: str = "radars", told: bool = False) -> Simulation:
    """Four targets pass within a few metres of one point, half way through 30 s.

    They move as the network's model says, at 3 to 5 m/s, on headings 30° or more apart. The
    sensors of `CROSSINGS[kind]` stand at random round the scene, face it, and detect nine
    targets in ten. The network states that and the clutter rate only if `told`.
    """
    suite = CROSSINGS[kind]
    view = FieldOfView(range=250.0, bearing=(-1.0, 1.0) if "bearing" in suite.noise_std else None)
    sensors = {}
    for number, angle in enumerate(spread_angles(suite.sensors, rng), 1):
        x, y = (rng.uniform(110, 150) * np.array([math.cos(angle), math.sin(angle)])).tolist()
        sensors[f"s{number}"] = Sensor(
            position=(round(x, 1), round(y, 1)),
            yaw=round(math.atan2(-y, -x), 2),
            noise_std=suite.noise_std,
            field_of_view=view,
            detection_probability=0.9,
            clutter_rate=suite.clutter_rate,
        )
    network = Network(
        period=0.2,
        targets="many",
        motion=Motion(noise_density=0.05),
        track=TrackSettings(speed_std=4.0),
        sensors=sensors,
    )
    targets = {}
    for name, heading in zip("abcd", spread_angles(4, rng), strict=True):
        velocity = rng.uniform(3, 5) * np.array([math.cos(heading), math.sin(heading)])
        meeting = np.concatenate((rng.normal(0, 2.0, 2), velocity))
        targets[name] = Target(_path_through(network, meeting, _CROSSING_STEPS // 2, rng))
    simulation = sense_targets(network, targets, rng)
    return simulation if told else untold(simulation)


def crowd(rng: np.random.Generator, seconds: float = 10.0, period: float = 0.1) -> Simulation:
    """Fifty targets on circles, each in view of six radars that have 20 false detections a scan."""
    radar = Sensor(
        noise_std={"range": 0.5, "bearing": 0.005},
        field_of_view=FieldOfView(range=300.0),
        detection_probability=0.9,
        clutter_rate=20.0,
    )
    places = 150 * np.exp(2j * np.pi * np.arange(6) / 6)
    network = Network(
        period=period,
        targets="many",
        motion=Motion(noise_density=0.1),
        track=TrackSettings(speed_std=2.0),
        sensors={
            f"s{n}": replace(radar, position=(round(at.real, 1), round(at.imag, 1)))
            for n, at in enumerate(places.tolist(), 1)
        },
        links="ring",
    )
    starts = np.hstack((rng.uniform(-80, 80, (50, 2)), rng.normal(0, 1, (50, 2)))).tolist()
    targets = {
        str(n): Target(steered_path(start, [(seconds, 0.1)], network.period))
        for n, start in enumerate(starts, 1)
    }
    return untold(sense_targets(network, targets, rng))


def tags(rng: np.random.Generator) -> Simulation:
    anchor = Sensor(noise_std={"range": 0.1}, detection_probability=0.9)
    corners = {"door": (0.0, 0.0), "desk": (20.0, 0.0), "shelf": (20.0, 14.0), "ramp": (0.0, 14.0)}
    network = Network(
        period=0.2,
        targets="many",
        motion=Motion(noise_density=0.1, height=1.0),
        track=TrackSettings(speed_std=1.5),
        sensors={name: replace(anchor, position=(*at, 2.5)) for name, at in corners.items()},
    )
    courses = {
        "cart": ((2.0, 3.0, 1.0, 0.2), [(10, 0.0), (10, 0.25)]),
        "picker": ((17.0, 3.0, -0.9, 0.5), [(12, 0.0), (8, 0.3)]),
        "drone": ((6.0, 11.0, 1.2, 0.0), [(4, 0.0), (16, -0.3)]),
    }
    targets = {
        name: Target(steered_path(start, legs, network.period))
        for name, (start, legs) in courses.items()
    }
    return untold(sense_targets(network, targets, rng, labelling=corners))


def spread_angles(count: int, rng: np.random.Generator) -> list[float]:
    """Random directions, of which no two are nearer than a third of their mean spacing."""
    slots = np.arange(count) + rng.uniform(-1 / 3, 1 / 3, count)
    return (rng.uniform(0, 2 * np.pi) + 2 * np.pi * slots / count).tolist()


def _path_through(network: Network, middle: Array, steps: int, rng: np.random.Generator) -> Array:
    """`steps` either side of a state. White acceleration looks the same backwards in time."""
    motion, reverse = network.motion.built, np.array([1, 1, -1, -1])
    states = [np.array([middle * reverse, middle])]
    for _ in range(steps):
        noise = rng.standard_normal((2, motion.noise_size))
        states.append(motion.move(states[-1], noise, network.period))
    before, after = np.swapaxes(states, 0, 1)
    return np.concatenate((before[:0:-1] * reverse, after))
