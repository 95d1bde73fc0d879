"""`kmef benchmark faults`: the promise under random faults, and what faults cost in accuracy."""

import gc
import itertools
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.benchmarks.faults.audit import BrokenPromise
from kmef_ros.benchmarks.faults.trial import Trial
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo
from kmef_ros.graph import articulation_points, hops_from
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.sim.layouts import circle_network, wander
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import Estimate

METHODS = ("gossip", "flood", "tree", "average")
_SCHEDULES = 2000
_BY_SEED = (*["gossip"] * 7, "flood", "tree", "average")
_KILL_AT, _SPLIT_AT, _HEAL_AT = 10, 15, 35  # steps of A.1's 50
_AVERAGE = ConsensusSettings(method="average", rounds=50)

# Each case's consensus, its fault, and the case that it is measured against.
_CASES: dict[str, tuple[ConsensusSettings | None, str, str]] = {
    "central filter": (None, "", ""),
    "central filter, 7 survivors": (None, "kill", ""),
    **{
        f"`{method}`{name}": (ConsensusSettings(method=method), fault, beside)
        for method in METHODS[:3]
        for name, fault, beside in (
            (", 30 % loss", "loss", "central filter"),
            (", 3 killed", "kill", "central filter, 7 survivors"),
            (", partition", "partition", "central filter"),
        )
    },
    "`average`, 50 rounds": (_AVERAGE, "", "central filter"),
    "accelerated `average`, 30 % loss": (
        replace(_AVERAGE, accelerate=True),
        "loss",
        "central filter",
    ),
}


def run(options: Options) -> list[Table]:
    """`--runs` is the number of schedules. The other two parts shrink with it."""
    seeds = options.seeds(_SCHEDULES)
    steps, examples = 10 * len(seeds), seeds[: math.ceil(len(seeds) / 200)]
    # The long run goes first, so that the schedules fill the other cores meanwhile.
    tasks: list[Callable[[], Any]] = [partial(memory_use, steps)]
    tasks += [partial(_try_schedule, seed) for seed in seeds]
    memory, *trials = monte_carlo(_call, tasks, options, "fault schedules")
    errors = monte_carlo(example_errors, examples, options, "example A.1")
    return [_schedule_table(seeds, trials), accuracy_table(errors), _memory_table(memory)]


def _call(task: Callable[[], Any]) -> Any:
    return task()


def _try_schedule(seed: int) -> tuple[Counter[str], str]:
    trial = Trial(_BY_SEED[seed % 10], seed)
    try:
        return trial.run(), ""
    except BrokenPromise as broken:
        return trial.counts, f"Seed {seed}: {broken}."


def _schedule_table(seeds: range, trials: list[tuple[Counter[str], str]]) -> Table:
    rows, checks = [], ("tables", "deadlines", "records", "agreements", "ids")
    for method in METHODS:
        own = [t for seed, t in zip(seeds, trials, strict=True) if _BY_SEED[seed % 10] == method]
        total = sum((counts for counts, _ in own), Counter[str]())
        broken = sum(bool(complaint) for _, complaint in own)
        fused = f"{100 * total['fused'] / max(total['fusable'], 1):.0f} %"
        moved = f"{100 * total['moved'] / max(total['on a target'], 1):.2f} %"
        made = sum(total[name] for name in checks)
        rows.append([f"`{method}`", len(own), total["faults"], made, broken, fused, moved])
    complaints = [complaint for _, complaint in trials if complaint]
    note = f"{len(complaints) or 'None'} of {len(seeds):,} schedules broke a promise."
    if complaints:
        note = " ".join([note, *complaints[:10], "`--seed N --runs 1` repeats one."])
    elif len(seeds) > 30:  # The rule of three.
        note += " So fewer than three in that many do, with 95 % confidence."
    columns = ["method", "schedules", "faults", "checks", "broken", "fused", "ids moved"]
    return Table("", columns, rows, note)


def example_errors(seed: int, cases: Iterable[str] = tuple(_CASES)) -> dict[str, Array]:
    """For each case (steps, 2): squared position error and its NEES, each the mean over nodes."""
    simulation = simulate("a1", seed)
    return {case: _errors(simulation, _play(simulation, *_CASES[case][:2], seed)) for case in cases}


def _play(
    simulation: Simulation, consensus: ConsensusSettings | None, fault: str, seed: int
) -> Iterable[Estimate]:
    network, rng = simulation.network, np.random.default_rng(seed)
    victims = _victims(dict(network.neighbours), rng) if fault == "kill" else []
    scans = [s for s in simulation.scans if s.sensor not in victims or s.t < _KILL_AT - 0.5]
    if consensus is None:
        yield from CentralFilter(network).run(scans)
        return
    loss = 0.3 if fault == "loss" else 0.0
    sim = SimulatedNetwork(replace(network, consensus=consensus), loss=loss, seed=seed)
    nearest = list(hops_from(network.neighbours, str(rng.choice(list(network.sensors)))))
    sim.start_all(sim.opening(0))
    for step, due in itertools.groupby(scans, lambda scan: network.step_of(scan.t)):
        for name in victims if step == _KILL_AT else ():
            sim.kill(name)
        sim.links.cut.clear()
        if fault == "partition" and _SPLIT_AT <= step < _HEAL_AT:
            sim.links.partition(set(nearest[:5]), set(nearest[5:]))
        for scan in due:
            sim.add_scan(scan)
        yield from sim.finish(step)


def _victims(graph: dict[str, Any], rng: np.random.Generator) -> list[str]:
    """Three nodes at random, such that the rest stay connected."""
    victims = []
    for _ in range(3):
        needed = articulation_points(graph)
        victims.append(str(rng.choice([name for name in graph if name not in needed])))
        graph = {a: [b for b in graph[a] if b not in victims] for a in graph if a not in victims}
    return victims


def _errors(simulation: Simulation, estimates: Iterable[Estimate]) -> Array:
    by_step: dict[int, list[tuple[float, float]]] = {}
    for estimate in estimates:
        error = estimate.position[:2] - simulation.states[estimate.step, :2]
        nees = error @ np.linalg.solve(estimate.covariance[:2, :2], error) / 2
        by_step.setdefault(estimate.step, []).append((error @ error, nees))
    return np.array([np.mean(by_step[step], axis=0) for step in sorted(by_step)])


def accuracy_table(runs: list[dict[str, Array]]) -> Table:
    means = {case: np.mean([each[case] for each in runs], axis=0) for case in runs[0]}
    rmse = {case: float(np.sqrt(mean[:, 0]).mean()) for case, mean in means.items()}
    rows = []
    for case, mean in means.items():
        _, fault, beside = _CASES[case]
        anees = mean[_SPLIT_AT - 1 : _HEAL_AT - 1, 1] if fault == "partition" else mean[:, 1]
        ratio = f"{rmse[case] / rmse[beside]:.3f}" if beside else None
        rows.append([case, rmse[case], ratio, anees.mean(), anees.max()])
    return Table(
        f"Example A.1 under faults, {len(runs)} runs",
        ["case", "RMSE (m)", "÷ central", "ANEES", "at worst"],
        rows,
        f"Nodes are killed at step {_KILL_AT} of 50, and their ratio is to the survivors' central "
        f"filter. The partition halves the network in steps {_SPLIT_AT} to {_HEAL_AT - 1}, and its "
        "ANEES is over those.",
    )


def memory_use(steps: int, nodes: int = 1) -> list[tuple[int, int]]:
    """The step and Python's allocated blocks, at a tenth, half and all of the way through a run."""
    network = circle_network(nodes)
    sim, marks = SimulatedNetwork(network, loss=0.1), []
    sim.start_all(sim.opening(0))
    scans = wander(network, np.random.default_rng(0))
    for step in range(1, steps + 1):
        for scan in next(scans)[1]:
            sim.add_scan(scan)
        sim.finish(step)
        if step in (steps // 10, steps // 2, steps):
            gc.collect()
            marks.append((step, sys.getallocatedblocks()))
    return marks


def _memory_table(marks: list[tuple[int, int]]) -> Table:
    (first, before), *_, (last, after) = marks
    note = (
        f"From step {first:,} to step {last:,}, a lone node's memory changes by "
        f"{after - before:+,} of Python's {before:,} blocks."
    )
    return Table("", [], [], note)
