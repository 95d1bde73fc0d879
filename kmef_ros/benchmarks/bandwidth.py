"""`kmef benchmark bandwidth`: tracks as they were published over links that are too narrow."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.arrays import Array
from kmef_ros.benchmarks.harness import Options, Table, data_folder, monte_carlo, span
from kmef_ros.benchmarks.recordings import load_scans, load_scoring
from kmef_ros.models.scan import Scan
from kmef_ros.network import rounding, thinning
from kmef_ros.network.gossip import budget, catching_up, node, sender, uplink
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios import Simulation
from kmef_ros.sim.scenarios.several import boats, crossing, crowd, tags

CAPS = ((0.5, False), (0.5, True), (0.25, False))  # a share, and whether the file states it
_SIMULATED: dict[str, tuple[Callable[[np.random.Generator], Simulation], float]] = {
    "crossing": (crossing, 5.0),  # with GOSPA's cutoff, in metres
    "boats": (boats, 20.0),
    "tags": (tags, 1.0),
    "crowd": (partial(crowd, seconds=20.0), 2.0),
}
_CONSTANTS = {
    "the link's spare share": (budget, "SPARE"),
    "the records' least share": (budget, "_LEAST_SHARE"),
    "the headers' share": (sender, "_SPACING"),
    "the summaries' share": (sender, "_SUMMARY_SPACING"),
    "steps between tries of more": (uplink, "_PROBING"),
    "the wider window": (node, "_WIDER"),
    "steps of saved bytes": (thinning, "_SAVED"),
    "a reading's digits": (rounding, "_PARTS"),
    "steps computed again": (catching_up, "REFOLDS"),
}
_RECORDED = ("cmc_1", "cmc_2", "autoferry_16")


class Scene(NamedTuple):
    network: Network
    scans: Sequence[Scan]
    truths: Mapping[str, Truth]
    rules: ScoringRules


def run(options: Options) -> list[Table]:
    seeds = options.seeds(3)
    tasks = [(name, seed) for name in _SIMULATED for seed in seeds]
    tasks += [
        (name, options.seed) for name in _RECORDED if (data_folder("several") / name).is_dir()
    ]
    results, rows, ratios = monte_carlo(figures, tasks, options, "narrow links"), [], []
    for name in dict(tasks):
        own = np.array([each for task, each in zip(tasks, results, strict=True) if task[0] == name])
        rate, gospa, coverage, _ = own.mean(axis=0).T
        ratios.append(gospa[1:] / gospa[0])
        worst = f"{coverage[1:].min():.2f}", own[:, 1:, 3].max()
        rows.append([name, rate[0] / 1e3, gospa[0], *map("{:.2f}".format, ratios[-1]), *worst])
    half, stated, quarter = map(span, np.transpose(ratios))
    note = (
        f"The first {len(_SIMULATED)} scenes are simulated, with {len(seeds)} runs each. On half "
        f"the bandwidth GOSPA is {half} times that with no cap, or {stated} if it is stated. On a "
        f"quarter it is {quarter}."
    )
    if not options.quick:
        note += f" {_sensitivity(options)}"
    columns = ["scene", "no cap: kbit/s", "GOSPA (m)", "half", "half, stated", "quarter"]
    return [Table("", [*columns, "coverage", "longest lag (steps)"], rows, note)]


def _sensitivity(options: Options) -> str:
    seeds, changes = options.seeds(2), [(name, x) for name in _CONSTANTS for x in (0.5, 2.0)]
    tasks = [(next(iter(_CONSTANTS)), 1.0), *changes]
    usual, *changed = monte_carlo(partial(_with_constant, seeds), tasks, options, "constants")
    return (
        f"Halving or doubling any of the {len(_CONSTANTS)} constants of narrow links multiplies "
        f"GOSPA by {span(np.mean(np.divide(changed, usual), axis=1))}, in the mean of `crossing` "
        f"and `boats` on a third of the bandwidth, with {len(seeds)} runs each."
    )


def _with_constant(seeds: range, change: tuple[str, float]) -> list[float]:
    module, name = _CONSTANTS[change[0]]
    usual = getattr(module, name)
    setattr(module, name, type(usual)(usual * change[1]))
    try:
        return [
            float(np.mean([figures((scene, seed), [(1 / 3, False)])[1, 1] for seed in seeds]))
            for scene in ("crossing", "boats")
        ]
    finally:
        setattr(module, name, usual)


def figures(task: tuple[str, int], caps: Sequence[tuple[float, bool]] = CAPS) -> Array:
    """With no cap and with each cap: bit/s, GOSPA, coverage and the longest lag in steps."""
    scene = scene_of(*task)
    results = [play(scene, None, task[1])]
    for share, is_told in caps:
        bandwidth = share * results[0][0]
        settings = replace(scene.network.consensus, bandwidth=bandwidth if is_told else None)
        told = scene._replace(network=replace(scene.network, consensus=settings))
        results.append(play(told, bandwidth, task[1]))
    return np.array(results)


def scene_of(name: str, seed: int) -> Scene:
    if name not in _SIMULATED:
        folder = data_folder("several") / name
        return Scene(*load_scans(folder), *load_scoring(folder))
    make, cutoff = _SIMULATED[name]
    made = make(np.random.default_rng(seed))
    rules = ScoringRules(cutoff=cutoff, period=made.network.period)
    return Scene(made.network, made.scans, made.truths, rules)


def play(scene: Scene, bandwidth: float | None, seed: int) -> tuple[float, float, float, float]:
    sim = SimulatedNetwork(scene.network, seed=seed, bandwidth=bandwidth, count_bytes=True)
    estimates, lag, looked = [], 0.0, -np.inf
    for each in sim.run(scene.scans):
        estimates.append(each)
        if each.step >= looked + 5:
            looked, lag = each.step, max(lag, *(status.lag for status in sim.status().values()))
    score = score_tracks(estimates, scene.truths, scene.rules)
    rate = bandwidth or 8 * sim.traffic.bytes / len(sim.nodes) / (sim.now - sim.started)
    return rate, score.gospa, score.coverage or 0.0, lag / scene.network.period
