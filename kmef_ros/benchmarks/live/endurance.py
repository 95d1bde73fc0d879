"""`kmef benchmark endurance`: real nodes for some minutes, while boats come and go.

`--runs` is the length in seconds.
"""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from kmef_ros.benchmarks.harness import Options, Table
from kmef_ros.errors import InputError
from kmef_ros.ros.domain import private_environment
from kmef_ros.ros.installation import require_ros
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.sim.scenarios.scene import Target, sense_targets
from kmef_ros.sim.scenarios.simulation import steered_path

_SECONDS = 240
_PARTS = 3
_HEADWAY = 8.0  # s between boats, on average
_RADIUS = 100.0  # m from the middle of the harbour, where a boat appears


def run(options: Options) -> list[Table]:
    require_ros()
    if sys.platform != "linux":
        raise InputError("the endurance benchmark reads /proc, so it needs Linux")
    from kmef_ros.benchmarks.live.trials import observe_trackers  # needs rclpy

    seconds = options.runs or _SECONDS
    simulation = passing_boats(seconds, options.seed)
    network = simulation.network
    count, nodes = network.step_of(simulation.scans[-1].t), len(network.sensors)
    with private_environment():
        observed = observe_trackers(network, simulation.scans, count, "tracks")

    def row(steps: range) -> list[object]:
        own, samples = observed.steps[steps.start : steps.stop], len(observed.history)
        first, last = steps.start * samples // count, math.ceil(steps.stop * samples / count)
        memory, load = np.transpose(observed.history[first:last])
        whole = [step for step in own if len(step) == nodes]
        punctual = [step for step in whole if max(delay for delay, _ in step) < network.period]
        alike = [step for step in whole if len({_ids(message) for _, message in step}) == 1]
        return [
            f"{steps.start * network.period:.0f} to {steps.stop * network.period:.0f}",
            len({track for step in own for _, message in step for track in _ids(message)}),
            f"{100 * len(punctual) / len(own):.2f}",
            f"{100 * len(alike) / len(own):.2f}",
            f"{memory[-1]:.1f}",
            load.mean(),
        ]

    start = next((k for k, step in enumerate(observed.steps) if step), 0)
    edges = sorted({max(count * part // _PARTS, start) for part in range(_PARTS + 1)})
    return [
        Table(
            f"{nodes} live nodes at {1 / network.period:g} Hz, and {len(simulation.truths)} boats",
            ("seconds", "ids", "on time (%)", "same ids (%)", "memory (MB)", "load average"),
            [*map(row, map(range, edges, edges[1:])), row(range(start, count))],
            f"Each node took {100 * observed.cpu:.0f} % of a core.",
        )
    ]


def passing_boats(seconds: float, seed: int) -> Simulation:
    """The sensors of the `boats` scenario, and boats that cross their harbour at random."""
    rng, network = np.random.default_rng(seed), simulate("boats").network
    steps, t = math.ceil(seconds / network.period), 0.0
    targets: dict[str, Target] = {}
    while t < seconds:
        side, speed = rng.uniform(0, 2 * np.pi), rng.uniform(5, 8)
        position = _RADIUS * np.exp(1j * side)
        velocity = -speed * np.exp(1j * (side + rng.uniform(-0.5, 0.5)))
        start = position.real, position.imag, velocity.real, velocity.imag
        legs = [(2 * _RADIUS / speed / 3, rate) for rate in rng.uniform(-0.05, 0.05, 3)]
        path = steered_path(start, legs, network.period)
        targets[f"boat {len(targets) + 1}"] = Target(path, int(t / network.period))
        t += rng.exponential(_HEADWAY)
    sensors = {
        name: replace(sensor, detection_probability=0.9, clutter_rate=1.0)
        for name, sensor in network.sensors.items()
    }
    sensed = sense_targets(replace(network, sensors=sensors), targets, rng, steps=steps)
    return replace(sensed, network=network)


def _ids(message: Any) -> frozenset[int]:
    """Of the confirmed and the coasting tracks."""
    return frozenset(e.track_id for e in message.tracks if e.status in (e.CONFIRMED, e.COASTING))
