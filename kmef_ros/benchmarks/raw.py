"""`kmef benchmark raw`: real recordings of raw scans, and of detectors' output."""

from pathlib import Path

from kmef_ros.analysis.several.matching import UNREPORTED
from kmef_ros.analysis.several.rules import RULES_FILE
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo
from kmef_ros.benchmarks.recordings import data_folder, load_scans, load_scoring
from kmef_ros.errors import InputError
from kmef_ros.sim.network import track


def run(options: Options) -> list[Table]:
    root = data_folder().parent / "raw"
    folders = [each.parent for each in sorted(root.glob(f"*/{RULES_FILE}"))]
    if not folders:
        raise InputError(f"{root}: no folder in it has {RULES_FILE}; set KMEF_DATA")
    columns = ["recording", "targets", "ids", "MOTA", "IDF1", "switches"]
    note = "One node per sensor, on each recording's own network file and scoring.json."
    return [Table("Raw recordings", columns, monte_carlo(row, folders, options, "raw"), note)]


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
