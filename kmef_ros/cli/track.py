"""`kmef track`: the nodes' protocol on a recording, in one process and as fast as it goes."""

import argparse
import gc
import logging
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kmef_ros.analysis.diagnosis import diagnose, lines_of
from kmef_ros.analysis.progress import progress
from kmef_ros.analysis.wording import counted, figure, percent
from kmef_ros.cli import options
from kmef_ros.cli.background import in_background
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.graph import components
from kmef_ros.io.names import listed, quoted, suggestion
from kmef_ros.io.output import check_output
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.estimates import EstimateRow, EstimateTable, write_estimates
from kmef_ros.settings.network import Network
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.central import CENTRAL_NODE, CentralFilter
from kmef_ros.tracker.sensor.buffer import DROP_REASONS
from kmef_ros.tracker.smoothing import Smoother

_EXAMPLES = """\
examples:
  kmef track network.yaml measurements.csv -o estimates.csv
  kmef track network.yaml measurements.csv -o smoothed.csv --smooth
  kmef track network.yaml my_bag -o estimates.csv --bag result_bag
  kmef track network.yaml measurements.csv -o estimates.csv --all-nodes --loss 0.3 --delay 0.03
  kmef track network.yaml measurements.csv -o estimates.csv --bandwidth 9600 --clock east=-60"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="the network file")
    add("input", type=Path, metavar="INPUT", help="a table of measurements, or a bag")
    add("more", type=Path, nargs="*", default=[], metavar="INPUT", help="more of the recording")
    add("-o", "--output", type=Path, required=True, metavar="CSV", help="where the estimates go")
    whose = parser.add_mutually_exclusive_group().add_argument
    whose("--node", metavar="SENSOR", help="whose estimates to write (default: the first sensor's)")
    whose("--all-nodes", action="store_true", help="write a row for every node in every step")
    add("--centralized", action="store_true", help="run one filter on all readings, no network")
    add(
        "--smooth",
        action="store_true",
        help="let each estimate use the later readings too; implies --centralized",
    )
    add(
        "--loss",
        type=options.probability,
        default=0.0,
        metavar="P",
        help="the chance that a link loses a message",
    )
    add("--delay", type=options.positive, metavar="SECONDS", help="how long each hop takes")
    add(
        "--jitter",
        type=options.positive,
        default=0.0,
        metavar="SECONDS",
        help="each hop takes up to this much longer, at random",
    )
    add(
        "--bandwidth",
        type=options.bandwidth,
        metavar="BITS_PER_SECOND",
        help="what each node's link carries; the rest waits in a queue",
    )
    add(
        "--clock",
        type=options.clock,
        action="append",
        default=[],
        metavar="SENSOR=SECONDS",
        help="put that sensor's clock so far ahead, or behind if negative; may be repeated",
    )
    add("--seed", type=options.seed, default=0, metavar="N", help="decides loss and jitter")
    add("--bag", type=Path, metavar="DIR", help="also write a ROS 2 bag of the result, for RViz")
    options.add_skip_unknown(parser)


def run(args: argparse.Namespace) -> int:
    central = "--smooth" if args.smooth else "--centralized"
    args.centralized |= args.smooth
    for flag in ("loss", "delay", "jitter", "bandwidth", "clock"):
        if args.centralized and getattr(args, flag):
            raise InputError(f"--{flag} needs links, and {central} has none; leave one out")
    if args.centralized and args.node:
        raise InputError(f"--node picks a sensor's node, and {central} has none; leave one out")
    check_output(args.output, args.network, args.input, *args.more)
    if args.bag:
        from kmef_ros.recordings.bags import (
            writer as bag_writer,  # Only a bag needs the rosbags package.
        )

        bag_writer.check_bag_output(args.bag)
    file = load_network_file(args.network)
    network, node = file.network, _chosen_node(args, file.network)
    clocks = {_known("--clock", name, network): seconds for name, seconds in args.clock}
    scans = read_recording([args.input, *args.more], file, skip_unknown=args.skip_unknown_sensors)
    if args.bag:
        for scan in (scans[0], scans[-1]):
            bag_writer.check_bag_time(args.input, network.step_of(scan.t) * network.period)
    gc.freeze()  # The scans live to the end, so the collector need not keep searching them.
    diagnosis = in_background(partial(diagnose, network, scans))
    tracker: CentralFilter | SimulatedNetwork
    if args.centralized:
        tracker = Smoother(network) if args.smooth else CentralFilter(network)
    else:
        links = {name: getattr(args, name) for name in ("loss", "delay", "jitter", "bandwidth")}
        tracker = SimulatedNetwork(network, seed=args.seed, clocks=clocks, **links)

    rows, for_bag = [], []
    estimates = tracker.smoothed if isinstance(tracker, Smoother) else tracker.run
    for estimate in estimates(progress(scans, len(scans), "tracking")):
        if args.all_nodes or estimate.node == node:
            rows.append(EstimateRow.of(estimate))
            if args.bag:
                for_bag.append(estimate)
    findings = diagnosis()
    notes = [*_drop_lines(tracker.dropped, scans)]
    if not args.centralized and (parts := len(components(network.neighbours))) > 1:
        notes.append(f"The links leave {parts} groups that track apart; see `kmef check`.")
    if isinstance(tracker, SimulatedNetwork):
        notes += _network_lines(tracker, node)
    if not rows:
        why = tracker.missing or f"node {quoted(node)} has none, though another has; see --node"
        if findings:  # These were checked against the readings, and the tracker's reason was not.
            why = "; ".join(lines_of(findings, args.network))
        print(f"kmef: {args.input}: no track started: {why}", *notes, sep="\n", file=sys.stderr)
        return 1

    table = EstimateTable.of(rows)
    write_estimates(args.output, table, network.origin)
    if args.bag:
        bag_writer.write_bag(args.bag, network, for_bag, scans)
    # When the estimates go down a pipe, the summary must not join them.
    stream = sys.stdout if args.output.is_file() else sys.stderr
    print(*_track_lines(table, scans, args.output), *notes, sep="\n", file=stream, flush=True)
    for line in (*lines_of(findings, args.network), *tracker.warnings):
        logging.getLogger(__name__).warning("%s", line)
    return 0


def _chosen_node(args: argparse.Namespace, network: Network) -> str:
    if args.node is None:
        return CENTRAL_NODE if args.centralized else next(iter(network.sensors))
    return _known("--node", args.node, network)


def _known(flag: str, name: str, network: Network) -> str:
    if name not in network.sensors:
        cure = suggestion(name, network.sensors)
        raise InputError(f"{flag}: the network has no sensor {quoted(name)}; {cure}")
    return name


def _network_lines(sim: SimulatedNetwork, node: str) -> Iterator[str]:
    status = sim.status()[node]
    if sim.links.bandwidth:
        seconds = max(sim.now - sim.started, sim.network.period)
        rate = 8 * sim.traffic.bytes / len(sim.nodes) / seconds
        lag = f", and evidence came up to {figure(status.lag)} s late at the end"
        yield f"A node gave its link {rate:,.0f} bit/s on average{lag * (status.lag > 0)}."
    for line in filter(None, (*status.problems, status.withheld)):
        yield f"At the end, node {quoted(node)} reports: {line}."


def _track_lines(table: EstimateTable, scans: Sequence[Scan], output: Path) -> Iterator[str]:
    track = table.one_per_step()
    named = track[track.track > 0]  # The one target is written before it has an id.
    nodes = counted(len(table.nodes), "node") if table.nodes[1:] else quoted(table.nodes[0])
    yield (
        f"Wrote {counted(len(set(track.t)), 'step')} of {nodes} to {output}, "
        f"from t = {track.t[0]:.15g} to {track.t[-1]:.15g} s."
    )
    statuses = Counter(track.status)
    shares = (f"{percent(n / len(track))} {status}" for status, n in statuses.most_common())
    tracks = counted(max(len(set(named.track)), 1), "track")
    yield (
        f"{tracks}, starting {max(track.t[0] - scans[0].t, 0):.2f} s "
        f"after the first scan: {', '.join(shares)}."
    )
    if track.has_several_tracks:
        yield from _census(track)
    elif len(changes := np.flatnonzero(np.diff(named.track)) + 1):
        at = [f"to {named.track[row]} at t = {named.t[row]:.15g} s" for row in changes]
        yield f"The estimate changes its track {listed(at)}."
    # A track's class is the one that it ends with, when it has the most evidence.
    shown = track[np.isin(track.track, track.track[track.status == "confirmed"])]
    classes = Counter(dict(zip(shown.track, shown.class_name, strict=True)).values())
    unknown = classes.pop("", 0)
    if classes:
        counts = listed(f"{n:,} {name}" for name, n in classes.most_common())
        rest = f", and {unknown:,} with none" if unknown else ""
        yield f"Confirmed tracks by class: {counts}{rest}."
    if ambiguous := len(set(track.t[track.hypotheses > 1])):
        yield (
            f"In {counted(ambiguous, 'step')} the readings fit several places: x and y are then "
            "their mean, and the peak columns give each."
        )


def _census(tracks: EstimateTable) -> Iterator[str]:
    confirmed = tracks[tracks.status == "confirmed"]
    at_once = max(Counter(confirmed.t).values(), default=0)
    yield f"{len(set(confirmed.track)):,} of them were confirmed, at most {at_once:,} at once."
    if labels := sorted(set(confirmed.label) - {""}):
        yield f"Their labels are {listed(labels)}."


def _drop_lines(dropped: Mapping[str, Counter[str]], scans: Sequence[Scan]) -> Iterator[str]:
    read = Counter(scan.sensor for scan in scans)
    reasons = sum(dropped.values(), Counter[str]())
    total = sum(reasons.values())
    yield f"Read {counted(len(scans), 'scan')} and dropped {f'{total:,}:' if total else 'none.'}"
    for reason, count in reasons.most_common():
        shares = {name: own[reason] / read[name] for name, own in dropped.items() if own[reason]}
        worst = max(shares, key=lambda name: shares[name])
        yield (
            f"  {count:,} {reason}: {DROP_REASONS[reason]} "
            f"(most from {quoted(worst)}: {percent(shares[worst])} of its scans)"
        )
    if silent := [name for name in dropped if not read[name]]:
        yield f"No scan came from {listed(silent)}."
