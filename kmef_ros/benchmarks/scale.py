"""`kmef benchmark scale`: what consensus costs in bytes, rounds and processor time."""

import time
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.progress import progress
from kmef_ros.benchmarks.harness import Options, Table, data_folder, monte_carlo
from kmef_ros.benchmarks.pace import pace_table
from kmef_ros.benchmarks.radios import on_field
from kmef_ros.graph import hops_from
from kmef_ros.models.scan import Scan
from kmef_ros.network.local import LocalFilter
from kmef_ros.network.message import Message, StepMessage
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.settings.network import Network
from kmef_ros.sim.layouts import circle_network, regular_links, wander
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios import simulate
from kmef_ros.sim.scenarios.paper import ALGORITHM_1
from kmef_ros.tracker.central import CentralFilter

_METHODS = {
    "`average` to 1e-6 (Algorithm 1)": ALGORITHM_1,
    "`average` to 1e-6, `accelerate`": replace(ALGORITHM_1, accelerate=True),
    "`gossip`": ConsensusSettings(),
    "`flood`": ConsensusSettings(method="flood"),
    "`tree`": ConsensusSettings(method="tree"),
}
_RAW = "raw readings to a centre"
_SIZES = (("tree", 10), ("tree", 100), ("tree", 1000), ("gossip", 10), ("gossip", 100))
_FIELDS = ((3, 18), (10, 200))  # sensors along a side, and targets
_WARM_UP = 2  # steps in which a tree forms, and which are left out of the costs


class Cost(NamedTuple):
    """Per node and step."""

    bytes: float
    messages: float
    rounds: float = 0.0  # of the slowest node


def run(options: Options) -> list[Table]:
    costs = monte_carlo(example_costs, options.seeds(40), options, "example A.1")
    # One at a time, since these are timed.
    grow = partial(growth, steps=_WARM_UP + (options.runs or 10), seed=options.seed)
    sizes = [grow(*size) for size in progress(_SIZES, len(_SIZES), "network sizes")]
    tables = [_traffic_table(costs), _growth_table(sizes), _fields(options.seed)]
    return [*tables, pace_table(data_folder() / "uwb8_fast")]


def example_costs(seed: int, steps: int = 3) -> dict[str, Cost]:
    simulation = simulate("a1", seed)
    network = simulation.network
    scans = [scan for scan in simulation.scans if network.step_of(scan.t) <= _WARM_UP + steps]
    costs = {name: _cost(replace(network, consensus=c), scans) for name, c in _METHODS.items()}
    graph = network.neighbours
    hops = min(sum(hops_from(graph, centre).values()) for centre in graph) / len(graph)
    size = measurement_size(network.frame_id, scans[0].quantities, scans[0].values.size)
    return costs | {_RAW: Cost(hops * size, hops)}


def measurement_size(frame_id: str, quantities: tuple[str, ...], values: int) -> int:
    """Serialised bytes of a `kmef_ros/msg/Measurement`, which is what a centre would be sent."""
    # Each field's alignment and size: the header, version, track_id, quantities, values, noise_std,
    # has_pose, and the pose with the velocity.
    texts = [(4, 5 + len(text.encode())) for text in (frame_id, *quantities)]
    fields = [
        (4, 8),
        texts[0],
        (2, 2),
        (4, 8),
        *texts[1:],
        (4, 4),
        (8, 8 * values),
        (4, 5),
        (8, 80),
    ]
    return 4 + reduce(lambda size, field: size + -size % field[0] + field[1], fields, 0)


def _cost(network: Network, scans: list[Scan]) -> Cost:
    sim = SimulatedNetwork(network, count_bytes=True)
    rounds: dict[int, int] = {}

    def watch(message: Message) -> Message:
        if message.step <= _WARM_UP:
            sim.traffic.bytes = sim.traffic.messages = 0
        else:
            iterate = message.iterate if isinstance(message, StepMessage) else None
            reached = iterate.round if iterate else 0
            rounds[message.step] = max(rounds.get(message.step, 0), reached)
        return message

    sim.on_send = watch
    for _ in sim.run(scans):
        pass
    turns = len(network.sensors) * len(rounds)
    usual = float(np.median(list(rounds.values())))
    return Cost(sim.traffic.bytes / turns, sim.traffic.messages / turns, usual)


def _traffic_table(runs: list[dict[str, Cost]]) -> Table:
    medians = {name: Cost(*np.median([run[name] for run in runs], axis=0)) for name in runs[0]}
    return Table(
        f"Example A.1, median of {len(runs)} layouts",
        ["method", "bytes", "messages", "rounds"],
        [[name, each.bytes, each.messages, each.rounds or None] for name, each in medians.items()],
        "The last row relays each `Measurement` to the best-placed node, and sends nothing back.",
    )


class Growth(NamedTuple):
    method: str
    sensors: int
    bytes: float  # per node and step, as are the next two
    messages: float
    seconds: float
    error: float  # RMSE over the central filter's


def growth(method: str, count: int, steps: int, seed: int, gate: float | None = None) -> Growth:
    rng, consensus = np.random.default_rng(seed), ConsensusSettings(method=method)
    network = circle_network(
        count, period=0.2, consensus=consensus, links=regular_links(count, rng)
    )
    network = replace(network, filter=replace(network.filter, gate=gate))
    # Each node does all its own work, as it would on its own computer.
    sim = SimulatedNetwork(network, delay=0.005, make_filter=LocalFilter, count_bytes=True)
    central, path = CentralFilter(network), wander(network, rng)
    sim.start_all(sim.opening(0))
    seconds, errors = 0.0, np.zeros(2)
    for step in range(1, steps + 1):
        if step == _WARM_UP + 1:
            seconds, sim.traffic.bytes, sim.traffic.messages = 0.0, 0, 0
        position, scans = next(path)
        began = time.process_time()
        for scan in scans:
            sim.add_scan(scan)
        estimates = sim.finish(step)
        seconds += time.process_time() - began
        for scan in scans:
            central.add_scan(scan)
        best = central.advance(step * network.period)
        for index, group in enumerate((estimates, [best] if best else [])):
            errors[index] += np.mean([np.sum((e.position[:2] - position) ** 2) for e in group])
    totals = np.array([sim.traffic.bytes, sim.traffic.messages, seconds])
    size, messages, each = (totals / (count * (steps - _WARM_UP))).tolist()
    return Growth(method, count, size, messages, each, float(errors[0] / errors[1]) ** 0.5)


def _growth_table(sizes: list[Growth]) -> Table:
    rows = [
        [f"`{x.method}`", x.sensors, x.bytes, x.messages, 1e3 * x.seconds, f"{x.error:.3f}"]
        for x in sizes
    ]
    return Table(
        "One target, four neighbours each, at 5 Hz on 5 ms links",
        ["method", "sensors", "bytes", "messages", "CPU (ms)", "RMSE ÷ central"],
        rows,
    )


def _fields(seed: int) -> Table:
    return Table(
        "Many targets, with `gossip` at 1 Hz",
        ["sensors", "targets", "tracks", "bytes", "CPU (ms)"],
        [on_field(*each, seed) for each in _FIELDS],
        "The sensors stand on a grid, and about three see each target.",
    )
