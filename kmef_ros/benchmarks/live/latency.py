"""`kmef benchmark live`: latency, load and footprint of real nodes, beside bare rclpy nodes.

`--runs` is the length of a load test in seconds. The other trials take a third as long.
"""

import dataclasses
import itertools
import math
import sys
from typing import TYPE_CHECKING

import numpy as np

from kmef_ros.analysis.progress import progress
from kmef_ros.benchmarks.harness import Options, Table
from kmef_ros.errors import InputError
from kmef_ros.graph import diameter, hops_from
from kmef_ros.ros.domain import private_environment
from kmef_ros.ros.installation import require_ros
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.settings.network import Network
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.sim.scenarios.several import crowd
from kmef_ros.sim.scenarios.simulation import random_path, sense

if TYPE_CHECKING:
    from kmef_ros.benchmarks.live.trials import Observed

_PERIODS = {"a2": 0.08, "a1": 0.1}
_CROWD_PERIODS = (0.1, 0.2)
_SECONDS = 15

Rows = list[list[object]]


def run(options: Options) -> list[Table]:
    require_ros()
    if sys.platform != "linux":
        raise InputError("the live benchmark reads /proc, so it needs Linux")
    if options.against:
        from kmef_ros.benchmarks.speed_against import node_table  # which imports this module

        return [node_table(options.against)]
    seconds = options.runs or _SECONDS
    networks: list[str] = []
    latency: Rows = []
    load: Rows = []
    footprint: Rows = []
    with private_environment():
        for name in progress(_PERIODS, len(_PERIODS), "networks"):
            simulation = _lengthened(name, seconds, options.seed)
            network = simulation.network
            label = f"A.{name[1]}"
            networks.append(
                f"{label} has {len(network.sensors)} nodes over {diameter(network.neighbours)} "
                f"hops at {1 / network.period:g} Hz."
            )
            tables = zip((latency, load, footprint), _measure(simulation), strict=True)
            for table, rows in tables:
                table += [[label, *row] for row in rows]
        load += [_under_a_crowd(seconds, each, options.seed) for each in _CROWD_PERIODS]
    return [
        Table(
            "Latency",
            ("network", "nodes", "median (ms)", "99 % (ms)", "median ÷ one message's"),
            latency,
            "From a step's opening until a subscriber has every node's pose. " + " ".join(networks),
        ),
        Table(
            f"Load for {seconds} s",
            (
                "network",
                "steps",
                "on time (%)",
                "and with every sensor fused (%)",
                "slowest ÷ median",
                "CPU (cores)",
            ),
            load,
        ),
        Table(
            "A node's footprint",
            ("network", "node", "memory (MB)", "CPU (% of a core)"),
            footprint,
        ),
    ]


def _lengthened(name: str, seconds: float, seed: int) -> Simulation:
    network = dataclasses.replace(simulate(name, seed).network, period=_PERIODS[name])
    assert network.prior is not None
    rng = np.random.default_rng(seed)
    steps = math.ceil(seconds / network.period)
    return sense(network, random_path(network, network.prior, steps, rng), rng)


def _measure(simulation: Simulation) -> tuple[Rows, Rows, Rows]:
    from kmef_ros.benchmarks.live.trials import observe_relays, observe_trackers  # needs rclpy

    network, scans = simulation.network, simulation.scans
    nodes, steps = len(network.sensors), len(simulation.truth.t) - 1
    few, graph = math.ceil(steps / 3), network.neighbours
    edge = max(graph, key=lambda name: max(hops_from(graph, name).values()))
    by_tree = dataclasses.replace(network, consensus=ConsensusSettings(method="tree"))
    timed = {
        "bare, one message end to end": observe_relays(network, [edge], few),
        "bare, one from every node": observe_relays(network, graph, few),
        "kmef, `gossip`": observe_trackers(network, scans, few, "pose"),
        "kmef, `tree`": observe_trackers(by_tree, scans, few, "pose"),
    }
    delays = {name: _percentiles(each, nodes) for name, each in timed.items()}
    floor = next(iter(delays.values()))[0]
    latency: Rows = [[name, p50, p99, p50 / floor] for name, (p50, p99) in delays.items()]

    busy = observe_trackers(network, scans, steps, "track")
    load: Rows = [_load(busy, network)]

    bare = observe_relays(network, [], few)
    idle = observe_trackers(network, (), few, "pose")
    footprint: Rows = [
        [name, each.memory, 100 * each.cpu]
        for name, each in (("bare, idle", bare), ("kmef, idle", idle), ("kmef, tracking", busy))
    ]
    return latency, load, footprint


def _under_a_crowd(seconds: float, period: float, seed: int) -> list[object]:
    from kmef_ros.benchmarks.live.trials import observe_trackers  # needs rclpy

    simulation = crowd(np.random.default_rng(seed), seconds, period)
    network = simulation.network
    busy = observe_trackers(network, simulation.scans, network.step_of(seconds), "tracks")
    # Nothing is published before the first track.
    steps = list(itertools.dropwhile(lambda step: not step, busy.steps)) or busy.steps
    label = f"6 nodes, {1 / period:g} Hz, 50 targets and 20 false detections a scan"
    return [label, *_load(dataclasses.replace(busy, steps=steps), network)]


def _load(busy: "Observed", network: Network) -> list[object]:
    nodes, steps = len(network.sensors), len(busy.steps)
    delays = [_delay(step, nodes) for step in busy.steps]
    punctual = [s for s, delay in zip(busy.steps, delays, strict=True) if delay < network.period]
    whole = [step for step in punctual if all(each.sensors_fused == nodes for _, each in step)]
    slowest = max(delays) / np.median(delays) if max(delays) < math.inf else "some never came"
    return [steps, 100 * len(punctual) / steps, 100 * len(whole) / steps, slowest, busy.cpu * nodes]


def _delay(step: list[tuple[float, object]], nodes: int) -> float:
    """Until the last node's message; infinite if one never came."""
    return max(delay for delay, _ in step) if len(step) == nodes else math.inf


def _percentiles(observed: "Observed", nodes: int) -> tuple[float, float]:
    delays = sorted(1e3 * _delay(step, nodes) for step in observed.steps)
    return delays[len(delays) // 2], delays[math.ceil(0.99 * len(delays)) - 1]
