"""This installation beside another, each in its own process.

The other is the one of `--against`, or this one without its compiled modules.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from kmef_ros.analysis.progress import progress
from kmef_ros.benchmarks import timed_nodes, timed_steps
from kmef_ros.benchmarks.harness import Table
from kmef_ros.benchmarks.several import recording_folders
from kmef_ros.errors import InputError

_TURNS = 5
_SCENES = {"one target": (1, 0, 500), "50 targets, 20 false detections a scan": (50, 20, 100)}
_START = 10  # steps
_PLAIN_STEPS = 40  # at most, since plain Python is slow among many targets
# Runs `timed_steps` from the folder in its first argument, whatever else is installed.
_FROM_FOLDER = (
    "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); "
    f"runpy.run_module('{timed_steps.__name__}', run_name='__main__')"
)


def tables(other: Path) -> list[Table]:
    # With -I the other one cannot find this installation through PYTHONPATH.
    pythons = [sys.executable], [str(other), "-I"]
    note = f"The median of {_TURNS} turns."
    return [
        Table(
            "One central step, beside another installation",
            ("six radars", "steps", "ms", "the other's ms", "time ÷ ours", "errors (m)"),
            [row for scene in _SCENES for row in _step_rows(scene, pythons)],
            note,
        ),
        Table(
            "`kmef track` from start to exit",
            ("recording", "beside", "seconds", "the other's seconds", "time ÷ ours"),
            list(_command_rows(pythons)),
            note,
        ),
    ]


def plain_table() -> Table:
    """The sources lie beside the compiled modules, so a copy without those is plain Python."""
    package, rows = Path(__file__).parents[1], []
    with tempfile.TemporaryDirectory() as plain:
        ignore = shutil.ignore_patterns("*.so", "*.pyd")
        shutil.copytree(package, Path(plain, package.name), ignore=ignore)
        for scene, (targets, false, steps) in _SCENES.items():
            words = [str(each) for each in (targets, false, min(steps, _PLAIN_STEPS))]
            commands = [
                [sys.executable, "-c", _FROM_FOLDER, str(each), *words]
                for each in (package.parent, plain)
            ]
            turns = [[json.loads(_run(each)) for each in commands] for _ in _turns(scene)]
            ours, theirs = _milliseconds(turns, _START)
            rows.append([scene, ours, theirs, theirs / ours])
    columns = "six radars", "ms", "as plain Python", "ratio"
    note = f"After the first {_START} steps, which are slower in clutter."
    return Table("Without the compiler", columns, rows, note)


def node_table(other: Path) -> Table:
    """For `kmef benchmark live --against`."""
    commands = (
        [sys.executable, "-m", timed_nodes.__name__],
        [str(other), "-I", timed_nodes.__file__],
    )
    rows = []
    for scene, name in timed_nodes.SCENES.items():
        turns = [[1e3 * float(_run([*x, scene])) for x in commands] for _ in _turns(name)]
        ours, theirs = map(statistics.median, zip(*turns, strict=True))
        shares = sorted(a / b for a, b in turns)
        rows.append([name, ours, theirs, ours / theirs, f"{shares[0]:.2f} to {shares[-1]:.2f}"])
    columns = "network", "ms", "the other's ms", "ours ÷ the other's", "in single turns"
    title = "A node's processor time in a step, beside another installation"
    return Table(title, columns, rows, f"The median of {_TURNS} turns.")


def _step_rows(scene: str, pythons: Sequence[list[str]]) -> Iterator[Sequence[object]]:
    programs = ["-m", timed_steps.__name__], [timed_steps.__file__]
    commands = [[*x, *y, *map(str, _SCENES[scene])] for x, y in zip(pythons, programs, strict=True)]
    turns = [[json.loads(_run(each)) for each in commands] for _ in _turns(scene)]
    errors = " and ".join(f"{error:.2f}" for _, error in turns[0])
    for steps, first in (("all", 0), (f"after the first {_START}", _START)):
        ours, theirs = _milliseconds(turns, first)
        yield scene, steps, ours, theirs, theirs / ours, errors


def _milliseconds(turns: Sequence[Sequence[Any]], first: int) -> list[float]:
    """Of each installation's mean step from the `first` on: the median over the turns."""
    return [
        1e3 * statistics.median(statistics.fmean(seconds[first:]) for seconds, _ in runs)
        for runs in zip(*turns, strict=True)
    ]


def _command_rows(pythons: Sequence[list[str]]) -> Iterator[Sequence[object]]:
    for ships in (each for each in recording_folders() if each.name == "solent_sim_a"):
        tags = ships.parents[1] / "data" / "uwb8_fast"
        if tags.is_dir():
            yield _race(tags.name, "the other", *(_track(each, tags) for each in pythons))
        name = f"{ships.name}, `--centralized`"
        ours, theirs = ([*_track(each, ships), "--centralized"] for each in pythons)
        yield _race(name, "the other", ours, theirs)
        if (baseline := ships.parent / "baseline.py").is_file():
            rival = [sys.executable, str(baseline), str(ships), "out.csv"]
            yield _race(name, "the recordings' own GNN", ours, rival)


def _track(python: list[str], folder: Path) -> list[str]:
    files = str(folder / "network.yaml"), str(folder / "measurements.csv")
    return [*python, "-m", "kmef_ros.cli", "track", *files, "-o", "out.csv"]


def _race(name: str, rival: str, *commands: list[str]) -> Sequence[object]:
    turns = [[_wall_time(each) for each in commands] for _ in _turns(name)]
    ours, theirs = map(statistics.median, zip(*turns, strict=True))
    return name, rival, ours, theirs, theirs / ours


def _turns(label: str) -> Iterator[int]:
    return iter(progress(range(_TURNS), _TURNS, label))


def _wall_time(command: list[str]) -> float:
    start = time.perf_counter()
    _run(command)
    return time.perf_counter() - start


def _run(command: list[str]) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        try:
            done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        except OSError as error:
            raise InputError(f"cannot time {command[0]}: {error.strerror}") from error
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or ["it failed"])[-1]
        raise InputError(f"cannot time {command[0]}: {cause}")
    return done.stdout
