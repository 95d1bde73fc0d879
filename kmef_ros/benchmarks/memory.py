"""The memory and the time that `kmef track` takes as a recording grows longer."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.analysis.progress import progress
from kmef_ros.arrays import Array
from kmef_ros.benchmarks.harness import Options, Table, cell
from kmef_ros.errors import InputError
from kmef_ros.io.output import write_csv
from kmef_ros.io.spill import RUN_ITEMS
from kmef_ros.recordings.bags.writer import write_messages
from kmef_ros.sim.raw.messages import header, maker

_ANCHORS = np.array([(0, 0), (40, 0), (40, 40), (0, 40)])
_RATE = 100  # Hz, of each anchor
_NOISE = 0.1  # m
_NETWORK = f"period: 0.1\ndefaults: {{noise_std: {{range: {_NOISE}}}}}\nsensors:\n" + "".join(
    f"  a{k}: {{position: [{x}, {y}], input: {{topic: /a{k}, type: sensor_msgs/msg/Range}}}}\n"
    for k, (x, y) in enumerate(_ANCHORS)
)
# The peak of a child is at least that of its parent, so a small process stands in between.
_MEASURER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss, used.ru_utime + used.ru_stime)
"""

_Writer = Callable[[Path, int, np.random.Generator], Path]  # of so many readings, into a folder


def run(options: Options) -> list[Table]:
    cases: list[tuple[str, _Writer, int]] = [
        *(("table", _table, count) for count in (20_000, 400_000, 1_600_000)),
        ("table, rows shuffled", _shuffled_table, 400_000),
        *(("bag", _bag, count) for count in (20_000, 200_000, 400_000)),
    ]
    cases = [case for case in cases if not options.quick or case[2] <= 20_000]
    rows = [
        [kind, count, count / len(_ANCHORS) / _RATE, *measure(write, count, options.seed)]
        for kind, write, count in progress(cases, len(cases), "memory")
    ]
    columns = ["input", "readings", "recorded (s)", "size (MB)", "peak memory (MB)", "CPU (s)"]
    note = (
        f"{len(_ANCHORS)} anchors range one target at {_RATE} Hz each, and a step lasts 0.1 s. "
        "Each row is one run of `kmef track --centralized`, from start to exit. The peak is the "
        "resident memory of its larger process, and the CPU time includes the diagnosis. Memory "
        f"rises up to about {cell(RUN_ITEMS)} scans, and the rest wait in temporary files."
    )
    return [Table("Tracking recordings of growing length", columns, rows, note)]


def measure(write: _Writer, count: int, seed: int) -> tuple[float, float, float]:
    """The recording's size and the peak memory in MB, and the CPU time in seconds."""
    with tempfile.TemporaryDirectory(prefix="kmef-") as scratch:
        network = Path(scratch, "network.yaml")
        network.write_text(_NETWORK)
        source = write(Path(scratch), count, np.random.default_rng(seed))
        words = ["track", network, source, "-o", os.devnull, "--centralized"]
        command = [sys.executable, "-c", _MEASURER, sys.executable, "-m", "kmef_ros.cli", *words]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        if done.returncode:
            raise InputError(f"`kmef track` failed: {done.stderr.splitlines()[0]}")
        peak, seconds = map(float, done.stdout.split())
        unit = 1 if sys.platform == "darwin" else 1024
        return source.stat().st_size / 1e6, peak * unit / 1e6, seconds


def _readings(order: Array, rng: np.random.Generator) -> Iterator[tuple[float, int, float]]:
    """The time, the anchor and the range of the readings of those numbers. The target circles."""
    t, anchors = 1 + order // len(_ANCHORS) / _RATE, order % len(_ANCHORS)
    places = 20 + 10 * np.column_stack([np.cos(t / 10), np.sin(t / 10)])
    ranges = np.linalg.norm(places - _ANCHORS[anchors], axis=1) + rng.normal(0, _NOISE, len(t))
    return zip(t.round(6).tolist(), anchors.tolist(), ranges.round(3).tolist(), strict=True)


def _table(folder: Path, count: int, rng: np.random.Generator) -> Path:
    return _table_in_order(folder, np.arange(count), rng)


def _shuffled_table(folder: Path, count: int, rng: np.random.Generator) -> Path:
    return _table_in_order(folder, rng.permutation(count), rng)


def _table_in_order(folder: Path, order: Array, rng: np.random.Generator) -> Path:
    rows = ((t, f"a{anchor}", distance) for t, anchor, distance in _readings(order, rng))
    write_csv(folder / "ranges.csv", ("t", "sensor", "range"), rows)
    return folder / "ranges.csv"


def _bag(folder: Path, count: int, rng: np.random.Generator) -> Path:
    def message(t: float, distance: float) -> Any:
        return maker()("sensor_msgs/msg/Range", header=header(t, ""), range=distance)

    readings = _readings(np.arange(count), rng)
    messages = ((f"/a{anchor}", t, message(t, distance)) for t, anchor, distance in readings)
    write_messages(folder / "ranges.mcap", maker(), messages)
    return folder / "ranges.mcap"
