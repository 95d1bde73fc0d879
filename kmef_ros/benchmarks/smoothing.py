"""`kmef benchmark smoothing`: smoothed tracks beside the filter's, simulated and on real data."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.analysis.metrics import score
from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.benchmarks.harness import Options, Table, data_folder, monte_carlo, span, which
from kmef_ros.benchmarks.recordings import load, load_scans, load_scoring
from kmef_ros.benchmarks.several import recording_folders
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.sim.scenarios import simulate
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import Estimate
from kmef_ros.tracker.smoothing import smooth

_SCENARIOS = ("a1", "a2", "b", "harbour", "clutter", "manoeuvre", "drone", "crossing", "tags")
_COLUMNS = ("data", "error ÷ filter's", "worse on", "coverage: filter", "smoothed")

# The filter's and the smoother's error, and then their coverage.
_Figures = list[list[float | None]]


def run(options: Options) -> list[Table]:
    seeds, simulated = options.seeds(5), {}
    for name in _SCENARIOS:
        runs = np.array(monte_carlo(partial(on_scenario, name), seeds, options, name))
        simulated[name] = np.sqrt(np.mean(runs[:, 0] ** 2, axis=0)), runs[:, 1].mean(axis=0)
    rows = [_row("simulated scenarios, RMSE", simulated)]
    of_one = [each.parent for each in sorted(data_folder().glob("*/network.yaml"))]
    for label, measure, folders in (
        ("recordings of one target, RMSE", on_recording, of_one),
        ("recordings of several, GOSPA", on_several, [] if options.quick else recording_folders()),
    ):
        if found := monte_carlo(measure, folders, options, label):
            rows.append(_row(label, {x.name: each for x, each in zip(folders, found, strict=True)}))
    return [Table("", _COLUMNS, rows, f"{len(seeds)} runs of each scenario.")]


def on_scenario(name: str, seed: int) -> _Figures:
    simulation = simulate(name, seed)
    scores = [
        score_tracks(each, simulation.truths, ScoringRules())
        if simulation.truths
        else score(each, simulation.truth)
        for each in _both(simulation.network, simulation.scans)
    ]
    return [[each.rmse for each in scores], [each.coverage for each in scores]]


def on_recording(folder: Path) -> _Figures:
    network, scans, truth = load(folder)
    stamps = [each.t for each in scans]
    scores = [score(each, truth, stamps, network.period) for each in _both(network, scans)]
    return [[each.rmse for each in scores], [each.coverage for each in scores]]


def on_several(folder: Path) -> _Figures:
    truths, rules = load_scoring(folder)
    both = _both(*load_scans(folder))
    scores = [score_tracks(each, truths, rules) for each in both]
    return [[each.gospa for each in scores], [each.coverage for each in scores]]


def _both(network: Network, scans: Sequence[Scan]) -> tuple[list[Estimate], list[Estimate]]:
    return list(CentralFilter(network).run(scans)), smooth(network, scans)


def _row(label: str, found: Mapping[str, Any]) -> list[object]:
    errors, coverage = np.array(list(found.values()), dtype=float).transpose(1, 2, 0)
    ratios = errors[1] / errors[0]
    worse = which((name for name, x in zip(found, ratios, strict=True) if x > 1), len(found))
    return [label, f"{span(ratios)}, median {np.median(ratios):.2f}", worse, *map(span, coverage)]
