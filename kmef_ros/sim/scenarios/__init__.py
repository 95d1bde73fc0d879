"""Simulated recordings by name. To add one, write a function and a line in `SCENARIOS`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kmef_ros.errors import InputError
from kmef_ros.settings.zones import Zone
from kmef_ros.sim.scenarios import paper, ring, several, showcase, surveys, warehouse
from kmef_ros.sim.scenarios.simulation import Simulation
from kmef_ros.spelling import not_one_of

__all__ = ["SCENARIOS", "Scenario", "Simulation", "demonstration", "simulate"]


@dataclass(frozen=True)
class Scenario:
    summary: str
    make: Callable[[np.random.Generator], Simulation]


SCENARIOS = {
    "boats": Scenario(
        "four boats cross, and pass from one sensor's view to the next", several.boats
    ),
    "crossing": Scenario("four targets meet in clutter, seen by three radars", several.crossing),
    "tags": Scenario("three labelled UWB tags in a hall, ranges only", several.tags),
    "warehouse": Scenario(
        "people and a forklift among shelves: raw lidars, a camera, UWB", warehouse.warehouse
    ),
    "harbour": Scenario("a turning boat, five unlike sensors, some outliers", showcase.harbour),
    "mirror": Scenario("two ranges leave two answers until a third settles it", showcase.mirror),
    "clutter": Scenario("three radars, each with ten false detections a scan", showcase.clutter),
    "manoeuvre": Scenario("straight legs and hard turns", showcase.manoeuvre),
    "drone": Scenario("a climbing turn in 3D, with elevation", showcase.drone),
    "survey": Scenario(
        "a network file whose poses and clocks are a little off", surveys.rough_site
    ),
    "ring": Scenario("one range at a time leaves a ring, which `update: kernel` holds", ring.ring),
    "a1": Scenario("the paper's A.1: ten bearing sensors", paper.example_a1),
    "a2": Scenario("the paper's A.2: six range and bearing sensors", paper.example_a2),
    "b": Scenario("the paper's B: a turning aircraft, with range rate", paper.example_b),
}


def simulate(name: str, seed: int = 0) -> Simulation:
    """The same name and seed always give the same recording."""
    if name not in SCENARIOS:
        raise InputError(f'scenario "{name}" {not_one_of(name, SCENARIOS)}')
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return SCENARIOS[name].make(np.random.default_rng(seed))


# The demo alone has these, as the benchmarks count every byte.
_ZONES = {
    "boats": {"fairway": Zone(polygon=((-30, -25), (30, -25), (30, 20), (-30, 20)))},
    "warehouse": {
        "crossing": Zone(polygon=((3.2, 5.5), (7.2, 5.5), (7.2, 8.6), (3.2, 8.6))),
        "dock": Zone(polygon=((18.6, 0.8), (21.4, 0.8), (21.4, 5), (18.6, 5))),
    },
}


def demonstration(name: str | None, seed: int, as_printed: bool) -> tuple[str, Simulation]:
    """What the demo shows, and its name. `as_printed` asks for the paper's own configuration."""
    name = name or ("a1" if as_printed else "boats")
    simulation = simulate(name, seed)
    if not as_printed:
        zones = {**_ZONES.get(name, {}), **simulation.network.zones}
        return name, replace(simulation, network=replace(simulation.network, zones=zones))
    if simulation.network.targets == "many":
        raise InputError(
            f'the paper\'s filter follows one target, and "{name}" has several; try a1'
        )
    return name, replace(simulation, network=paper.as_printed(simulation.network, name))
