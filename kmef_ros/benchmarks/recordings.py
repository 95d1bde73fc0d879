"""`kmef benchmark recordings`: the default filter on real data, beside extended Kalman filters."""

import itertools
import statistics
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.metrics import Score, score
from kmef_ros.analysis.several.rules import RULES_FILE, ScoringRules, read_scoring_rules
from kmef_ros.analysis.system import Trajectory, run_baseline
from kmef_ros.benchmarks.baselines.kalman import ExtendedKalmanFilter
from kmef_ros.benchmarks.harness import Options, Table, data_folder, monte_carlo, span, which
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.estimates import EstimateRow, EstimateTable
from kmef_ros.recordings.tables.truth_csv import read_truth, read_truths
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Prior
from kmef_ros.sim.network import track

_FILES = ("network.yaml", "measurements.csv", "truth.csv")
_GATE = 0.999
_TIGHT_GATES = (0.9, 0.99)  # also tried in clutter
# Horizontal RMSE (m) of the data set's own least squares, over part of each run. From the
# RMSD_results.txt files of Hanyang University's outdoor UWB data set.
_PUBLISHED = {"uwb_outdoor_los_a1": 1.04, "uwb_outdoor_los_b3": 0.52}


class Scores(NamedTuple):
    """Of one recording: ours, and the EKFs'."""

    ours: Score
    best: Score
    gated: Score
    ungated: Score


def run(options: Options) -> list[Table]:
    root = data_folder()
    folders = [
        folder
        for folder in sorted(root.glob("*"))
        if all((folder / name).is_file() for name in _FILES)
    ]
    if not folders:
        raise InputError(f"{root}: no folder in it has {', '.join(_FILES)}; set KMEF_DATA")
    names = [each.name for each in folders]
    found = dict(zip(names, monte_carlo(_scores, folders, options, "recordings"), strict=True))
    columns = ["recording", "RMSE (m): kmef", "best EKF", "gated", "ungated", "published"]
    columns += ["coverage: kmef", "best EKF", "ANEES: kmef", "best EKF"]
    rows = [
        [
            name,
            *(each.rmse for each in scores),
            _PUBLISHED.get(name),
            *(f"{each.coverage:.2f}" for each in scores[:2]),
            *(each.anees for each in scores[:2]),
        ]
        for name, scores in found.items()
    ]
    return [Table("", columns, rows, _summary(found))]


def _summary(found: dict[str, Scores]) -> str:
    ratios = {name: each.ours.rmse / each.best.rmse for name, each in found.items()}
    losses = which((name for name, ratio in ratios.items() if ratio > 1), len(found))
    ours = [each.ours for each in found.values()]
    return (
        f"kmef's RMSE is {statistics.geometric_mean(ratios.values()):.2f} times the best EKF's in "
        f"the geometric mean, and that EKF wins {losses}. kmef's coverage is "
        f"{span(each.coverage or 0 for each in ours)}, and it has an estimate in "
        f"{span((100 * (each.availability or 0) for each in ours), 1)} % of the steps."
    )


def load(folder: Path) -> tuple[Network, list[Scan], Truth]:
    return (*load_scans(folder), read_truth(folder / _FILES[2]))


def load_scans(folder: Path) -> tuple[Network, list[Scan]]:
    file = load_network_file(folder / _FILES[0])
    source = folder / "bag" if (folder / "bag").exists() else folder / _FILES[1]
    return file.network, read_recording(source, file)


def load_scoring(folder: Path) -> tuple[dict[str, Truth], ScoringRules]:
    return read_truths(folder / _FILES[2]), read_scoring_rules(folder / RULES_FILE)


def _scores(folder: Path) -> Scores:
    network, scans, truth = load(folder)
    stamps = [scan.t for scan in scans]
    ours = score(track(network, scans), truth, stamps, network.period)
    told = network if network.prior else replace(network, prior=_true_start(truth, scans[0].t))
    correlated = any(sensor.correlation_time for sensor in network.sensors.values())
    cluttered = any(len(scan.values) > 1 for scan in scans)
    gates, scores = (_GATE, 1.0, *(_TIGHT_GATES if cluttered else ())), {}
    for gate, biases, decorrelate in itertools.product(
        gates, {False, bool(network.layout.biases)}, {False, correlated}
    ):
        baseline = ExtendedKalmanFilter(told, gate=gate, biases=biases, decorrelate=decorrelate)
        table = _table_of(run_baseline(baseline, scans), network.layout.dimensions)
        scores[gate, biases, decorrelate] = score(table, truth, stamps, network.period)
    best = min(scores.values(), key=lambda each: each.rmse)
    return Scores(ours, best, scores[_GATE, False, False], scores[1.0, False, False])


def _true_start(truth: Truth, t: float) -> Prior:
    return Prior(position=tuple(truth.position_at(t)), position_std=1.0, velocity_std=1.0)


def _table_of(path: Trajectory, d: int) -> EstimateTable:
    """What scoring needs of a baseline's estimates in `d` dimensions."""
    rows = []
    for t, mean, covariance in zip(path.t.tolist(), path.mean, path.covariance, strict=True):
        position, velocity = np.pad(mean[: 2 * d].reshape(2, d), ((0, 0), (0, 3 - d)))
        full = np.pad(covariance[:d, :d], (0, 6 - d))
        rows.append(EstimateRow(t, "baseline", 1, "", position, velocity, full))
    return EstimateTable.of(rows)
