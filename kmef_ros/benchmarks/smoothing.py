"""`kmef benchmark smoothing`: smoothed tracks beside the filter's, simulated and on real data."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kmef_ros.analysis.metrics import score
from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo
from kmef_ros.benchmarks.recordings import (
    data_folder,
    load,
    load_scans,
    load_scoring,
)
from kmef_ros.benchmarks.several import recording_folders
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.sim.scenarios import simulate
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import Estimate
from kmef_ros.tracker.smoothing import smooth

_SCENARIOS = ("a1", "a2", "b", "harbour", "clutter", "manoeuvre", "drone", "crossing", "tags")
_COLUMNS = ("RMSE: filter", "smoothed", "ratio", "inside: filter", "smoothed")
_NOTE = "RMSE is in metres. Inside is the share of 95 % ellipses that hold the truth."


def run(options: Options) -> list[Table]:
    rows = []
    for name in _SCENARIOS:
        runs = np.array(monte_carlo(partial(on_scenario, name), options.seeds(5), options, name))
        rows.append(_row(name, np.sqrt(np.mean(runs[:, 0] ** 2, axis=0)), runs[:, 1].mean(axis=0)))
    tables = [Table("Simulated", ["scenario", *_COLUMNS], rows, _NOTE)]
    if folders := [each.parent for each in sorted(data_folder().glob("*/network.yaml"))]:
        rows = monte_carlo(on_recording, folders, options, "one target")
        tables.append(Table("Recordings of one target", ["recording", *_COLUMNS], rows, _NOTE))
    folders = recording_folders()
    if folders and not options.quick:
        columns = ["recording", "GOSPA: filter", "smoothed", "IDF1: filter", "smoothed"]
        rows = monte_carlo(on_several, folders, options, "several targets")
        tables.append(Table("Recordings of several targets", columns, rows))
    return tables


def on_scenario(name: str, seed: int) -> list[list[float | None]]:
    """The filter's and the smoother's RMSE, and then their coverage."""
    simulation = simulate(name, seed)
    scores = [
        score_tracks(each, simulation.truths, ScoringRules())
        if simulation.truths
        else score(each, simulation.truth)
        for each in _both(simulation.network, simulation.scans)
    ]
    return [[each.rmse for each in scores], [each.coverage for each in scores]]


def on_recording(folder: Path) -> list[object]:
    network, scans, truth = load(folder)
    stamps = [each.t for each in scans]
    scores = [score(each, truth, stamps, network.period) for each in _both(network, scans)]
    return _row(folder.name, [each.rmse for each in scores], [each.coverage for each in scores])


def on_several(folder: Path) -> list[object]:
    truths, rules = load_scoring(folder)
    both = _both(*load_scans(folder))
    scores = [score_tracks(each, truths, rules) for each in both]
    return [folder.name, *(each.gospa for each in scores), *(each.idf1 for each in scores)]


def _both(network: Network, scans: Sequence[Scan]) -> tuple[list[Estimate], list[Estimate]]:
    return list(CentralFilter(network).run(scans)), smooth(network, scans)


def _row(name: str, errors: Sequence[float], inside: Sequence[float | None]) -> list[object]:
    return [name, *errors, errors[1] / errors[0], *inside]
