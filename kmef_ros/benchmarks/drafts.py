"""`kmef benchmark drafts`: how often `kmef init` is right, and whether it says so if not."""

import math
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.analysis.drafts.choice import Choice
from kmef_ros.analysis.drafts.report import annotated, outcome
from kmef_ros.analysis.drafts.trial import unheard
from kmef_ros.analysis.readings import Readings
from kmef_ros.arrays import Array
from kmef_ros.benchmarks.harness import Options, Table, data_folder, monte_carlo, which
from kmef_ros.config.network_file import load_network_file
from kmef_ros.io.output import write_csv
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.drafting.drafter import Drafter
from kmef_ros.recordings.drafting.template import network_template
from kmef_ros.recordings.recording import read_recording
from kmef_ros.settings.network import Network
from kmef_ros.sim.scenarios.mistakes import as_differences
from kmef_ros.sim.scenarios.sites import SITES, site


class Change(NamedTuple):
    """Of a convention, which the table does not state."""

    sites: tuple[str, ...]  # the kinds that it can be made on
    quantities: tuple[str, ...] = ()  # that are multiplied, with "t" for the stamps,
    factor: float = 1.0  # by this


class Outcome(NamedTuple):
    name: str  # of the change or the recording
    verdict: str  # one of `_VERDICTS`
    seconds: float
    said: Sequence[str]


_ALL = (*SITES, "differences")
_ANGLES = ("cameras", "radars", "mixed", "crowd")
_LENGTHS = ("anchors", "radars", "mixed", "crowd", "differences")
CHANGES = {
    "none": Change(_ALL),
    "centimetres": Change(_LENGTHS, ("range", DIFFERENCE), 100),
    "millimetres": Change(_LENGTHS, ("range", DIFFERENCE), 1000),
    "degrees": Change(_ANGLES, ("bearing",), 180 / math.pi),
    "clockwise": Change(_ANGLES, ("bearing",), -1),
    "reversed sign": Change(("differences",), (DIFFERENCE,), -1),
    "milliseconds": Change(_ALL, ("t",), 1000),
}
_VERDICTS = ("right", "right, with a doubt", "wrong, and says so", "wrong in silence")
_FOLDERS = ("data", "several", "raw", "tdoa", "latlon")
_SECONDS, _START = 20.0, 0.00025  # The start keeps milliseconds from being whole by themselves.
_WHOLE = 100  # the least factor after which numbers may be rounded
_SAME = 0.02  # m, rad or s, which is more than any rounding


def run(options: Options) -> list[Table]:
    on_sites = monte_carlo(on_site, options.seeds(12 * len(CHANGES)), options, "sites")
    files = (x for kind in _FOLDERS for x in sorted(data_folder(kind).glob("*/network.yaml")))
    folders = [each.parent for each in files if (each.parent / "measurements.csv").is_file()]
    real = monte_carlo(on_recording, folders, options, "recordings")
    groups = {name: [each for each in on_sites if each.name == name] for name in CHANGES}
    groups |= {"all simulated": on_sites, "recordings as saved": real}
    rows = [_row(name, own) for name, own in groups.items() if own]
    wrong = which((each.name for each in real if each.verdict in _VERDICTS[2:]), len(real))
    note = f"Recordings with a wrong draft: {wrong}." if real else ""
    return [Table("", ["change", "tables", *_VERDICTS, "s each", "s at most"], rows, note)]


def on_site(seed: int) -> Outcome:
    rng, (turn, index) = np.random.default_rng(seed), divmod(seed, len(CHANGES))
    name, change = list(CHANGES.items())[index]
    kind = change.sites[turn % len(change.sites)]
    simulation = site(rng, "anchors" if kind == "differences" else kind, _SECONDS)
    if kind == "differences":
        simulation = as_differences(simulation, rng)
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "measurements.csv"
        _save(table, simulation.scans, change, rng.random() < 0.5)
        return _judged(name, table, simulation.network, simulation.scans)


def on_recording(folder: Path) -> Outcome:
    file, table = load_network_file(folder / "network.yaml"), folder / "measurements.csv"
    with unheard():
        scans = read_recording(table, file)
    return _judged(f"{folder.parent.name}/{folder.name}", table, file.network, scans)


def _save(path: Path, scans: Sequence[Scan], change: Change, is_whole: bool) -> None:
    """Small units are often written as whole numbers. No title states a unit."""
    rows: list[dict[str, Any]] = []
    for scan in scans:
        names = {"sensor": scan.sensor} | ({"reference": scan.reference} if scan.reference else {})
        for values in scan.values.tolist():
            numbers = {"t": scan.t + _START, **dict(zip(scan.quantities, values, strict=True))}
            for name in numbers.keys() & change.quantities:
                value = numbers[name] * change.factor
                numbers[name] = round(value) if is_whole and change.factor >= _WHOLE else value
            rows.append(names | numbers)
    titles = list(dict.fromkeys(name for row in rows for name in row))
    write_csv(path, titles, ([row.get(name, "") for name in titles] for row in rows))


def _judged(name: str, table: Path, network: Network, scans: Sequence[Scan]) -> Outcome:
    """`scans` are what the table means."""
    with tempfile.TemporaryDirectory() as folder, unheard():
        draft, start = Path(folder) / "network.yaml", time.process_time()
        drafter = Drafter([table], _positions(network, Path(folder) / "positions.csv"))
        survey = drafter.survey({})
        choice = Choice(drafter, survey.last_line)
        survey = drafter.survey(choice.chosen) if choice.chosen else survey
        text, verdicts = annotated(network_template(survey), choice, draft)
        draft.write_text(text, encoding="utf-8")
        result, *findings = outcome(choice, draft)
        seconds, file = time.process_time() - start, load_network_file(draft)
        file = replace(file, network=replace(file.network, origin=network.origin))
        drafted = Readings.of(file.network, read_recording(table, file))
    is_wrong = not _is_same(drafted, Readings.of(network, scans))
    has_doubt = bool(findings) or "the draft tracks" not in result
    has_doubt |= any("cannot tell" in each for each in verdicts)
    verdict = _VERDICTS[2 + (not has_doubt)] if is_wrong else _VERDICTS[has_doubt]
    return Outcome(name, verdict, seconds, [*verdicts, result, *findings])


def _positions(network: Network, path: Path) -> Path | None:
    """Of the fixed sensors, with heights above the target's."""
    rows = [
        [name, *(each.pose[0] - (0, 0, network.motion.height)), each.roll, each.pitch, each.yaw]
        for name, each in network.sensors.items()
        if each.position is not None
    ]
    write_csv(path, ["name", "x", "y", "z", "roll", "pitch", "yaw"], rows)
    return path if rows else None


def _is_same(drafted: Readings, true: Readings) -> bool:
    """A draft may also use a quantity that a recording's own file leaves out."""
    own, other = _meaning(drafted), _meaning(true)
    return own.keys() >= other.keys() and all(
        own[key].shape == other[key].shape and np.allclose(own[key], other[key], 0, _SAME)
        for key in other
    )


def _meaning(readings: Readings) -> dict[tuple[str, ...], Array]:
    """The times, values and places of each sensor's quantities, whichever way a pair is named.

    Each is sorted, as the detections of a scan have no order."""
    names, found = readings.columns.names, defaultdict(list)
    places = readings.position[:, :2] + readings.baseline[:, :2] / 2
    for row, column in np.argwhere(np.isfinite(readings.values)).tolist():
        sensor, reference = names[readings.sensor[row]], names[readings.reference[row]]
        value = readings.values[row, column] * (1 if sensor <= reference else -1)
        is_angle = readings.columns.is_angle[readings.sensor[row], column]
        parts = (
            (math.cos(value), math.sin(value), *readings.rotation[row, 0]) if is_angle else [value]
        )
        key = (*sorted((sensor, reference)), readings.columns.quantities[column])
        found[key].append((readings.t[row], *parts, *places[row]))
    return {key: np.sort(np.array(each), axis=0) for key, each in found.items()}


def _row(name: str, outcomes: list[Outcome]) -> list[object]:
    verdicts, seconds = Counter(x.verdict for x in outcomes), [x.seconds for x in outcomes]
    counts = (verdicts[each] for each in _VERDICTS)
    return [name, len(outcomes), *counts, float(np.mean(seconds)), max(seconds)]
