"""`kmef benchmark several`: several targets in real recordings and in simulated crossings."""

import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kmef_ros.analysis.several.matching import match
from kmef_ros.analysis.several.rules import RULES_FILE, ScoringRules
from kmef_ros.analysis.several.scores import TracksScore, score_matching, score_tracks
from kmef_ros.analysis.wording import percent
from kmef_ros.benchmarks.baselines.gnn import NearestNeighbourTracker
from kmef_ros.benchmarks.baselines.tuning import Detector, Tuning, tuning_for
from kmef_ros.benchmarks.harness import (
    Options,
    Table,
    data_folder,
    has_stone_soup,
    mean_with_margin,
    monte_carlo,
    span,
    which,
)
from kmef_ros.benchmarks.recordings import load_scans, load_scoring
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateRow, EstimateTable
from kmef_ros.settings.network import Network
from kmef_ros.sim.network import track
from kmef_ros.sim.scenarios.several import CROSSINGS, crossing
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import Estimate

_TRACKERS = ("kmef", "GNN", "JPDA")
_CROSSING_CUTOFF = 5.0  # m
_LEAST_FOLLOWED = 0.8  # of its steps, for a target to count as kept

_Run = Callable[[Sequence[Scan]], Iterable[Estimate | EstimateRow]]


def run(options: Options) -> list[Table]:
    return [_recordings(options), _crossings(options)]


def recording_folders() -> list[Path]:
    return [each.parent for each in sorted(data_folder("several").glob(f"*/{RULES_FILE}"))]


def on_recording(folder: Path, tracker: str) -> TracksScore | None:
    """None if the tracker cannot take this recording."""
    network, scans = load_scans(folder)
    labelled = any(any(scan.labels or ()) for scan in scans)
    chosen = _tracker(tracker, network, tuning_for(folder.name))
    if chosen is None or (tracker == "JPDA" and labelled):
        return None
    return score_tracks(EstimateTable.of(chosen(scans)), *load_scoring(folder))


def on_crossing(kind: str, tracker: str, seed: int) -> tuple[TracksScore, bool]:
    """The score, and whether every target kept one id."""
    simulation = crossing(np.random.default_rng(seed), kind)
    chosen: _Run | None
    if tracker == "kmef":  # The nodes equal it, and take longer.
        chosen = CentralFilter(simulation.network).run
    else:
        chosen = _tracker(tracker, simulation.network, _crossing_tuning(kind))
    assert chosen is not None
    rules = ScoringRules(cutoff=_CROSSING_CUTOFF, period=simulation.network.period)
    matching = match(EstimateTable.of(chosen(simulation.scans)), simulation.truths, rules)
    score, followed = score_matching(matching), (matching.followed >= 0).mean(axis=0)
    return score, bool(not score.switches and followed.min() >= _LEAST_FOLLOWED)


def _tracker(name: str, network: Network, tuning: Tuning | None) -> _Run | None:
    if name == "kmef":
        node = next(iter(network.sensors))
        return lambda scans: [EstimateRow.of(e) for e in track(network, scans) if e.node == node]
    if tuning and name == "GNN":
        return NearestNeighbourTracker(network, tuning).run
    if tuning and tuning.life and tuning.suits_jpda and has_stone_soup():
        from kmef_ros.benchmarks.baselines.stone_soup_trackers import StoneSoupJpda

        return StoneSoupJpda(network, tuning).run
    return None


def _crossing_tuning(kind: str) -> Tuning:
    """From the simulation's own detection probability and clutter."""
    network = crossing(np.random.default_rng(0), kind, told=True).network
    sensor = next(iter(network.sensors.values()))
    assert sensor.field_of_view and sensor.detection_probability and sensor.clutter_rate
    (_, reach), (_, half_view), _ = sensor.field_of_view.limits.tolist()
    density = sensor.clutter_rate / (2 * half_view * reach)
    return Tuning(
        detectors={"": Detector(sensor.detection_probability, density, reach)},
        speed_std=network.track.speed_std or 1.0,
        report_for=2.0,
        keep_for=4.0,
        spacing=0.0,
        confirm_score=10.0,
        half_view=half_view,
    )


def _recording_results(trackers: Sequence[str], folder: Path) -> list[TracksScore | None]:
    return [on_recording(folder, each) if each in trackers else None for each in _TRACKERS]


def _recordings(options: Options) -> Table:
    folders, trackers = recording_folders(), _TRACKERS[: 2 if options.quick else 3]
    found = monte_carlo(partial(_recording_results, trackers), folders, options, "recordings")
    if not folders:
        return Table("", [], [], f"{data_folder('several')} has no recordings; set KMEF_DATA.")
    results = {folder.name: each for folder, each in zip(folders, found, strict=True)}
    rows = [
        [
            name,
            *(each and each.gospa for each in scores),
            *(each and f"{each.idf1:.2f}" for each in scores),
            *(each and each.switches for each in scores),
        ]
        for name, scores in results.items()
    ]
    columns = ["recording"]
    for figure in ("GOSPA (m)", "IDF1", "id switches"):
        columns += [f"{figure}: {_TRACKERS[0]}", *_TRACKERS[1:]]
    summaries = []
    for index, rival in enumerate(_TRACKERS[1:], 1):
        pairs = {k: (a, b) for k, x in results.items() if (a := x[0]) and (b := x[index])}
        summaries += [summary(rival, pairs)] if pairs else []
    return Table("", columns, rows, " ".join(summaries))


def summary(rival: str, pairs: Mapping[str, tuple[TracksScore, TracksScore]]) -> str:
    """Ours beside a rival's, by recording. IDF1s that are shown alike count as equal."""
    ratios = {name: ours.gospa / theirs.gospa for name, (ours, theirs) in pairs.items()}
    gains = {name: round(a.idf1, 2) - round(b.idf1, 2) for name, (a, b) in pairs.items()}
    return (
        f"kmef's GOSPA is {span(ratios.values())} times the {rival}'s, "
        f"{statistics.geometric_mean(ratios.values()):.2f} in the geometric mean, and worse on "
        f"{which((name for name, each in ratios.items() if each > 1), len(pairs))}. Its IDF1 is "
        f"better on {sum(each > 0 for each in gains.values())}, and worse on "
        f"{which((name for name, each in gains.items() if each < 0), len(pairs))}."
    )


def _crossings(options: Options) -> Table:
    seeds, rows = options.seeds(100), []
    for kind, tracker in [*((kind, "kmef") for kind in CROSSINGS), ("radars", "GNN")]:
        runs = monte_carlo(partial(on_crossing, kind, tracker), seeds, options, kind)
        scores, kept = zip(*runs, strict=True)
        false = 1000 * sum(each.false_tracks for each in scores) / sum(s.steps for s in scores)
        coverage = percent(float(np.mean([each.coverage or 0.0 for each in scores])))
        gospa = mean_with_margin([each.gospa for each in scores])
        rows.append([kind, tracker, percent(float(np.mean(kept))), false, coverage, gospa])
    columns = ["sensors", "tracker", "ids kept", "false tracks", "coverage", "GOSPA (m)"]
    note = (
        f"{len(seeds)} runs of 150 steps. Ids are kept in a run if none changes, and each target "
        f"has a track within {_CROSSING_CUTOFF:g} m in {percent(_LEAST_FOLLOWED)} of the steps. "
        "False tracks are per 1,000 steps."
    )
    return Table("Four targets that cross in clutter", columns, rows, note)
