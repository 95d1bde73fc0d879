"""`kmef benchmark calibration`: tracks and layouts after `kmef calibrate`, beside the true ones."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.calibration import Calibration, NoFit, calibrate
from kmef_ros.analysis.calibration.summary import INTERVAL
from kmef_ros.analysis.corrections import CLOCK, YAW, Corrections
from kmef_ros.analysis.metrics import score
from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.analysis.wording import figure, percent
from kmef_ros.benchmarks.harness import Options, Table, data_folder, monte_carlo
from kmef_ros.benchmarks.recordings import load, load_scans, load_scoring
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor
from kmef_ros.sim.scenarios.mistakes import restamped
from kmef_ros.sim.scenarios.simulation import Simulation
from kmef_ros.sim.scenarios.sites import SITES
from kmef_ros.sim.scenarios.surveys import survey
from kmef_ros.tracker.central import CentralFilter

_SECONDS = 60.0  # that are calibrated on; half as many more are then tracked
_TRIALS = 3  # on each recording


class Outcome(NamedTuple):
    site: str
    errors: tuple[float, float, float]  # RMSE with the true, the rough and the calibrated file
    inside: list[bool]  # for each pose and clock that was fitted


def run(options: Options) -> list[Table]:
    outcomes = monte_carlo(on_site, options.seeds(50), options, "layouts")
    groups = {kind: [each for each in outcomes if each.site == kind] for kind in SITES}
    rows = [_row(name, own) for name, own in (groups | {"all": outcomes}).items() if own]
    columns = ["site", "layouts", "refused", "rough", "calibrated", "worst", "inside"]
    tables = [Table("Simulated sites: mean RMSE ÷ that with the true file", columns, rows)]
    seeds = options.seeds(_TRIALS)[:_TRIALS]
    if (data_folder() / "uwb8_fast").is_dir():
        columns = ["anchors moved", "still off, RMS (m)", "at most", "RMSE (m): true file", "rough"]
        columns += ["calibrated", "CPU ÷ tracking's"]
        rows = monte_carlo(on_anchors, seeds, options, "anchors")
        tables.append(Table("`uwb8_fast` with five anchors moved by 0.5 m", columns, rows))
    if (data_folder("several") / "cmc_1").is_dir():
        columns = ["cameras turned", "still off, at most (°)", "GOSPA (m): true file", "rough"]
        columns += ["calibrated", "with all four marked as uncertain"]
        rows = monte_carlo(on_cameras, seeds, options, "cameras")
        tables.append(Table("`cmc_1` with three cameras turned by 5°", columns, rows))
    return tables


def on_site(seed: int) -> Outcome:
    kind = list(SITES)[seed % len(SITES)]
    true, rough, offsets = survey(np.random.default_rng(seed), kind, 1.5 * _SECONDS)
    before = _later_rmse(true), _later_rmse(rough)
    try:
        result = calibrate(rough.network, [each for each in rough.scans if each.t < _SECONDS])
    except NoFit:
        return Outcome(kind, (*before, before[1]), [])
    mended = replace(rough, network=result.after)
    for name, offset in result.stamp_offsets.items():
        mended = restamped(mended, [name], 1.0, offset)
    return Outcome(kind, (*before, _later_rmse(mended)), inside(result, true.network, offsets))


def inside(result: Calibration, true: Network, offsets: Mapping[str, float]) -> list[bool]:
    """For each pose and clock that was fitted, whether its 95 % interval holds the true value."""
    found = result.found
    right = Corrections.none(found.columns).table
    for row, (name, old) in zip(right, result.before.sensors.items(), strict=True):
        row[:YAW] = true.sensors[name].pose[0] - old.pose[0]
        row[YAW], row[CLOCK] = true.sensors[name].yaw - old.yaw, offsets.get(name, 0.0)
    errors = np.abs(found.mean - right[found.sensor, found.column] / found.std)
    return (errors < INTERVAL * np.sqrt(found.covariance.diagonal()))[found.is_layout].tolist()


def on_anchors(seed: int) -> list[object]:
    rng, (true, scans, truth) = np.random.default_rng(seed), load(data_folder() / "uwb8_fast")
    moved = {}
    for name in sorted(rng.choice(list(true.sensors), 5, replace=False).tolist()):
        angle, sensor = rng.uniform(0, 2 * math.pi), true.sensors[name]
        position = sensor.pose[0] + 0.5 * np.array([math.cos(angle), math.sin(angle), 0])
        moved[name] = replace(sensor, position=tuple(position.tolist()), position_std=(0.5, 0.5))
    rough, start = _with(true, moved), time.process_time()
    mended = calibrate(rough, scans).after
    seconds, stamps = time.process_time() - start, [each.t for each in scans]
    off = np.array([math.dist(mended.sensors[n].pose[0], true.sensors[n].pose[0]) for n in moved])
    start = time.process_time()
    tracks = [list(CentralFilter(each).run(scans)) for each in (true, rough, mended)]
    cost = figure(seconds * len(tracks) / (time.process_time() - start), 2)
    errors = (score(each, truth, stamps, true.period).rmse for each in tracks)
    return [" ".join(moved), np.sqrt(np.mean(off**2)), off.max(), *errors, cost]


def on_cameras(seed: int) -> list[object]:
    rng, folder = np.random.default_rng(seed), data_folder("several") / "cmc_1"
    true, scans = load_scans(folder)
    turns = dict(zip(true.sensors, rng.permutation([0, *rng.choice((-5, 5), 3)]), strict=True))
    turned = {
        name: replace(each, yaw=each.yaw + math.radians(turns[name]), yaw_std=math.radians(5))
        for name, each in true.sensors.items()
    }
    rough = _with(true, {name: each for name, each in turned.items() if turns[name]})
    mended = [calibrate(each, scans).after for each in (rough, _with(true, turned))]
    off = max(abs(mended[0].sensors[name].yaw - each.yaw) for name, each in true.sensors.items())
    truths, rules = load_scoring(folder)
    tracks = (CentralFilter(each).run(scans) for each in (true, rough, *mended))
    scores = (score_tracks(each, truths, rules).gospa for each in tracks)
    return [" ".join(f"{each:+d}" for each in turns.values()), math.degrees(off), *scores]


def _with(network: Network, sensors: Mapping[str, Sensor]) -> Network:
    return replace(network, sensors={**network.sensors, **sensors})


def _later_rmse(simulation: Simulation) -> float:
    """Infinite if there is no track."""
    scans: Sequence[Scan] = [each for each in simulation.scans if each.t > _SECONDS - 5]
    tracks = [each for each in CentralFilter(simulation.network).run(scans) if each.t > _SECONDS]
    if not tracks:
        return math.inf
    if not simulation.truths:
        return score(tracks, simulation.truth).rmse
    return score_tracks(tracks, simulation.truths, ScoringRules(cutoff=10.0)).rmse or math.inf


def _row(name: str, outcomes: Sequence[Outcome]) -> list[object]:
    true, rough, mended = np.array([each.errors for each in outcomes]).T
    held = [value for each in outcomes for value in each.inside]
    return [
        name,
        len(outcomes),
        sum(not each.inside for each in outcomes),
        np.mean((rough / true)[np.isfinite(rough)]),
        np.mean(mended / true),
        np.max(mended / true),
        percent(np.mean(held).item()) if held else None,
    ]
