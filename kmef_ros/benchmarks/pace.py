"""How `kmef track` keeps pace with a recording, and with one many times as long."""

import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from kmef_ros.analysis.progress import progress
from kmef_ros.benchmarks.harness import Table, cell
from kmef_ros.config.network_file import load_network_file
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.measurements import read_measurements, write_measurements

_COLUMNS = ("input", "scans", "recorded (s)", "runs", "taken (s)", "range", "times real time")


def pace_table(folder: Path, laps: int = 10, repeats: int = 3) -> Table:
    """The recording is timed alone, and then `laps` times over while the long input runs.

    Those two last equally long, so a slow spell of the machine falls on both.
    """
    title = f"`kmef track` on {folder.name}, from start to exit"
    if not folder.is_dir():
        return Table(title, _COLUMNS, [], "Not measured: KMEF_DATA names no folder that holds it.")
    network, source = folder / "network.yaml", folder / "measurements.csv"
    scans = read_measurements(source, load_network_file(network).network)
    longer = to_and_fro(scans, laps)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(1) as background:
        write_measurements(Path(scratch, "longer.csv"), longer)
        alone = _time_runs(repeats, network, source)
        central = _time_runs(repeats, network, source, "--centralized")
        pending = background.submit(_time_run, network, Path(scratch, "longer.csv"))
        beside, long = _time_runs(laps, network, source), pending.result()
    rows = [
        _row("the recording", scans, alone),
        _row("the same, `--centralized`", scans, central),
        _row(f"{laps} times, to and fro", longer, [long]),
        _row("the recording, while that runs", scans, beside),
    ]
    growth = cell(long / statistics.fmean(beside))
    note = f"Times are means. Side by side, {laps} times the input takes {growth} times as long."
    return Table(title, _COLUMNS, rows, note)


def to_and_fro(scans: list[Scan], laps: int) -> list[Scan]:
    """The recording played forwards and backwards in turn, so that the target never jumps."""
    first, span = scans[0].t, scans[-1].t - scans[0].t + 0.01
    backwards = [replace(scan, t=first + scans[-1].t - scan.t) for scan in reversed(scans)]
    return [
        replace(scan, t=scan.t + lap * span)
        for lap in range(laps)
        for scan in (backwards if lap % 2 else scans)
    ]


def _time_runs(count: int, *arguments: object) -> list[float]:
    return [_time_run(*arguments) for _ in progress(range(count), count, "kmef track")]


def _time_run(*arguments: object) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        words = ["-m", "kmef_ros.cli", "track", *arguments, "-o", Path(scratch, "out.csv")]
        began = time.perf_counter()
        subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
        return time.perf_counter() - began


def _row(name: str, scans: list[Scan], seconds: list[float]) -> list[object]:
    recorded, taken = scans[-1].t - scans[0].t, statistics.fmean(seconds)
    spread = f"{cell(min(seconds))} to {cell(max(seconds))}" if seconds[1:] else None
    return [name, len(scans), recorded, len(seconds), taken, spread, recorded / taken]
