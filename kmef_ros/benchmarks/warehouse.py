"""`kmef benchmark warehouse`: raw lidars, a camera and UWB in simulated warehouses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.several.matching import match
from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import TracksScore, score_matching
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.sim.scenarios.warehouse import FORKLIFT
from kmef_ros.tracker.central import CentralFilter

_CUTOFF = 1.0  # m
_CONTROLS = 3  # runs that are also tracked with no background, which is slow


class Result(NamedTuple):
    score: TracksScore
    right_class: float  # the share of the matched rows. A row with no class is wrong.
    length_ratio: float  # the forklift's median length over its true one; 0 if it never has one


def run(options: Options) -> list[Table]:
    seeds = options.seeds(20)
    both = monte_carlo(_both_ways, seeds[:_CONTROLS], options, "with controls")
    learnt, control = map(list, zip(*both, strict=True))
    learnt += monte_carlo(_with_background, seeds[_CONTROLS:], options, "warehouses")
    names = "MOTA", "IDF1", "right class (%)", "forklift's length ÷ true", "false tracks"
    rows = [
        [name, *ours, theirs]
        for name, ours, (theirs, _) in zip(
            (*names, "id switches"), _cells(learnt), _cells(control), strict=True
        )
    ]
    columns = ["", "mean", "worst run", "mean with no `background`"]
    return [Table("", columns, rows, f"{len(seeds)} runs, and {len(control)} for the last column.")]


def measure(simulation: Simulation, scans: Sequence[Scan] | None = None) -> Result:
    """Track the scans, by default the simulation's own, and compare the result with the truth."""
    network, truths = simulation.network, simulation.truths
    # The nodes equal the central filter, and take longer.
    estimates = list(CentralFilter(network).run(simulation.scans if scans is None else scans))
    rules = ScoringRules(cutoff=_CUTOFF, period=network.period)
    matching = match(EstimateTable.of(estimates), truths, rules)
    table, by_key = matching.table, {(round(x.t, 9), x.track): x for x in estimates}
    right, ratios = [], []
    for name, rows in zip(matching.names, matching.followed.T, strict=True):
        truth = truths[name]
        for estimate in (by_key[table.t[row], table.track[row]] for row in rows[rows >= 0]):
            right.append(estimate.class_name == truth.class_name)
            if truth.class_name == FORKLIFT and truth.length:
                ratios.append((estimate.length or 0.0) / truth.length)
    share, ratio = np.mean(right or [False]), np.median(ratios or [0.0])
    return Result(score_matching(matching), float(share), float(ratio))


def _with_background(seed: int) -> Result:
    return measure(simulate("warehouse", seed))


def _both_ways(seed: int) -> tuple[Result, Result]:
    simulation = simulate("warehouse", seed)
    assert simulation.raw is not None
    control = simulation.raw.with_background(None).scans(simulation.network)
    return measure(simulation), measure(simulation, control)


def _cells(results: Sequence[Result]) -> list[tuple[float, float]]:
    """The mean and the worst of each figure."""
    figures = np.array(
        [
            (s.mota, s.idf1, 100 * right, ratio, s.false_tracks, s.switches)
            for s, right, ratio in results
        ]
    )
    worst = np.abs(figures - [1, 1, 100, 1, 0, 0]).argmax(axis=0)
    return list(zip(figures.mean(axis=0), figures[worst, np.arange(6)], strict=True))
