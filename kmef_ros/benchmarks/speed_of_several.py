"""For `kmef benchmark speed`: central trackers of several targets, timed in turn on recordings."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from kmef_ros.analysis.progress import progress
from kmef_ros.benchmarks.baselines.gnn import NearestNeighbourTracker
from kmef_ros.benchmarks.baselines.tuning import Tuning, tuning_for
from kmef_ros.benchmarks.harness import Table, has_stone_soup
from kmef_ros.benchmarks.recordings import load_scans
from kmef_ros.benchmarks.several import recording_folders
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateRow
from kmef_ros.settings.network import Network
from kmef_ros.tracker.central import CentralFilter

# The steps that are timed. Stone Soup would take minutes for all of the ships'.
_STEPS = {"autoferry_2": 300, "autoferry_16": 300, "solent_sim_a": 30}
_ROUNDS = 3
_RIVALS = ("GNN", "Stone Soup's GNN", "Stone Soup's JPDA")

_Run = Callable[[Sequence[Scan]], Iterable[EstimateRow]]


def table() -> Table:
    folders = [each for each in recording_folders() if each.name in _STEPS]
    rows = [_row(each) for each in progress(folders, len(folders), "recordings")]
    note = f"The median of {_ROUNDS} turns, from the start of each recording."
    return Table(
        "Several targets: the rivals' time ÷ ours",
        ("recording", "steps", "our ms", *_RIVALS),
        rows,
        note if rows else "Not measured; set KMEF_DATA.",
    )


def _row(folder: Path) -> list[object]:
    tuning = tuning_for(folder.name)
    assert tuning is not None
    network, scans = load_scans(folder)
    first = network.step_of(scans[0].t)
    scans = [each for each in scans if network.step_of(each.t) < first + _STEPS[folder.name]]
    steps, seconds = network.step_of(scans[-1].t) - first + 1, dict[str, list[float]]()
    for _ in range(_ROUNDS):
        for name, run in _trackers(network, tuning).items():
            start = time.process_time()
            list(run(scans))
            seconds.setdefault(name, []).append(time.process_time() - start)
    taken = {name: 1e3 * statistics.median(each) / steps for name, each in seconds.items()}
    ratios = (taken[name] / taken["kmef"] if name in taken else None for name in _RIVALS)
    return [folder.name, steps, taken["kmef"], *ratios]


def _trackers(network: Network, tuning: Tuning) -> dict[str, _Run]:
    central = CentralFilter(network)
    trackers: dict[str, _Run] = {
        "kmef": lambda scans: map(EstimateRow.of, central.run(scans)),
        "GNN": NearestNeighbourTracker(network, tuning).run,
    }
    if has_stone_soup():
        from kmef_ros.benchmarks.baselines.stone_soup_trackers import StoneSoupGnn, StoneSoupJpda

        trackers["Stone Soup's GNN"] = StoneSoupGnn(network, tuning).run
        if tuning.suits_jpda:
            trackers["Stone Soup's JPDA"] = StoneSoupJpda(network, tuning).run
    return trackers
