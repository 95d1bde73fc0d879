"""`kmef benchmark raw`: real recordings of raw scans, and of detectors' output."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kmef_ros.analysis.several.matching import UNREPORTED
from kmef_ros.analysis.several.rules import RULES_FILE
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.benchmarks.harness import Options, Table, cell, data_folder, monte_carlo
from kmef_ros.benchmarks.recordings import load_scans, load_scoring
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.sim.network import track
from kmef_ros.tracker.central import CentralFilter


def run(options: Options) -> list[Table]:
    root = data_folder("raw")
    folders = [each.parent for each in sorted(root.glob(f"*/{RULES_FILE}"))]
    if not folders:
        raise InputError(f"{root}: no folder in it has {RULES_FILE}; set KMEF_DATA")
    columns = ["recording", "targets", "ids", "MOTA", "IDF1", "id switches"]
    rows = monte_carlo(row, folders, options, "raw")
    tuned = monte_carlo(with_best_threshold, folders, options, "thresholds")
    notes = (
        f"On `{folder.name}`, the best of 19 thresholds on the detector's score gives kmef a MOTA "
        f"of {cell(mota)}."
        for folder, mota in zip(folders, tuned, strict=True)
        if mota is not None
    )
    return [Table("", columns, rows, " ".join(notes))]


def row(folder: Path) -> list[object]:
    network, scans = load_scans(folder)
    node = next(iter(network.sensors))
    estimates = [each for each in track(network, scans) if each.node == node]
    ids = len({each.track for each in estimates if each.status not in UNREPORTED})
    cells: list[object] = [folder.name, int((folder / "count").read_text()), ids]
    if not (folder / "truth.csv").is_file():
        return [*cells, None, None, None]
    score = score_tracks(estimates, *load_scoring(folder))
    return [*cells, score.mota, score.idf1, score.switches]


def with_best_threshold(folder: Path) -> float | None:
    """The best MOTA if the detections of the lowest scores are dropped, in steps of 5 % of them.
    None if the recording has no scores, or no truth."""
    network, scans = load_scans(folder)
    scores = [x.features["score"] for x in scans if x.features and "score" in x.features]
    if not scores or not (folder / "truth.csv").is_file():
        return None
    scoring = load_scoring(folder)
    return max(
        score_tracks(CentralFilter(network).run([above(x, least) for x in scans]), *scoring).mota
        for least in np.nanquantile(np.concatenate(scores), np.arange(1, 20) / 20).tolist()
    )


def above(scan: Scan, least: float) -> Scan:
    """Without the detections that have a lower score."""
    if not scan.features or "score" not in scan.features:
        return scan
    kept = np.flatnonzero(~(scan.features["score"] < least))
    return replace(
        scan,
        values=scan.values[kept],
        labels=scan.labels and tuple(scan.labels[k] for k in kept),
        classes=scan.classes and tuple(scan.classes[k] for k in kept),
        features={name: values[kept] for name, values in scan.features.items()},
    )
