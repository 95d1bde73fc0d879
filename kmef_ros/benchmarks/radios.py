"""`kmef benchmark radios`: estimates as they were published over slow, lossy links."""

import itertools
import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.arrays import Array
from kmef_ros.benchmarks.harness import (
    Options,
    Table,
    data_folder,
    mean_with_margin,
    monte_carlo,
    span,
)
from kmef_ros.benchmarks.recordings import load_scans, load_scoring
from kmef_ros.network.codec.messages import decode, encode
from kmef_ros.network.local import LocalFilter
from kmef_ros.network.message import Message
from kmef_ros.network.tracker import Output, Tracker
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.settings.network import Network
from kmef_ros.sim.layouts import Field, circle_network, wander
from kmef_ros.sim.network import SimulatedNetwork, track
from kmef_ros.sim.sharing import SharingFilter
from kmef_ros.tracker.central import CentralFilter

# Nodes, links, and each link's delay (s), jitter (s) and loss.
CASES = {
    "ring of 6, 20 to 50 ms, 10 % loss": (6, "ring", 0.02, 0.03, 0.1),
    "line of 12, 20 ms": (12, "line", 0.02, 0.0, 0.0),
}
_METHODS = ("gossip", "flood", "tree")
_STEPS, _SETTLING = 120, 20
_HOPS = (0.0, 0.5, 1.5)  # periods


def run(options: Options) -> list[Table]:
    return [_accuracy(options), _recorded(options), _bytes()]


def errors(case: str, seed: int, methods: tuple[str, ...] = _METHODS) -> Array:
    """For the central filter and each method: the mean squared error, and the mean NEES."""
    count, links, delay, jitter, loss = CASES[case]
    network = circle_network(count, period=0.1, links=links)
    path = list(itertools.islice(wander(network, np.random.default_rng(seed)), _STEPS))
    scans, figures = [scan for _, each in path for scan in each], []
    runs = [CentralFilter(network).run(scans)]
    for method in methods:
        own = replace(network, consensus=ConsensusSettings(method=method))
        runs.append(track(own, scans, loss=loss, seed=seed, delay=delay, jitter=jitter))
    for estimates in runs:
        scored = [each for each in estimates if each.step > _SETTLING]
        error = np.array([each.position[:2] - path[each.step - 1][0] for each in scored])
        precision = np.linalg.inv([each.covariance[:2, :2] for each in scored])
        nees = np.einsum("ni,nij,nj->n", error, precision, error) / 2
        figures.append(((error**2).sum(axis=1).mean(), nees.mean()))
    return np.array(figures)


def _accuracy(options: Options) -> Table:
    rows, seeds = [], options.seeds(6)
    for case in CASES:
        found = np.array(monte_carlo(partial(errors, case), seeds, options, case))
        ratios = np.sqrt(found[:, 1:, 0] / found[:, :1, 0])
        honesty = span(found[:, 1:, 1].mean(axis=0))
        rows.append([case, *(mean_with_margin(each) for each in ratios.T.tolist()), honesty])
    note = f"{len(seeds)} runs of {_STEPS} steps at 10 Hz, scored after step {_SETTLING}."
    columns = ["links", *(f"`{each}`" for each in _METHODS), "ANEES"]
    return Table("One simulated target: RMSE ÷ the central filter's", columns, rows, note)


def on_cameras(hop: float) -> list[object]:
    folder = data_folder("several") / "cmc_1"
    network, scans = load_scans(folder)
    loss = 0.1 if hop else 0.0
    estimates = track(network, scans, loss=loss, delay=hop * network.period)
    truths, rules = load_scoring(folder)
    score = score_tracks(estimates, truths, rules)
    return [f"{hop:g}", f"{100 * loss:g} %", score.gospa, score.idf1, score.same_ids]


def _recorded(options: Options) -> Table:
    columns = ["hop (periods)", "loss", "GOSPA (m)", "IDF1", "steps with the same ids"]
    if not (data_folder("several") / "cmc_1").is_dir():
        return Table("Three people in `cmc_1`", columns, [], "Not measured; set KMEF_DATA.")
    rows = monte_carlo(on_cameras, _HOPS, options, "cmc_1")
    return Table("Three people in `cmc_1`", columns, rows)


def _bytes() -> Table:
    title, columns = "Bytes per node and step on `uwb8_fast`", ["method", "bytes"]
    folder, rows = data_folder() / "uwb8_fast", []
    if not folder.is_dir():
        return Table(title, columns, [], "Not measured; set KMEF_DATA.")
    recorded, scans = load_scans(folder)
    scans = [scan for scan in scans if scan.t < scans[0].t + 20]
    for method in _METHODS:
        network = replace(recorded, consensus=ConsensusSettings(method=method))
        sim = SimulatedNetwork(network, count_bytes=True)
        estimates = len(list(sim.run(scans)))
        rows.append([f"`{method}`", sim.traffic.bytes / estimates])
    return Table(title, columns, rows, "Over the first 20 s, with the start of the track.")


class _TimedTracker(Tracker):
    """It does all its own work, and unpacks every message, as it would on its own computer."""

    seconds = 0.0

    def receive(self, message: Message, now: float) -> None:
        data = encode(message)
        self._timed(lambda: Tracker.receive(self, decode(data), now))

    def poll(self, now: float) -> Output:
        output: Output = self._timed(lambda: Tracker.poll(self, now))
        self._timed(lambda: [encode(each) for each in output.messages])
        return output

    def _timed(self, work: Callable[[], Any]) -> Any:
        began = time.process_time()
        result = work()
        self.seconds += time.process_time() - began
        return result


def on_field(side: int, targets: int, seed: int, steps: int = 16) -> list[object]:
    field = Field(side, targets, np.random.default_rng(seed))
    network, middle = field.network, f"s{side * side // 2 + side // 2 * (side % 2 == 0)}"
    shared: dict[Hashable, Any] = {}

    def make_filter(network: Network, name: str) -> LocalFilter:
        return SharingFilter(network, name, shared)

    sim = SimulatedNetwork(network, delay=0.005, make_filter=make_filter, count_bytes=True)
    sim.start_all(sim.opening(0))
    timed = sim.nodes[middle].tracker = _TimedTracker(network, middle)
    sim.set_clock(middle, 0.0)
    for step in range(1, steps + 1):
        if step == steps // 2 + 1:  # The tracks have all begun.
            timed.seconds, sim.traffic.bytes = 0.0, 0
        for scan in field.scans(step):
            sim.add_scan(scan)
        found = sum(each.node == middle for each in sim.finish(step))
    counted = steps - steps // 2
    size = sim.traffic.bytes / (counted * side * side)
    return [side * side, targets, found, size, 1e3 * timed.seconds / counted]
