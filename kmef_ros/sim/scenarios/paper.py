"""The paper's three examples. It gives no sensor layouts, so each seed draws its own."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.network import Network, Within
from kmef_ros.settings.sections import Motion, Prior, Sensor
from kmef_ros.sim.scenarios.simulation import Simulation, random_path, sense

_NEARLY_CONSTANT = Motion(acceleration_std=10.0)
_SIGMA = {"a1": 1.0, "a2": 2.0, "b": 0.01}  # of each example's kernel
ALGORITHM_1 = ConsensusSettings(method="average", rounds=5000, tolerance=1e-6)


def as_printed(network: Network, scenario: str) -> Network:
    """With the paper's DNF-RKHS. A scenario that is not the paper's gets the σ of its first."""
    sigma = _SIGMA.get(scenario, _SIGMA["a1"])
    settings = replace(network.filter, update="weights", sigma=sigma, resampling="multinomial")
    return replace(network, filter=settings, consensus=ALGORITHM_1)


def example_a1(rng: np.random.Generator) -> Simulation:
    prior = _prior((-500.0, 500.0), (18.0, -12.0))
    return _example(rng, _NEARLY_CONSTANT, prior, 1.0, 50, 50, 10, 5000, {"bearing": 0.1})


def example_a2(rng: np.random.Generator) -> Simulation:
    prior, noise = _prior((0.0, 500.0), (-18.0, 12.0)), {"range": 10.0, "bearing": 0.1}
    return _example(rng, _NEARLY_CONSTANT, prior, 0.08, 100, 50, 6, 3000, noise)


def example_b(rng: np.random.Generator) -> Simulation:
    motion = Motion(model="coordinated_turn", noise_density=1.0, turn_noise_density=1.75e-3)
    prior = Prior(
        position=(5000.0, 5000.0),
        position_std=math.sqrt(1000),
        velocity=(180.0, 180.0),
        velocity_std=10.0,
        extras={"turn_rate": 0.01},
        extras_std={"turn_rate": math.sqrt(0.001)},
    )
    noise = {"range": 100.0, "bearing": 0.1, "range_rate": math.sqrt(10)}
    return _example(rng, motion, prior, 0.2, 100, 60, 8, 1000, noise)


def _prior(position: tuple[float, float], velocity: tuple[float, float]) -> Prior:
    return Prior(
        position=position, position_std=10.0, velocity=velocity, velocity_std=math.sqrt(10)
    )


def _example(
    rng: np.random.Generator,
    motion: Motion,
    prior: Prior,
    period: float,
    steps: int,
    samples: int,
    sensors: int,
    side: float,
    noise: Mapping[str, float],
) -> Simulation:
    places = rng.uniform(-side / 2, side / 2, (sensors, 2)).round(1)
    network = Network(
        period=period,
        motion=motion,
        prior=prior,
        filter=FilterSettings(samples=samples),
        sensors={
            f"s{number}": Sensor(position=tuple(place), noise_std=noise)
            for number, place in enumerate(places.tolist(), 1)
        },
        links=Within(radius=_connecting_radius(places)),
    )
    return sense(network, random_path(network, prior, steps, rng), rng)


def _connecting_radius(places: Array) -> float:
    """The least whole radius that connects the sensors: the hardest graph for consensus."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    return math.floor(minimum_spanning_tree(distances).max()) + 1.0
