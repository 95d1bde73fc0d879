"""`kmef benchmark diagnosis`: how often a planted mistake is named, and a sound set-up accused."""

import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.diagnosis import Finding, diagnose
from kmef_ros.analysis.wording import percent
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo
from kmef_ros.benchmarks.recordings import data_folder, load_scans
from kmef_ros.sim.scenarios.mistakes import MISTAKES
from kmef_ros.sim.scenarios.sites import SITES, site


class Outcome(NamedTuple):
    cause: str  # that was planted
    site: str
    verdict: str  # one of `_VERDICTS`
    seconds: float
    findings: list[Finding]


_VERDICTS = ("right", "no cause named", "wrong")


def run(options: Options) -> list[Table]:
    seeds = options.seeds(200)
    planted = monte_carlo(on_mistake, seeds, options, "mistakes")
    rows = [_row(cause, [each for each in planted if each.cause == cause]) for cause in MISTAKES]
    rows = [*(row for row in rows if row[1]), _row("all", planted)]
    share = percent(np.mean([each.verdict == "right" for each in planted]).item())
    note = (
        f"Right, in {share}, means that the first finding has the cause and the sensors at fault."
    )
    mistakes = Table("One planted mistake", ["mistake", "scenes", *_VERDICTS, "s each"], rows, note)
    folders = [each.parent for each in sorted(data_folder().parent.glob("*/*/measurements.csv"))]
    folders = [each for each in folders if (each / "network.yaml").is_file()]
    real = monte_carlo(on_recording, folders, options, "recordings")
    groups = {"simulated": monte_carlo(on_sound_site, seeds, options, "sound"), "recorded": real}
    rows = [
        [name, len(own), sum(bool(each.findings) for each in own), _time(own)]
        for name, own in groups.items()
    ]
    note = " ".join(f"{each.site}: {each.findings[0].line()}." for each in real if each.findings)
    return [mistakes, Table("Sound set-ups", ["scenes", "count", "accused", "s each"], rows, note)]


def on_mistake(seed: int) -> Outcome:
    rng, cause = np.random.default_rng(seed), list(MISTAKES)[seed % len(MISTAKES)]
    kind = str(rng.choice(MISTAKES[cause].sites))
    simulation, at_fault = MISTAKES[cause].plant(site(rng, kind), rng)
    start = time.process_time()
    found = diagnose(simulation.network, simulation.scans)
    verdict = _VERDICTS[1]
    if found and found[0].cause != "contradiction":
        is_right = (found[0].cause, set(found[0].sensors)) == (
            MISTAKES[cause].cause or cause,
            set(at_fault),
        )
        verdict = "right" if is_right else "wrong"
    return Outcome(cause, kind, verdict, time.process_time() - start, found)


def on_sound_site(seed: int) -> Outcome:
    kind = list(SITES)[seed % len(SITES)]
    simulation, start = site(np.random.default_rng(seed), kind), time.process_time()
    found = diagnose(simulation.network, simulation.scans)
    return Outcome("", kind, "", time.process_time() - start, found)


def on_recording(folder: Path) -> Outcome:
    network, scans = load_scans(folder)
    start = time.process_time()
    found = diagnose(network, scans)
    return Outcome(
        "", f"{folder.parent.name}/{folder.name}", "", time.process_time() - start, found
    )


def _row(name: str, outcomes: list[Outcome]) -> list[object]:
    verdicts = Counter(each.verdict for each in outcomes)
    return [name, len(outcomes), *(verdicts[each] for each in _VERDICTS), _time(outcomes)]


def _time(outcomes: list[Outcome]) -> float | None:
    return float(np.mean([each.seconds for each in outcomes])) if outcomes else None
