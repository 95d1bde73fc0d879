"""`kmef benchmark diagnosis`: how often a planted mistake is named, and a sound set-up accused."""

import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.diagnosis import Finding, diagnose
from kmef_ros.analysis.wording import percent
from kmef_ros.benchmarks.harness import Options, Table, data_folder, monte_carlo
from kmef_ros.benchmarks.recordings import load_scans
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.sim.scenarios.mistakes import MISTAKES, as_differences
from kmef_ros.sim.scenarios.simulation import Simulation
from kmef_ros.sim.scenarios.sites import SITES, site
from kmef_ros.sim.scenarios.square import square


class Outcome(NamedTuple):
    name: str  # of the mistake or the recording
    findings: list[Finding]
    seconds: float
    verdict: str = ""  # one of `_VERDICTS`, if a mistake was planted


_VERDICTS = ("right", "no cause named", "wrong")
_IN_CROWDS = ("swapped", "position", "yaw", "sign", "clock")
_RIGHT = "The first finding has the cause and the sensors at fault in {} of the scenes."
_SITES = (
    "A shared clock is 0.7 to 5 s off in two or more sensors, and up to half of them. "
    "The difference sign is reversed in all of a site's range differences."
)
_CROWDS = (
    "Five to seven cameras watch 15 to 30 people, about half of whom stand in knots. "
    "Some cameras see only the edge of the crowd."
)
_SOUND = (
    "Nothing is planted, so any finding is a false accusation. "
    "Each recording is checked with its own network file, and without its truth."
)


def run(options: Options) -> list[Table]:
    seeds = options.seeds(200)
    few = seeds[: max(len(seeds) // 4, 1)]
    on_sites = monte_carlo(on_mistake, seeds, options, "mistakes")
    in_crowds = monte_carlo(on_mistake_in_crowd, few, options, "mistakes in crowds")
    folders = [each.parent for each in sorted(data_folder().parent.glob("*/*/network.yaml"))]
    folders = [x for x in folders if (x / "measurements.csv").is_file() or _is_raw(x)]
    real = monte_carlo(on_recording, folders, options, "recordings")
    groups = {
        "simulated sites": monte_carlo(on_sound_site, seeds, options, "sound sites"),
        "range differences": monte_carlo(on_sound_differences, few, options, "sound differences"),
        "dense crowds": monte_carlo(on_sound_crowd, seeds, options, "sound crowds"),
        "recorded": real,
    }
    rows = [
        [name, len(own), sum(bool(each.findings) for each in own), _time(own)]
        for name, own in groups.items()
    ]
    accused = (f"{each.name}: {each.findings[0].line()}." for each in real if each.findings)
    columns = ["scenes", "count", "accused", "s each"]
    return [
        _table("One planted mistake", on_sites, _SITES),
        _table("One planted mistake in a dense crowd", in_crowds, _CROWDS),
        Table("Sound set-ups", columns, rows, " ".join((_SOUND, *accused))),
    ]


def on_mistake(seed: int) -> Outcome:
    rng, name = np.random.default_rng(seed), list(MISTAKES)[seed % len(MISTAKES)]
    return _planted(name, site(rng, str(rng.choice(MISTAKES[name].sites))), rng)


def on_mistake_in_crowd(seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    return _planted(_IN_CROWDS[seed % len(_IN_CROWDS)], square(rng), rng)


def on_sound_site(seed: int) -> Outcome:
    simulation = site(np.random.default_rng(seed), list(SITES)[seed % len(SITES)])
    return _timed(simulation.network, simulation.scans)


def on_sound_differences(seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    simulation = as_differences(site(rng, "anchors"), rng)
    return _timed(simulation.network, simulation.scans)


def on_sound_crowd(seed: int) -> Outcome:
    simulation = square(np.random.default_rng(seed))
    return _timed(simulation.network, simulation.scans)


def on_recording(folder: Path) -> Outcome:
    return _timed(*load_scans(folder), f"{folder.parent.name}/{folder.name}")


def _is_raw(folder: Path) -> bool:
    return folder.parent == data_folder("raw") and (folder / "bag").exists()


def _planted(name: str, simulation: Simulation, rng: np.random.Generator) -> Outcome:
    simulation, at_fault = MISTAKES[name].plant(simulation, rng)
    outcome, verdict = _timed(simulation.network, simulation.scans, name), _VERDICTS[1]
    if outcome.findings and (first := outcome.findings[0]).cause != "contradiction":
        is_right = first.cause == (MISTAKES[name].cause or name)
        verdict = "right" if is_right and set(first.sensors) == set(at_fault) else "wrong"
    return outcome._replace(verdict=verdict)


def _timed(network: Network, scans: Sequence[Scan], name: str = "") -> Outcome:
    start = time.process_time()
    found = diagnose(network, scans)
    return Outcome(name, found, time.process_time() - start)


def _table(title: str, outcomes: list[Outcome], method: str) -> Table:
    rows = [_row(name, [each for each in outcomes if each.name == name]) for name in MISTAKES]
    rows = [*(row for row in rows if row[1]), _row("all", outcomes)]
    share = percent(np.mean([each.verdict == "right" for each in outcomes]).item())
    columns = ["mistake", "scenes", *_VERDICTS, "s each"]
    return Table(title, columns, rows, f"{method} {_RIGHT.format(share)}")


def _row(name: str, outcomes: list[Outcome]) -> list[object]:
    verdicts = Counter(each.verdict for each in outcomes)
    counts = (verdicts[each] for each in _VERDICTS)
    return [name.replace("_", " "), len(outcomes), *counts, _time(outcomes)]


def _time(outcomes: list[Outcome]) -> float | None:
    return float(np.mean([each.seconds for each in outcomes])) if outcomes else None
