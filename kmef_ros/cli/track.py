"""`kmef track`: the nodes' protocol on a recording, in one process and as fast as it goes."""

import argparse
import gc
import itertools
import logging
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from kmef_ros.analysis.diagnosis import advice, check_time_unit, diagnose, lines_of
from kmef_ros.analysis.progress import progress
from kmef_ros.cli import options
from kmef_ros.cli.background import in_background
from kmef_ros.cli.outputs import background_maps, check_outputs, check_picture_names
from kmef_ros.cli.track_extras import Extras
from kmef_ros.cli.track_summary import drop_lines, network_lines, track_lines
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.graph import components
from kmef_ros.io.names import quoted, suggestion
from kmef_ros.recordings.recording import first_part, open_recording, warn_of_operations
from kmef_ros.recordings.tables.estimates import EstimateLog, EstimateRow, write_estimates
from kmef_ros.settings.network import Network
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.central import CENTRAL_NODE, CentralFilter
from kmef_ros.tracker.estimate import Estimate
from kmef_ros.tracker.smoothing import Smoother

_EXAMPLES = """\
examples:
  kmef track network.yaml measurements.csv -o estimates.csv
  kmef track network.yaml my_bag -o estimates.csv --plot tracks.png --events events.csv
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
    add("--events", type=Path, metavar="CSV", help="list what happened to each track, and why")
    add("--plot", type=Path, metavar="PNG", help="draw the run on one page (or SVG, or PDF)")
    add("--animate", type=Path, metavar="GIF", help="write an animation of the run")
    options.add_skip_unknown(parser)


def run(args: argparse.Namespace) -> int:
    central = "--smooth" if args.smooth else "--centralized"
    args.centralized |= args.smooth
    for flag in ("loss", "delay", "jitter", "bandwidth", "clock"):
        if args.centralized and getattr(args, flag):
            raise InputError(f"--{flag} needs links, and {central} has none; leave one out")
    if args.centralized and args.node:
        raise InputError(f"--node picks a sensor's node, and {central} has none; leave one out")
    check_picture_names(args.plot, args.animate)
    outputs = {"-o": args.output, "--events": args.events, "--bag": args.bag}
    outputs |= {"--plot": args.plot, "--animate": args.animate}
    if args.bag:
        from kmef_ros.recordings.bags import (
            writer as bag_writer,  # Only a bag needs the rosbags package.
        )

        bag_writer.check_bag_output(args.bag)
    check_outputs(outputs, args.network, args.input, *args.more)
    file = load_network_file(args.network)
    check_outputs(outputs, *background_maps(file))
    network, node = file.network, _chosen_node(args, file.network)
    clocks = {_known("--clock", name, network): seconds for name, seconds in args.clock}
    scans = open_recording([args.input, *args.more], file, skip_unknown=args.skip_unknown_sensors)
    if args.bag:
        for t in (scans.start, scans.end):
            bag_writer.check_bag_time(args.input, network.step_of(t) * network.period)
    gc.freeze()  # The scans that are held live to the end, so the collector need not search them.
    # With stamps in a wrong unit, tracking takes a thousand times as long. So that is told first.
    wrong_unit = check_time_unit(network, scans)
    for line in lines_of(wrong_unit, args.network):
        logging.getLogger(__name__).warning("%s", line)
    diagnosis = list if wrong_unit else in_background(partial(diagnose, network, first_part(scans)))
    tracker: CentralFilter | SimulatedNetwork
    if args.centralized:
        warn_of_operations(args.input, scans)
        tracker = Smoother(network) if args.smooth else CentralFilter(network)
    else:
        links = {name: getattr(args, name) for name in ("loss", "delay", "jitter", "bandwidth")}
        tracker = SimulatedNetwork(network, seed=args.seed, clocks=clocks, **links)

    extras = Extras(args, network, scans, node, clocks)
    tracker.on_step = extras.note
    log = EstimateLog()
    track = tracker.smoothed if isinstance(tracker, Smoother) else tracker.run
    estimates = track(progress(scans, len(scans), "tracking"))
    chosen = _logged((each for each in estimates if args.all_nodes or each.node == node), log)
    if args.bag and (first := next(chosen, None)):
        bag_writer.write_bag(args.bag, network, itertools.chain([first], chosen), scans)
    for _ in chosen:
        pass
    findings = diagnosis()
    notes = [*drop_lines(tracker.dropped, scans.sensors)]
    if not args.centralized and (parts := len(components(network.neighbours))) > 1:
        notes.append(f"The links leave {parts} groups that track apart; see `kmef check`.")
    if isinstance(tracker, SimulatedNetwork):
        notes += network_lines(tracker, node)
    if not log:
        why = tracker.missing or f"node {quoted(node)} has none, though another has; see --node"
        if found := wrong_unit or findings:  # Unlike that reason, these fit the readings.
            why = "; ".join(lines_of(found, args.network))
        notes += extras.write(log)
        print(f"kmef: {args.input}: no track started: {why}", *notes, sep="\n", file=sys.stderr)
        return 1

    write_estimates(args.output, log, network.origin)
    lines = [*track_lines(log, scans.start, args.output), *extras.lines(), *notes]
    lines += extras.write(log)
    # When a table goes down a pipe, the summary must not join it.
    is_piped = not all(each.is_file() for each in (args.output, args.events) if each)
    print(*lines, sep="\n", file=sys.stderr if is_piped else sys.stdout, flush=True)
    for line in advice(wrong_unit or findings, tracker.warnings, args.network)[len(wrong_unit) :]:
        logging.getLogger(__name__).warning("%s", line)
    return 0


def _logged(estimates: Iterable[Estimate], log: EstimateLog) -> Iterator[Estimate]:
    for estimate in estimates:
        log.append(EstimateRow.of(estimate))
        yield estimate


def _chosen_node(args: argparse.Namespace, network: Network) -> str:
    if args.node is None:
        return CENTRAL_NODE if args.centralized else next(iter(network.sensors))
    return _known("--node", args.node, network)


def _known(flag: str, name: str, network: Network) -> str:
    if name not in network.sensors:
        cure = suggestion(name, network.sensors)
        raise InputError(f"{flag}: the network has no sensor {quoted(name)}; {cure}")
    return name
