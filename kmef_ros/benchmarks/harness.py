"""What benchmarks share: their options, Monte Carlo runs on all cores, and Markdown tables."""

import importlib.util
import math
import multiprocessing
import os
import platform
import signal
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from kmef_ros.analysis.progress import progress

Task = TypeVar("Task")
Result = TypeVar("Result")


def has_stone_soup() -> bool:
    return importlib.util.find_spec("stonesoup") is not None


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def data_folder(kind: str = "data") -> Path:
    """Of the recordings of one target. Those of `several` targets and the `raw` stand beside it."""
    root = Path(os.environ.get("KMEF_DATA", "../shared/data"))
    return root if kind == "data" else root.parent / kind


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asked of a benchmark."""

    output: Path | None = None  # an existing folder for figures; without it none are drawn
    runs: int | None = None  # in place of the benchmark's own count
    jobs: int = field(default_factory=usable_cores)
    seed: int = 0
    quick: bool = False  # leave out the rivals that take minutes
    against: Path | None = None  # the Python of another installation to time

    def seeds(self, usual_runs: int) -> range:
        """One seed for each run."""
        return range(self.seed, self.seed + (self.runs or usual_runs))


@dataclass(frozen=True)
class Table:
    """Rows of cells. A float is shown to three figures, and None as a dash.

    The note has the counts of runs, and any summary that is computed from the rows.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def markdown(self) -> str:
        cells = [list(self.columns), *([cell(value) for value in row] for row in self.rows)]
        cells.insert(1, ["---"] * len(self.columns))
        lines = "\n".join(f"| {' | '.join(row)} |" for row in cells) if self.rows else ""
        return "\n\n".join(filter(None, (self.title and f"**{self.title}**", lines, self.note)))

    def column(self, name: str) -> list[Any]:
        return [row[list(self.columns).index(name)] for row in self.rows]


def cell(value: object) -> str:
    """The text for a value in a table."""
    if value is None:
        return "–"
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return f"{value:,}"
    if not isinstance(value, float | np.floating):
        return str(value).replace("|", "\\|")
    value = float(value)
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    return f"{value:,.{_decimals(value)}f}" if 1e-3 <= abs(value) < 1e7 else f"{value:.1e}"


def plus_minus(value: float, margin: float) -> str:
    """ "73.2 ± 4.1", with both to the same decimal place."""
    if not (1e-3 <= abs(value) < 1e7 and math.isfinite(margin)):
        return cell(value)
    return f"{cell(value)} ± {margin:,.{_decimals(value)}f}"


def mean_with_margin(values: Sequence[float]) -> str:
    """The mean of independent runs, with its 95 % interval."""
    from scipy.special import stdtrit  # Student's t, since some benchmarks make few runs

    if len(values) < 2:
        return cell(values[0])
    error = np.std(values, ddof=1) / len(values) ** 0.5
    return plus_minus(float(np.mean(values)), stdtrit(len(values) - 1, 0.975) * error)


def span(values: Iterable[float], digits: int = 2) -> str:
    """ "0.73 to 0.99", or one number if both ends are shown alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{each:,.{digits}f}" for each in (ordered[0], ordered[-1])))


def which(names: Iterable[str], total: int) -> str:
    """ "2 of 10 (`a`, `b`)", for a summary that names the losses."""
    quoted = [f"`{each}`" for each in names]
    return f"{len(quoted)} of {total} ({', '.join(quoted)})" if quoted else f"none of {total}"


def _decimals(value: float) -> int:
    return max(0, 2 - math.floor(math.log10(abs(float(f"{value:.3g}")))))


def monte_carlo(
    function: Callable[[Task], Result], tasks: Iterable[Task], options: Options, label: str
) -> list[Result]:
    """`function` of each task, in order, on `options.jobs` processes and with a progress bar.

    The function must be importable: at a module's top level, or a `functools.partial` of one.
    """
    tasks = list(tasks)
    jobs = min(options.jobs, len(tasks))
    if jobs <= 1:
        return list(progress(map(function, tasks), len(tasks), label))
    # Spawned, since forking is unsafe beside threads. Ctrl-C ends a worker with no traceback.
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
    )
    try:
        return list(progress(pool.map(function, tasks), len(tasks), label))
    finally:
        pool.shutdown(cancel_futures=True)


def machine() -> str:
    """The hardware and software that times were measured on."""
    import scipy

    from kmef_ros.gaussian.storage import COMPILED

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {usable_cores()} cores; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
        + ("" if COMPILED else "; not compiled")
    )
