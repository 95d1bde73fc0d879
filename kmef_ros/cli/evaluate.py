"""`kmef evaluate`: how good the estimates are, and how good the sensors are."""

import argparse
import dataclasses
import json
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.analysis import metrics
from kmef_ros.analysis.diagnosis import Finding, diagnose, lines_of
from kmef_ros.analysis.error_model import (
    LEAST_READINGS,
    ErrorModel,
    Misplacement,
    error_models,
    tuned,
)
from kmef_ros.analysis.pictures.animation import write_animation
from kmef_ros.analysis.pictures.report import write_report
from kmef_ros.analysis.pictures.tracks_report import write_tracks_report
from kmef_ros.analysis.residuals import sensor_errors
from kmef_ros.analysis.several.rules import RULES_FILE, ScoringRules, read_scoring_rules
from kmef_ros.analysis.several.scores import TracksScore, score_tracks
from kmef_ros.analysis.wording import aligned, figure, percent
from kmef_ros.arrays import Array
from kmef_ros.cli import options
from kmef_ros.cli.outputs import check_outputs, check_picture_names
from kmef_ros.config.network_file import NetworkFile, dump_sensors, load_network_file
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, quoted, suggestion
from kmef_ros.io.units import QUANTITY_UNITS
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.recording import (
    Recording,
    excerpts,
    first_part,
    is_bag,
    open_recording,
    read_true_paths,
    thinned,
)
from kmef_ros.recordings.tables.estimates import EstimateTable, has_covariance, read_estimates
from kmef_ros.recordings.tables.measurements import open_measurements
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

_EXAMPLES = """\
examples:
  kmef evaluate estimates.csv truth.csv --plot report.png
  kmef evaluate estimates.csv truth.csv --measurements measurements.csv --json
  kmef evaluate estimates.csv truth.csv --measurements measurements.csv --network network.yaml
  kmef evaluate tracks.csv truth.csv --cutoff 5
  kmef evaluate truth.csv --measurements measurements.csv --network network.yaml
  kmef evaluate estimates.csv my_bag --truth-topic /mocap/pose"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    parser.usage = "%(prog)s [options] [CSV] TRUTH"
    add(
        "estimates",
        type=Path,
        metavar="CSV",
        help="the estimates; leave out to measure sensors only",
    )
    # With nargs="?", argparse would refuse a flag between the two files.
    add(
        "truth", type=Path, metavar="TRUTH", help="a CSV with t, x and y, or a bag"
    ).required = False
    add(
        "--measurements",
        type=Path,
        metavar="INPUT",
        help=f"score only the steps {metrics.SETTLING_TIME:g} s or more from the start and at most "
        f"{metrics.LONGEST_SILENCE:g} s after a reading in this CSV or bag",
    )
    add(
        "--network",
        type=Path,
        metavar="FILE",
        help="draw the sensors and, with --measurements, measure their errors",
    )
    add("--plot", type=Path, metavar="PNG", help="write the one-page report (or SVG, or PDF)")
    add("--animate", type=Path, metavar="GIF", help="write an animation; needs --network")
    add("--json", action="store_true", help="print the figures as JSON")
    add("--truth-topic", metavar="TOPIC", help="the bag's topic with the true pose")
    add(
        "--truth-frame",
        action="append",
        metavar="FRAME",
        help="a target's frame in the bag's tf; repeat it for several",
    )
    add(
        "--truth-stamp",
        choices=("header", "arrival"),
        help="which of that topic's times to use (default: header)",
    )
    which = parser.add_mutually_exclusive_group().add_argument
    which(
        "--cutoff",
        type=options.positive,
        metavar="METRES",
        help="score several targets, each by a track within this distance (default: as in a "
        f"{RULES_FILE} beside TRUTH, or else a twentieth of the scene)",
    )
    which("--target", metavar="NAME", help="score one track against this target of the truth")


def run(args: argparse.Namespace) -> int:
    if args.truth is None:
        args.estimates, args.truth = None, args.estimates
    _check_options(args)
    file = load_network_file(args.network) if args.network else None
    network = file.network if file else None
    table = read_estimates(args.estimates) if args.estimates else None
    is_flat = network and network.motion.dimensions == 2
    height = network.motion.height if network and is_flat else math.nan
    source = {"topic": args.truth_topic, "frames": args.truth_frame, "stamp": args.truth_stamp}
    truths = read_true_paths(args.truth, height, file, **source)
    if args.target is not None:
        truths, table = _one_target(args, truths, table)
    recording, scans, stamps = None, [], None
    if args.measurements and file:
        recording = open_recording(args.measurements, file, skip_unknown=True)
        scans = _scans_to_measure(args.measurements, recording, truths)
        stamps = None if table is None else np.fromiter((x.t for x in recording), float)
    elif args.measurements:
        stamps = open_measurements(args.measurements).times(strays=True)
    score: metrics.Score | TracksScore | None = None
    if table is not None:
        if rules := _rules_for_several(args, table, truths, network):
            score = _score_several(args, table, truths, rules, network, scans)
        else:
            score = _score_one(args, table, next(iter(truths.values())), stamps, network, scans)
        if args.animate and network:
            write_animation(
                args.animate, table, truths, network, thinned(recording) if recording else []
            )
    found = error_models(sensor_errors(network, scans, truths)) if network else []
    findings = diagnose(network, scans, truths) if network else []
    if args.json:
        figures = _fields(score) if score else {}
        figures |= {"sensors": [*map(_fields, found)], "findings": [*map(_fields, findings)]}
        print(json.dumps(figures, indent=2))
        return 0
    if score:
        print(*score.lines(), *[""] * bool(scans), sep="\n")
    if scans and any(math.isnan(each.position[0, 2]) for each in truths.values()):
        print("Measuring the errors of a 3D network's sensors needs a z column in the truth.")
    elif file and scans:
        print(*_sensor_lines(file, found, findings), sep="\n")
    return 0


def _scans_to_measure(path: Path, recording: Recording, truths: Mapping[str, Truth]) -> list[Scan]:
    start, end = min(x.t[0] for x in truths.values()), max(x.t[-1] for x in truths.values())
    scans = excerpts(recording, start, end) or first_part(recording)
    if len(scans) < len(recording):
        logging.getLogger(__name__).warning(
            "%s: is long, so the sensors' errors are measured on %s of its %s scans",
            *(path, f"{len(scans):,}", f"{len(recording):,}"),
        )
    return scans


def _one_target(
    args: argparse.Namespace, truths: Mapping[str, Truth], table: EstimateTable | None
) -> tuple[dict[str, Truth], EstimateTable | None]:
    name = args.target
    if name not in truths:
        cure = suggestion(name, truths) if "" not in truths else "it names none; leave out --target"
        raise InputError(f"{args.truth}: has no target {quoted(name)}; {cure}")
    if table is not None and table.has_several_tracks:
        table = table[table.label == name]
        if not len(table):
            problem = f"has several tracks at once, and none with the label {quoted(name)}"
            raise InputError(f"{args.estimates}: {problem}; leave out --target")
    return {name: truths[name]}, table


def _rules_for_several(
    args: argparse.Namespace,
    table: EstimateTable,
    truths: Mapping[str, Truth],
    network: Network | None,
) -> ScoringRules | None:
    """None if there is one track to score against one target."""
    if not (args.cutoff or len(truths) > 1 or table.has_several_tracks):
        return None
    beside = args.truth.parent / RULES_FILE
    rules = read_scoring_rules(beside) if beside.is_file() else ScoringRules()
    period = rules.period or (network.period if network else None)
    return dataclasses.replace(rules, cutoff=args.cutoff or rules.cutoff, period=period)


def _score_several(
    args: argparse.Namespace,
    table: EstimateTable,
    truths: Mapping[str, Truth],
    rules: ScoringRules,
    network: Network | None,
    scans: Sequence[Scan],
) -> TracksScore:
    if not any(metrics.is_scored(table.t, each).any() for each in truths.values()):
        longest = max(truths.values(), key=lambda each: np.ptp(each.t))
        raise InputError(f"{args.estimates}: {metrics.why_nothing_to_score(table, longest)}")
    if len(truths) > 1 and not (args.cutoff or table.has_several_tracks):
        logging.getLogger(__name__).warning(
            "%s: has one track at a time, and the truth has several targets; to score it against "
            "one of %s, add --target NAME",
            *(args.estimates, listed(truths)),
        )
    score = score_tracks(table, truths, rules)
    if args.plot:
        write_tracks_report(args.plot, table, truths, network, scans, rules=rules, score=score)
    return score


def _score_one(
    args: argparse.Namespace,
    table: EstimateTable,
    truth: Truth,
    stamps: Array | None,
    network: Network | None,
    scans: Sequence[Scan],
) -> metrics.Score:
    is_bare = np.isnan(table.covariance).all()
    seems_swapped = is_bare and not is_bag(args.truth) and has_covariance(args.truth)
    hint = f"{args.truth}: looks like estimates; give those first, and the truth second"
    try:
        score = metrics.score(table, truth, stamps, network.period if network else None)
    except InputError as error:
        raise InputError(hint if seems_swapped else f"{args.estimates}: {error}") from None
    if seems_swapped:  # No error, as our estimates may be the reference for another tracker's.
        logging.getLogger(__name__).warning("%s", hint)
    if args.plot:
        write_report(args.plot, table, truth, network, scans, score=score, measured_at=stamps)
    return score


def _check_options(args: argparse.Namespace) -> None:
    if not args.estimates and not (args.measurements and args.network):
        raise InputError("give both CSV and TRUTH, or TRUTH with --measurements and --network")
    if not args.estimates and (args.plot or args.animate):
        raise InputError("--plot and --animate draw estimates; give their CSV before TRUTH")
    check_picture_names(args.plot, args.animate)
    inputs = args.estimates, args.truth, args.measurements, args.network
    check_outputs({"--plot": args.plot, "--animate": args.animate}, *inputs)
    if args.animate and not args.network:
        raise InputError("--animate draws the sensors; add --network FILE")
    if (
        args.measurements
        and not args.network
        and (is_bag(args.measurements) or args.measurements.is_dir())
    ):
        raise InputError(f"{args.measurements}: to say what to read in it, add --network FILE")


def _fields(record: Any) -> dict[str, Any]:
    """JSON has no infinity."""

    def finite(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in pairs}

    return dataclasses.asdict(record, dict_factory=finite)


def _sensor_lines(
    file: NetworkFile, found: Sequence[ErrorModel], findings: Sequence[Finding]
) -> Iterator[str]:
    if few := [name for name in file.network.sensors if all(each.sensor != name for each in found)]:
        yield f"Not measured, with under {LEAST_READINGS} readings of the target: {listed(few)}."
    if found:
        yield from _error_table(found)
    # Pasting the measured settings mends these causes, and would only hide any other.
    if findings and (findings[0].cause == "layout" or not findings[0].is_error_model):
        yield from lines_of(findings, file.path)
        yield "Mend that first, and measure again."
    elif found:
        yield from _advice(file, found)


def _error_table(found: Sequence[ErrorModel]) -> Iterator[str]:
    rows = [("sensor", "quantity", "readings", "bias", "scale", "noise", "correlation", "outliers")]
    for each in found:
        unit = QUANTITY_UNITS.get(each.quantity, "")
        bias = f"{figure(each.bias, 2)} {unit}".rstrip()
        rows.append(
            (
                each.sensor,
                each.quantity,
                f"{each.readings:,}",
                bias if each.is_biased else f"({bias})",
                percent(each.scale) if each.scale else "-",
                f"{figure(each.noise_std)} {unit}",
                f"{figure(each.correlation_time, 2)} s" if each.correlation_time else "-",
                percent(each.outliers),
            )
        )
    yield from aligned(rows)
    if not all(each.is_biased for each in found):
        yield "A bias in brackets is too small to matter, or may be chance."


def _misplaced(model: ErrorModel, change: Misplacement) -> str:
    how, cure = "with another position", "Check its pose and its clock"
    if change.stamp_offset is not None:
        how = f"if {figure(change.stamp_offset, 2)} s is added to its stamps"
        cure = "Check its clock and the truth's"
    sizes = f"from {figure(model.noise_std, 2)} to {figure(change.noise_std, 2)}"
    size = f"{sizes} {QUANTITY_UNITS.get(model.quantity, '')}".rstrip()
    return (
        f"The {model.quantity} errors of {quoted(model.sensor)} fall {size} {how}, so its "
        f"settings are left as they are. {cure}, and raise its `noise_std` only if both are right."
    )


def _advice(file: NetworkFile, found: Sequence[ErrorModel]) -> Iterator[str]:
    sensors = dict(file.network.sensors)
    for each in found:
        if each.suggests_wrong_yaw:
            yield (
                f"The bearings of {quoted(each.sensor)} are far off: check yaw. Adding "
                f"{-math.degrees(each.bias):.0f} deg to it would fit; then measure again."
            )
    if wild := dict.fromkeys(each.sensor for each in found if not each.is_plausible):
        yield (
            f"The errors of {listed(map(quoted, wild))} are too large to be noise or bias. Check "
            "poses, ids, units and clocks, and the truth's frame; then measure again."
        )
    noisier = []
    for name in dict.fromkeys(each.sensor for each in found if each.sensor not in wild):
        own, before = [each for each in found if each.sensor == name], sensors[name].noise_std
        sensor = tuned(sensors[name], own)
        raised = [each for each in own if sensor.noise_std[each.quantity] > before[each.quantity]]
        if lines := [_misplaced(each, each.misplacement) for each in raised if each.misplacement]:
            yield lines[0]
        else:
            sensors[name] = sensor
            noisier += [quoted(name)] * bool(raised)
    if sensors == file.network.sensors:
        return
    if noisier:
        yield f"No other pose or clock that was tried explains the noise of {listed(noisier)}."
    yield f"\n# These can replace the sensors in {file.path.name}:"
    yield dump_sensors(sensors, file).rstrip()
