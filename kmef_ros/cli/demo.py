"""`kmef demo`: simulated targets, tracked by one ROS 2 process per sensor."""

import argparse
import logging
import os
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from kmef_ros.analysis.metrics import score
from kmef_ros.analysis.several.agreement import same_ids
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.analysis.wording import aligned, counted, percent
from kmef_ros.benchmarks.harness import usable_cores
from kmef_ros.cli import options, view
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.estimates import EstimateRow, EstimateTable, write_estimates
from kmef_ros.ros.domain import private_environment
from kmef_ros.ros.installation import missing_ros
from kmef_ros.ros.topics import NAMESPACE, sensor_topic
from kmef_ros.sim.network import track
from kmef_ros.sim.saving import RecordingPaths, save_simulation
from kmef_ros.sim.scenarios import SCENARIOS, Simulation, demonstration
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.view.address import LOOPBACK, free_port
from kmef_ros.view.replay import READING, replay, replaying
from kmef_ros.view.show import Show

if TYPE_CHECKING:  # Only `--view` needs aiohttp.
    from kmef_ros.view.server import Server

_CORES_FOR_RAW = 4  # at real time: the nodes fill one or two, and other programs need some
_LEAST_AGREEMENT = 0.5  # of the steps; nodes that keep up have the same ids in nearly all
_EXAMPLES = """\
examples:
  kmef demo
  kmef demo --view
  kmef demo mirror --animate
  kmef demo ring
  kmef demo warehouse
  kmef demo --paper
  kmef demo a1 --speed 4 --seed 3 -o a1_demo"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scenarios = aligned([(f"  {name}", each.summary) for name, each in SCENARIOS.items()])
    parser.epilog = "\n".join(["scenarios:", *scenarios, "", _EXAMPLES])
    add = parser.add_argument
    add("scenario", nargs="?", metavar="SCENARIO", help="default: boats, or a1 with --paper")
    add(
        "--paper", action="store_true", help="run the filter and consensus as the paper prints them"
    )
    add("--seed", type=options.seed, default=0, metavar="N", help="for the simulation (default: 0)")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("kmef_demo"),
        metavar="DIR",
        help="for the picture and the data (default: %(default)s)",
    )
    options.add_speed(parser)
    parser.set_defaults(speed=None)
    add("--animate", action="store_true", help="also write animation.gif")
    add("--no-ros", action="store_true", help="run all nodes in one process, as fast as possible")
    options.add_view(parser)
    view.add_host(parser)


def run(args: argparse.Namespace) -> int:
    if args.view:
        view.require_server()
        args.port = free_port(args.host, args.port)  # The live view and the replay share it.
    elif args.port is not None or args.host != LOOPBACK:
        raise InputError(f"{'--host' if args.port is None else '--port'} needs --view")
    args.scenario, simulation = demonstration(args.scenario, args.seed, args.paper)
    command = f"kmef demo {args.scenario} --seed {args.seed}{' --paper' * args.paper}"
    paths = save_simulation(simulation, args.output, command)
    print(f"{args.scenario}: {SCENARIOS[args.scenario].summary}.")
    if args.paper:
        print("The filter is the paper's DNF-RKHS as printed, with average consensus.")
    truths, server = simulation.truths or {"": simulation.truth}, None
    with ExitStack() as stack:
        if reason := "As asked" if args.no_ros else missing_ros():
            print(f"{reason[0].upper()}{reason[1:]}: all nodes run in one process, without ROS.")
            if args.view:
                server = stack.enter_context(_serving(simulation, paths, args, announce=True))
                estimates = replaying(server.show, simulation.scans, truths)
            else:
                estimates = track(simulation.network, simulation.scans)
            rows = [EstimateRow.of(each) for each in estimates]
        else:
            rows = _run_live(simulation, paths, args)
            if rows and args.view and sys.stdout.isatty():  # A script waits for the demo to end.
                server = stack.enter_context(_serving(simulation, paths, args, announce=False))
                replay(server.show, simulation.scans, truths)
        if not rows:
            cure = "`kmef demo --no-ros` needs no DDS"
            print(f"kmef: no node had an estimate; {cure}", file=sys.stderr)
            return 1
        _present(rows, simulation, args)
        if server:
            view.wait_for_stop(f"\nThe run plays as a recording at {server.url} until Ctrl-C.")
    if args.view:
        again = ["kmef", "view", paths.network, paths.measurements, "--truth", paths.truth]
        print(f"To see it again: {shlex.join(map(str, again))}")
    return 0


@contextmanager
def _serving(
    simulation: Simulation, paths: RecordingPaths, args: argparse.Namespace, announce: bool
) -> Iterator["Server"]:
    """For the run as a recording. A page that has shown it live goes on to that by itself."""
    from kmef_ros.view.server import Server

    show = Show(simulation.network, args.scenario, live=False)
    show.activity = READING
    with Server(show, args.host, args.port) as server:
        if announce:
            server.announce()
        if simulation.raw:  # The scans do not tell the background.
            file = load_network_file(paths.network)
            read_recording(paths.measurements, file, on_background=show.set_background)
        yield server


def _usual_speed(simulation: Simulation) -> float:
    return min(1.0, usable_cores() / _CORES_FOR_RAW) if simulation.raw else 1.0


def _run_live(
    simulation: Simulation, paths: RecordingPaths, args: argparse.Namespace
) -> list[EstimateRow]:
    from kmef_ros.ros.raw_player import RawReplay
    from kmef_ros.ros.session import Plan, run_session

    speed = args.speed or _usual_speed(simulation)
    page = {"host": args.host, "title": args.scenario} if args.view else {}
    for_view = [x for name, value in page.items() for x in ("-p", f'{name}:="{value}"')]
    file, sensors = load_network_file(paths.network), simulation.network.sensors
    raw = RawReplay.of(paths.measurements, file, list(sensors)) if simulation.raw else None
    for note in raw.notes if raw else ():
        print(f"The {note}.")
    result, topic = ("tracks", "tracks") if simulation.truths else ("estimate", "pose")
    with private_environment(os.environ.get("ROS_DOMAIN_ID")) as domain:
        print(
            f"{len(sensors)} ROS 2 processes, one per sensor, track for "
            f"{simulation.scans[-1].t / speed:.0f} s. Each publishes the {result}, as on\n"
            f"{NAMESPACE}/{sensor_topic(next(iter(sensors)), topic)} with "
            f"ROS_DOMAIN_ID={domain}.",
            flush=True,
        )
        outcome = run_session(
            Plan(
                file=file,
                # The scenarios have outliers and silent sensors on purpose.
                ros_arguments=["--log-level", "error", *for_view],
                view=args.view,
                port=args.port,
                scans=simulation.scans,
                raw=raw,
                truth=simulation.truths or simulation.truth,
                speed=speed,
                record=True,
                all_nodes=True,
            )
        )
    if outcome.stopped:
        raise KeyboardInterrupt
    if simulation.truths and outcome.rows:
        agreement = same_ids(EstimateTable.of(outcome.rows))
        if agreement is not None and agreement < _LEAST_AGREEMENT:
            logging.getLogger(__name__).warning(
                "the nodes had the same ids in only %s of the steps; if this computer is too "
                "busy, use --speed %g or --no-ros",
                *(percent(agreement), speed / 2),
            )
    return outcome.rows


def _present(rows: Sequence[EstimateRow], simulation: Simulation, args: argparse.Namespace) -> None:
    from kmef_ros.analysis.pictures.animation import write_animation
    from kmef_ros.analysis.pictures.report import write_report
    from kmef_ros.analysis.pictures.tracks_report import write_tracks_report

    table, truths = EstimateTable.of(rows), simulation.truths
    published = len({(row.node, round(row.t, 9)) for row in rows})
    delivered = published / (len(set(table.t)) * len(simulation.network.sensors))
    result = score_tracks(table, truths) if truths else score(table, simulation.truth)
    print(f"\n{counted(len(table.nodes), 'node')} published {percent(delivered)} of their steps.")
    print(*result.lines(), sep="\n", end="\n\n", flush=True)
    write_estimates(args.output / "estimates.csv", table)
    plan = [box.corners for box in simulation.plan]
    pictures: dict[str, Callable[..., None]] = {
        "report.png": partial(write_tracks_report, plan=plan) if truths else write_report
    }
    if args.animate:
        pictures["animation.gif"] = partial(write_animation, plan=plan)
    truth = truths or simulation.truth
    for name, write in pictures.items():
        write(args.output / name, table, truth, simulation.network, simulation.scans, args.scenario)
        print(f"Picture: {args.output / name}")
    if simulation.network.filter.update == "kernel":
        _draw_density(simulation, args.output / "density.png", args.scenario)
    print(f"The network file, measurements, truth and estimates are in {args.output}.")


def _draw_density(simulation: Simulation, path: Path, title: str) -> None:
    from kmef_ros.analysis.pictures.density import write_densities

    # The nodes publish only moments, so the scans go once more through the same filter.
    network, scans = simulation.network, simulation.scans
    estimates = list(CentralFilter(network).run(scans))
    write_densities(path, estimates, simulation.truth, network, scans, title)
    print(f"Picture: {path}")
