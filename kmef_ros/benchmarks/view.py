"""`kmef benchmark view`: the page in headless Chromium, on a recording of an hour and among 200
live tracks. `--runs` is the length of the live part in seconds, and `--quick` leaves it out.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np

from kmef_ros.benchmarks.browser import Browser, chromium, missing_browser
from kmef_ros.benchmarks.harness import Options, Table
from kmef_ros.benchmarks.live.endurance import passing_boats
from kmef_ros.config.network_file import dump_network
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.measurements import write_measurements
from kmef_ros.ros.domain import private_environment
from kmef_ros.ros.installation import require_ros
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Motion, Sensor, TrackSettings
from kmef_ros.sim.saving import RecordingPaths, save_simulation

_HOUR, _LIVE = 3600, 240  # s
_PARTS = 2
_COLUMNS, _ROWS, _PITCH = 18, 12, 14.0  # of the targets' grid, the last in metres
_CYCLE, _AWAY = 120.0, 8.0  # s in which a target comes and goes, and for which it is gone
_SETTLING = 20.0  # s before the first part, in which the trails fill
_SEEKS = 20
_TIME_DRAWING = """(() => {
  const draw = map.draw.bind(map);
  window.drawn = new Map();
  map.draw = () => {
    const start = performance.now();
    draw();
    drawn.set(model.frame.t, [performance.now() - start, model.tracks.length]);
  };
})()"""
_TAKE_DRAWN = "[model.state.frames, [...drawn.values()], drawn.clear()]"


def run(options: Options) -> list[Table]:
    if sys.platform != "linux":
        raise InputError("the view's benchmark reads /proc, so it needs Linux")
    if missing := missing_browser():
        raise InputError(f"the view's benchmark {missing}")
    if not options.quick:
        require_ros()
    with tempfile.TemporaryDirectory() as folder:
        tables = [recording_table(Path(folder), _HOUR, options.seed)]
        if not options.quick:
            tables.append(live_table(Path(folder), options.runs or _LIVE, options.seed))
    return tables


def recording_table(folder: Path, seconds: float, seed: int) -> Table:
    simulation = passing_boats(seconds, seed)
    paths = save_simulation(simulation, folder / "boats")
    with chromium() as browser:
        rows = [
            ["four nodes", *_open(browser, paths)],
            ["`--centralized`", *_open(browser, paths, "--centralized")],
        ]
    return Table(
        f"A recording of {seconds:,.0f} s: {len(simulation.scans):,} scans of "
        f"{len(simulation.truths)} boats, with the truth",
        ("tracked by", "first step (s)", "all tracked (s)", "seek (ms)", "server (MB)"),
        rows,
        f"Times count from the command's start. A seek is the median of {_SEEKS} moves.",
    )


def _open(browser: Browser, paths: RecordingPaths, *flags: str) -> list[float]:
    start, seeks = time.monotonic(), []
    with _view(paths.network, paths.measurements, "--truth", paths.truth, *flags) as (url, server):
        browser.driver.get(url)
        browser.until("model.frame !== null", _HOUR)
        first = time.monotonic() - start
        assert server.stdout is not None
        server.stdout.readline()  # It says that all is tracked.
        whole = time.monotonic() - start
        span = browser.until("!model.state.activity && model.state.span")
        for t in np.random.default_rng(0).uniform(span[0], span[1], _SEEKS).tolist():
            start = time.monotonic()
            browser.value(f"player.pauseAt({t})")
            browser.until("Math.abs(model.frame.t - player.t) < 1e-6")
            seeks.append(1e3 * (time.monotonic() - start))
        return [first, whole, float(np.median(seeks)), _megabytes(server.pid)]


def live_table(folder: Path, seconds: float, seed: int) -> Table:
    network, scans = throng(seconds + 3 * _SETTLING, seed)
    file, recording = folder / "throng.yaml", folder / "throng.csv"
    file.write_text(dump_network(network), encoding="utf-8")
    write_measurements(recording, scans)
    replay = (
        "run",
        file,
        "--replay",
        recording,
        "--no-viewer",
        "--ros-args",
        "--log-level",
        "error",
    )
    with private_environment(), chromium() as browser, _view(file) as (url, server), _kmef(*replay):
        browser.driver.get(url)
        browser.until("model.tracks.length > 0", _LIVE)
        browser.value(_TIME_DRAWING)
        time.sleep(_SETTLING)
        rows = [
            [f"{start:.0f} to {end:.0f}", *_observe(browser, server.pid, end - start)]
            for start, end in pairwise(np.linspace(0, seconds, _PARTS + 1).tolist())
        ]
    return Table(
        f"A live node at {1 / network.period:g} Hz, among targets that come and go",
        (
            *(
                "seconds",
                "tracks",
                "steps (Hz)",
                "drawn (%)",
                "draw (ms)",
                "99 % (ms)",
                "heap (MB)",
            ),
            *("page (MB)", "server (MB)", "browser (% CPU)", "server (% CPU)", "load average"),
        ),
        rows,
        "Drawn is the share of the steps that reached the server. A draw and the heap are the "
        "script's, and the page is its whole process.",
    )


def throng(seconds: float, seed: int) -> tuple[Network, list[Scan]]:
    """One radar, and about 200 targets on circles. Each is replaced every two minutes."""
    radar = Sensor(
        position=(0.0, -110.0),
        noise_std={"range": 0.3, "bearing": 0.002},
        field_of_view=FieldOfView(range=260.0),
    )
    network = Network(
        period=0.1,
        targets="many",
        motion=Motion(noise_density=0.3),
        track=TrackSettings(speed_std=2.0, lost_after=2.0),
        sensors={"radar": radar},
    )
    rng, scans = np.random.default_rng(seed), []
    x, y = (_PITCH * (np.arange(count) - (count - 1) / 2) for count in (_COLUMNS, _ROWS))
    homes = (x + 1j * y[:, None]).ravel() - complex(*radar.pose[0, :2])
    phases, turn_rates = rng.uniform(0, 2 * np.pi, len(homes)), rng.uniform(0.15, 0.3, len(homes))
    shifts = rng.permutation(len(homes)) * _CYCLE / len(homes)
    for t in (np.arange(1, seconds / network.period) * network.period).round(9).tolist():
        places = homes + 5 * np.exp(1j * (phases + turn_rates * t))
        seen = places[((t + shifts) % _CYCLE > _AWAY) & (rng.random(len(homes)) < 0.95)]
        values = rng.normal(np.column_stack((np.abs(seen), np.angle(seen))), radar.std)
        scans.append(Scan(t, "radar", radar.quantities, values))
    return network, scans


def _observe(browser: Browser, server: int, seconds: float) -> list[object]:
    family = _descendants(browser.driver.service.process.pid)
    before, start = browser.value(_TAKE_DRAWN)[0], time.monotonic()
    used = np.array([_cpu_seconds(family), _cpu_seconds([server])])
    time.sleep(seconds)
    after, drawn, _ = browser.value(_TAKE_DRAWN)
    seconds, steps = time.monotonic() - start, after - before
    shares = 100 * ([_cpu_seconds(family), _cpu_seconds([server])] - used) / seconds
    if not steps:
        raise InputError("no step reached the view; try `kmef demo --view`")
    times, tracks = np.transpose(drawn)
    browser.driver.execute_cdp_cmd("HeapProfiler.collectGarbage", {})
    heap = browser.driver.execute_cdp_cmd("Runtime.getHeapUsage", {})["usedSize"] / 1e6
    page = max(_megabytes(pid) for pid in family if "--type=renderer" in _read(pid, "cmdline"))
    return [
        *(round(tracks.mean()), steps / seconds, f"{100 * min(len(drawn) / steps, 1):.1f}"),
        *(np.median(times), np.percentile(times, 99), heap, page, _megabytes(server)),
        *(*shares, os.getloadavg()[0]),
    ]


@contextmanager
def _kmef(*words: object) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, "-m", "kmef_ros.cli", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def _view(*words: object) -> Iterator[tuple[str, subprocess.Popen[str]]]:
    with _kmef("view", *words, "--port", 0) as process:
        assert process.stdout is not None
        if not (url := re.search(r"http://\S+", process.stdout.readline())):
            raise InputError("`kmef view` did not start")
        yield url[0], process


def _read(pid: int, name: str) -> str:
    """Empty if the process has ended."""
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError:
        return ""


def _status(pid: int) -> list[str]:
    """The fields of `stat` from the third on."""
    return _read(pid, "stat").rpartition(")")[2].split()


def _descendants(root: int) -> list[int]:
    parents = {int(x.name): _status(int(x.name))[1:2] for x in Path("/proc").glob("[0-9]*")}
    family = [root]
    for member in family:
        family += [pid for pid, parent in parents.items() if parent == [str(member)]]
    return family


def _cpu_seconds(pids: Sequence[int]) -> float:
    return sum(int(x) for pid in pids for x in _status(pid)[11:13]) / os.sysconf("SC_CLK_TCK")


def _megabytes(pid: int) -> float:
    return sum(map(int, _status(pid)[21:22])) * os.sysconf("SC_PAGE_SIZE") / 1e6
