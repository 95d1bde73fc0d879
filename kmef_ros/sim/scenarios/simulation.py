"""Makes a true path, and the scans that a network's sensors would take of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.models.measurement import observe, wrap
from kmef_ros.models.motion import CoordinatedTurn
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Prior, Sensor
from kmef_ros.sim.raw.messages import RawRecording
from kmef_ros.sim.raw.rays import Box


@dataclass(frozen=True, eq=False)
class Simulation:
    """`states` has a row for each time of `truth`, and begins with position and velocity.

    With several targets, `truths` has each by name, and `truth` and `states` are the first one's.
    `raw` has the drivers' messages, if the scans were made of such. `plan` is what never moves.
    """

    network: Network
    scans: list[Scan]
    truth: Truth
    states: Array
    truths: dict[str, Truth] = field(default_factory=dict)
    raw: RawRecording | None = None
    plan: tuple[Box, ...] = ()


@dataclass(frozen=True)
class Flaws:
    """What sensors get wrong beyond their noise. False values lie within ± `reach` noise
    standard deviations of the true one, evenly spread."""

    detection: float = 1.0  # the chance that a scan sees the target
    outliers: float = 0.0  # the chance that the target's detection is false
    clutter: float = 0.0  # the mean number of extra false detections per scan
    reach: float = 50.0


def random_path(network: Network, prior: Prior, steps: int, rng: np.random.Generator) -> Array:
    """States (steps + 1, n) that follow the network's own motion model from the prior."""
    motion = network.motion.built
    states = [rng.normal(*network.layout.moments(prior))[None]]
    for _ in range(steps):
        noise = rng.standard_normal((1, motion.noise_size))
        states.append(motion.move(states[-1], noise, network.period))
    return np.concatenate(states)


def steered_path(
    start: Sequence[float], legs: Sequence[tuple[float, float]], period: float
) -> Array:
    """Positions and velocities from `start`, along legs of (seconds, turn rate)."""
    motion = CoordinatedTurn(len(start) // 2)
    states = [np.array([[*start, 0.0]])]
    for seconds, turn_rate in legs:
        for _ in range(round(seconds / period)):
            states[-1][0, -1] = turn_rate
            states.append(motion.move(states[-1], np.zeros((1, motion.noise_size)), period))
    return np.concatenate(states)[:, :-1]


def sense(
    network: Network, states: Array, rng: np.random.Generator, flaws: Flaws | None = None
) -> Simulation:
    """Every sensor scans at the end of every step. `states[0]` is at time 0, and is not seen."""
    t = np.round(np.arange(len(states)) * network.period, 9)
    scans = []
    for name, sensor in network.sensors.items():
        exact = exact_readings(network, sensor, states[1:])
        std = np.array(sensor.std)
        noisy = exact + std * rng.standard_normal(exact.shape)
        for stamp, truth, reading in zip(t[1:].tolist(), exact, noisy, strict=True):
            values = reading[None] if flaws is None else _spoil(reading, truth, std, flaws, rng)
            if len(values):
                scans.append(Scan(stamp, name, sensor.quantities, as_read(values, sensor)))
    scans.sort(key=lambda scan: scan.t)
    return Simulation(network, scans, Truth(t, *in_space(network, states)), states)


def in_space(network: Network, states: Array) -> tuple[Array, Array]:
    """The positions and the velocities of states (m, n), each (m, 3)."""
    d, motion = network.motion.dimensions, np.zeros((2, len(states), 3))
    motion[0, :, 2] = network.motion.height
    motion[0, :, :d], motion[1, :, :d] = states[:, :d], states[:, d : 2 * d]
    return motion[0], motion[1]


def as_read(values: Array, sensor: Sensor) -> Array:
    """Noisy values (detections, quantities) with bearings wrapped and no range below 0."""
    for column, quantity in enumerate(sensor.quantities):
        if quantity == "bearing":
            values[:, column] = wrap(values[:, column])
        elif quantity == "range":
            values[:, column] = np.abs(values[:, column])
    return values


def exact_readings(network: Network, sensor: Sensor, states: Array) -> Array:
    """(m, quantities)"""
    pose = sensor.pose
    if sensor.built is None:
        position, velocity = in_space(network, states)
        return observe((position - pose[0]).T, velocity.T, pose[1:4], sensor.quantities).T
    values = sensor.built.measure(states, pose[0], pose[1:4])
    return np.stack([values[name] for name in sensor.quantities], axis=1)


def _spoil(
    reading: Array, truth: Array, std: Array, flaws: Flaws, rng: np.random.Generator
) -> Array:
    seen, wrong = rng.random() < flaws.detection, rng.random() < flaws.outliers
    count = rng.poisson(flaws.clutter) + (seen and wrong)
    false = truth + flaws.reach * std * rng.uniform(-1, 1, (count, len(std)))
    return rng.permutation(np.concatenate((false, reading[None])) if seen and not wrong else false)
