"""`kmef run`: the live nodes, without `ros2 launch`."""

import argparse
import logging
import sys
from pathlib import Path

from kmef_ros.analysis.wording import counted
from kmef_ros.cli import options
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed
from kmef_ros.io.output import check_output
from kmef_ros.recordings.recording import read_recording, warn_of_operations
from kmef_ros.recordings.tables.estimates import write_estimates
from kmef_ros.ros.installation import require_ros
from kmef_ros.ros.processes import choose_sensors, record_process
from kmef_ros.ros.topics import NAMESPACE, absolute_namespace

_log = logging.getLogger(__name__)

_EXAMPLES = """\
examples:
  kmef run network.yaml
  kmef run network.yaml --only north
  kmef run network.yaml --record my_run
  kmef run network.yaml --replay measurements.csv -o estimates.csv
  kmef run network.yaml --replay bag --raw -o estimates.csv
  kmef run network.yaml --ros-args -p use_sim_time:=true -p publish_odometry:=true"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="the network file")
    add(
        "--only",
        action="append",
        default=[],
        metavar="SENSOR",
        help="start only this sensor's node; repeat it, or use commas, for several",
    )
    add("--replay", type=Path, metavar="INPUT", help="play a CSV or a bag, and end when it does")
    add("--raw", action="store_true", help="publish the bag's own messages on the drivers' topics")
    options.add_speed(parser)
    add("-o", "--output", type=Path, metavar="CSV", help="write the estimates here at the end")
    add(
        "--record",
        type=Path,
        metavar="BAG",
        help="write what the nodes are given, for `kmef track`",
    )
    add("--all-nodes", action="store_true", help="write every node's estimates, not one per step")
    add("--namespace", default=NAMESPACE, help="of the nodes and topics (default: %(default)s)")
    add(
        "--viewer",
        action=argparse.BooleanOptionalAction,
        help="start the node that publishes markers (default: unless --only is given)",
    )
    options.add_view(parser)
    add("--ros-args", nargs=argparse.REMAINDER, default=[], help="the rest goes to every node")


def run(args: argparse.Namespace) -> int:
    file = load_network_file(args.network)
    sensors = choose_sensors(file.network, args.only)
    namespace = absolute_namespace(args.namespace)
    if (args.speed != 1 or args.raw) and not args.replay:
        raise InputError(f"{'--raw' if args.raw else '--speed'} needs --replay")
    if args.port is not None and not args.view:
        raise InputError("--port needs --view")
    if args.output:
        check_output(args.output, args.network, args.replay)
    if args.record:
        record_process(file, args.record)  # It refuses a bag that cannot be made.
        if args.output and args.output.resolve() == args.record.resolve():
            raise InputError(f"{args.record}: --record and --output need different names")
    scans = read_recording(args.replay, file) if args.replay else []
    if args.replay and not any(scan.sensor in sensors for scan in scans):
        raise InputError(f"{args.replay}: has no reading of {listed(sensors)}")
    warn_of_operations(args.replay, scans)
    require_ros()
    from kmef_ros.ros.raw_player import RawReplay
    from kmef_ros.ros.session import Plan, run_session

    raw = RawReplay.of(args.replay, file, sensors) if args.raw else None
    for note in raw.notes if raw else ():
        _log.warning("%s", note)
    until = "the replay ends" if scans else "Ctrl-C"
    print(f"Running {counted(len(sensors), 'node')} under {namespace} until {until}.", flush=True)
    outcome = run_session(
        Plan(
            file=file,
            only=args.only,
            namespace=namespace,
            viewer=not args.only if args.viewer is None else args.viewer,
            view=args.view,
            port=args.port,
            ros_arguments=args.ros_args,
            scans=scans,
            raw=raw,
            speed=args.speed,
            record=bool(args.output),
            all_nodes=args.all_nodes,
            bag=args.record,
        )
    )
    if not outcome.bag_is_whole:
        print(f"kmef: the recorder failed, so {args.record} lacks the run's end", file=sys.stderr)
    elif args.record and args.record.exists():
        print(f"Recorded the nodes' input in {args.record}.")
    if scans and outcome.stopped:  # Half a replay is not what was asked for.
        return 130
    if outcome.deserted:
        print("kmef: every node has ended", file=sys.stderr)
    if args.output and not outcome.rows:
        print(f"kmef: no node had an estimate, so {args.output} is not written", file=sys.stderr)
        return 1
    if args.output:
        write_estimates(args.output, outcome.rows, file.network.origin)
        print(f"Wrote {counted(len(outcome.rows), 'estimate')} to {args.output}.")
    return int(outcome.deserted or not outcome.bag_is_whole)
