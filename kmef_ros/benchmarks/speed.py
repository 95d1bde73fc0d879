"""`kmef benchmark speed`: time per central step, as ratios measured side by side."""

import importlib.util
import math
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kmef_ros.analysis.progress import progress
from kmef_ros.analysis.system import Baseline, System, schedule, steps
from kmef_ros.arrays import Array
from kmef_ros.benchmarks import speed_against, speed_of_several
from kmef_ros.benchmarks.baselines.dense import DenseFilter
from kmef_ros.benchmarks.harness import Options, Table, has_stone_soup
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.sim.layouts import Field
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.tracker.central import CentralFilter

_RUNS = 5
_TARGETS = (10, 100, 1000)
_WEIGHTS_STEPS = {50: 100, 200: 25, 500: 10}  # by samples: the dense filter is slow with many
_COLD_TOLERANCE = 1e-18  # of cvxopt's duality gap, which goes as the square of a weight's error
_OURS = "kmef"

# Sets a filter up for a run. Reading the iterator runs it, and gives each step's position.
Contender = Callable[[Simulation], Iterator[Array]]


@dataclass(frozen=True)
class Timing:
    milliseconds: float  # of CPU per step: the median over runs
    error: float  # m: the mean position error


def run(options: Options) -> list[Table]:
    """In one process whatever `jobs` is, since a busy neighbouring core changes the times."""
    if options.against:
        return speed_against.tables(options.against)
    runs = [simulate("a2", seed) for seed in options.seeds(_RUNS)]
    return [
        _beside_libraries(runs),
        _beside_dense_formulas(runs),
        _over_target_counts(options.seed),
        *([] if options.quick else [speed_of_several.table(), speed_against.plain_table()]),
    ]


def _beside_libraries(runs: list[Simulation]) -> Table:
    libraries: dict[str, Callable[..., Baseline]] = {}
    if importlib.util.find_spec("filterpy"):
        from kmef_ros.benchmarks.baselines.filter_py import FilterPyUnscented

        libraries["FilterPy"] = FilterPyUnscented
    if has_stone_soup():
        from kmef_ros.benchmarks.baselines.stone_soup import StoneSoupUnscented

        libraries["Stone Soup"] = StoneSoupUnscented
    contenders: dict[str, Contender] = {_OURS: _ours_from_numbers}
    for name, make in libraries.items():
        for stacked, how in ((False, "an update per sensor"), (True, "all sensors stacked")):
            contenders[f"{name} UKF, {how}"] = partial(_theirs, partial(make, stacked=stacked))
    timings = _race(contenders, runs, "libraries")
    return Table(
        "Example A.2: one target and six radars",
        ("filter", "ms per step", "time ÷ ours", "mean error (m)"),
        [
            (name, each.milliseconds, each.milliseconds / timings[_OURS].milliseconds, each.error)
            for name, each in timings.items()
        ],
        "" if len(libraries) == 2 else "Install `filterpy` and `stonesoup` for all the rows.",
    )


def _beside_dense_formulas(runs: list[Simulation]) -> Table:
    rows = []
    for samples, count in _WEIGHTS_STEPS.items():
        for bandwidth, sigma in (("the paper's σ", 2.0), ("default", None)):
            own = [
                _vary(
                    run,
                    count,
                    update="weights",
                    resampling="systematic",
                    samples=samples,
                    sigma=sigma,
                )
                for run in runs
            ]
            own = own[: math.ceil(len(own) * count / 100) + 1]
            dense = partial(_theirs, partial(DenseFilter, tolerance=_COLD_TOLERANCE))
            timings = _race({_OURS: _ours, "dense": dense}, own, f"weights, {samples} samples")
            ours, theirs = (each.milliseconds for each in timings.values())
            rows.append((samples, bandwidth, ours, theirs, theirs / ours, _weight_gap(own[0])))
    return Table(
        "The same with `update: weights`",
        ("samples", "bandwidth", "ms", "dense formulas, ms", "time ÷ ours", "largest weight gap"),
        rows,
        "The dense filter has an m by m matrix for each symbol, and starts cvxopt cold each step.",
    )


def _over_target_counts(seed: int) -> Table:
    rows = []
    for targets in progress(_TARGETS, len(_TARGETS), "targets"):
        field = Field(max(2, round((targets / 10) ** 0.5)), targets, np.random.default_rng(seed))
        central = CentralFilter(field.network)
        times = []
        for step in range(1, 13):
            scans, start = field.scans(step), time.process_time()
            list(central.run(scans))
            times.append(time.process_time() - start)
        seconds = float(np.median(times[6:]))
        tracemalloc.start()
        list(central.run(field.scans(13)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        tracks = len(central.tracks)
        rows.append((targets, tracks, 1e3 * seconds, 1e6 * seconds / targets, peak / targets / 1e3))
    columns = "targets", "tracks", "ms", "µs per target", "peak kB per target"
    return Table(
        "By the number of targets",
        columns,
        rows,
        "There is a sensor for every ten targets, and at least four. Each has a `field_of_view`, "
        "without which it would set its detections against every track.",
    )


def _vary(run: Simulation, count: int, **settings: Any) -> Simulation:
    """The first `count` steps, under other filter settings."""
    network = replace(run.network, filter=replace(run.network.filter, **settings))
    scans = [scan for scan in run.scans if network.step_of(scan.t) <= count]
    return replace(run, network=network, scans=scans)


def _ours(run: Simulation) -> Iterator[Array]:
    central = CentralFilter(run.network)
    return (estimate.position[:2] for estimate in central.run(run.scans))


def _ours_from_numbers(run: Simulation) -> Iterator[Array]:
    """As a user's loop would, so that making each `Scan` counts too."""
    central, by_stamp = CentralFilter(run.network), defaultdict(list)
    for scan in run.scans:
        by_stamp[scan.t].append((scan.sensor, *scan.values[0].tolist()))

    def positions() -> Iterator[Array]:
        for t, readings in by_stamp.items():
            for sensor, distance, bearing in readings:
                central.add_scan(Scan.of(t, sensor, range=distance, bearing=bearing))
            if estimate := central.advance(t):
                yield estimate.position[:2]

    return positions()


def _theirs(make: Callable[[Network], Baseline], run: Simulation) -> Iterator[Array]:
    baseline, by_step = make(run.network), schedule(System(run.network), run.scans)
    return (baseline.moments()[0][:2] for _ in steps(baseline, by_step))


def _race(
    contenders: Mapping[str, Contender], runs: list[Simulation], label: str
) -> dict[str, Timing]:
    """The filters take turns on each run, so that a slow spell of the machine falls on all."""
    for contender in contenders.values():
        next(contender(runs[0]))  # Imports and caches are not part of a step.
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    errors: dict[str, list[float]] = {name: [] for name in contenders}
    for run in progress(runs, len(runs), label):
        for name, contender in contenders.items():
            pending = contender(run)
            start = time.process_time()
            positions = list(pending)
            seconds[name].append((time.process_time() - start) / len(positions))
            truth = run.states[1 : len(positions) + 1, :2]
            errors[name].append(np.linalg.norm(positions - truth, axis=1).mean())
    return {
        name: Timing(1e3 * float(np.median(seconds[name])), float(np.mean(errors[name])))
        for name in contenders
    }


def _weight_gap(run: Simulation) -> float:
    """The most that any sample's weight differs between the two filters in any step."""
    dense = DenseFilter(run.network, tolerance=_COLD_TOLERANCE)
    both = zip(CentralFilter(run.network).run(run.scans), steps(dense, run.scans), strict=True)
    return max(np.abs(ours.posterior.weights - dense.ensemble.weights).max() for ours, _ in both)
