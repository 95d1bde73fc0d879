"""`kmef benchmark several`: several targets in real recordings and in simulated crossings."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kmef_ros.analysis.several.matching import match
from kmef_ros.analysis.several.rules import RULES_FILE, ScoringRules
from kmef_ros.analysis.several.scores import TracksScore, score_matching, score_tracks
from kmef_ros.analysis.wording import percent
from kmef_ros.benchmarks.baselines.gnn import NearestNeighbourTracker
from kmef_ros.benchmarks.baselines.tuning import Detector, Tuning, tuning_for
from kmef_ros.benchmarks.harness import Options, Table, cell, has_stone_soup, monte_carlo
from kmef_ros.benchmarks.recordings import data_folder, load_scans, load_scoring, several_folder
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
    return [each.parent for each in sorted(several_folder().glob(f"*/{RULES_FILE}"))]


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
    families: dict[str, list[list[TracksScore | None]]] = {}
    rows = []
    for folder, results in zip(folders, found, strict=True):
        rows.append([folder.name, *(_cell([each]) for each in results)])
        family, *_, last = folder.name.split("_")
        families.setdefault(f"{family}_*{f'_{last}' * last.isalpha()}", []).append(results)
    for name, members in families.items():
        if len(members) > 1:
            rows.append([f"mean of {name}", *map(_cell, zip(*members, strict=True))])
    note = (
        "Cells are GOSPA in metres / IDF1 / switches, by each recording's scoring.json. kmef runs "
        "one node per sensor on the network file alone. The rivals are central, and are told the "
        "detection probability, the clutter and settings that were tuned for each family. JPDA is "
        "Stone Soup's, and takes anonymous scans of range and bearing only; it is too slow for "
        "`solent`."
    )
    if not folders:
        note = (
            f"There is no folder `several` with recordings beside {data_folder()}; set KMEF_DATA."
        )
    return Table("Recordings of several targets", ["recording", *_TRACKERS], rows, note)


def _cell(results: Sequence[TracksScore | None]) -> str | None:
    if not all(results):
        return None
    figures = [(r.gospa, r.idf1, r.switches) for r in results if r]
    gospa, idf1, switches = np.mean(figures, axis=0)
    return f"{cell(gospa)} / {idf1:.2f} / {switches:.3g}"


def _crossings(options: Options) -> Table:
    seeds, rows = options.seeds(100), []
    for kind, tracker in [*((kind, "kmef") for kind in CROSSINGS), ("radars", "GNN")]:
        runs = monte_carlo(partial(on_crossing, kind, tracker), seeds, options, kind)
        scores, kept = zip(*runs, strict=True)
        false = 1000 * sum(each.false_tracks for each in scores) / sum(s.steps for s in scores)
        coverage = percent(float(np.mean([each.coverage or 0.0 for each in scores])))
        gospa = np.mean([each.gospa for each in scores])
        rows.append([kind, tracker, percent(float(np.mean(kept))), false, coverage, gospa])
    columns = ["sensors", "tracker", "ids kept", "false tracks", "coverage", "GOSPA (m)"]
    note = (
        f"{len(seeds)} runs of 150 steps with no prior. Ids are kept in a run if no target's id "
        f"changes and each has a track within {_CROSSING_CUTOFF:g} m in "
        f"{percent(_LEAST_FOLLOWED)} of the steps. False tracks are those confirmed per 1,000 "
        "steps. The GNN tracker is told the detection probability and the clutter, which kmef "
        "learns; it cannot start a track from ranges or bearings alone."
    )
    return Table("Four targets that cross in clutter", columns, rows, note)
