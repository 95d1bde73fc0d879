"""`kmef view`: a live network or a recording, in a browser."""

import argparse
import gc
import importlib.util
import logging
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from kmef_ros.analysis.wording import counted
from kmef_ros.cli import options
from kmef_ros.config.network_file import NetworkFile, load_network_file
from kmef_ros.errors import InputError
from kmef_ros.recordings.recording import Recording, open_recording, read_true_paths
from kmef_ros.recordings.truth import Truth
from kmef_ros.ros.installation import require_ros
from kmef_ros.ros.signals import stop_on_signals
from kmef_ros.ros.topics import NAMESPACE, absolute_namespace
from kmef_ros.view.address import LOOPBACK
from kmef_ros.view.replay import READING, replay
from kmef_ros.view.show import Show

_EXAMPLES = """\
examples:
  kmef view network.yaml
  kmef view network.yaml --host 0.0.0.0
  kmef view network.yaml measurements.csv --truth truth.csv
  kmef view network.yaml my_bag --centralized"""
_QUIET_READING = 1.0  # s in which a bad recording is refused before a browser opens


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="the network file")
    add(
        "recording",
        type=Path,
        nargs="*",
        default=[],
        metavar="RECORDING",
        help="tables of measurements, or bags; without any, it shows the live network",
    )
    options.add_port(parser)
    add_host(parser)
    add("--no-browser", action="store_true", help="only print the address")
    recorded = parser.add_argument_group("for a recording")
    add = recorded.add_argument
    add("--truth", type=Path, metavar="FILE", help="a CSV with t, x and y, or a bag")
    add("--truth-topic", metavar="TOPIC", help="that bag's topic with the true pose")
    add("--centralized", action="store_true", help="run one filter, which is faster, and no nodes")
    options.add_skip_unknown(recorded)  # type: ignore[arg-type]
    add = parser.add_argument_group("for a live network").add_argument
    add("--namespace", help=f"of the nodes and topics (default: {NAMESPACE})")
    add("--ros-args", nargs=argparse.REMAINDER, help="the rest goes to the view's node")
    parser.epilog = _EXAMPLES


def add_host(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host",
        default=LOOPBACK,
        metavar="ADDRESS",
        help="where the view listens; 0.0.0.0 lets other computers in (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    of_live = ("namespace", "ros_args")
    of_recording = ("truth", "truth_topic", "centralized", "skip_unknown_sensors")
    for name in of_live if args.recording else of_recording:
        if getattr(args, name):
            why = "is for a live network" if args.recording else "needs a recording"
            raise InputError(f"--{name.replace('_', '-')} {why}; leave it out")
    if args.truth_topic and not args.truth:
        raise InputError("--truth-topic needs --truth, which names the bag")
    file = load_network_file(args.network)
    require_server()
    (_serve_recording if args.recording else _serve_live)(file, args)
    return 0


def require_server() -> None:
    if importlib.util.find_spec("aiohttp") is None:
        raise InputError(
            "the view needs aiohttp; install python3-aiohttp, or `pip install aiohttp`"
        )


def wait_for_stop(news: str) -> None:
    """Once the `news` is printed, Ctrl-C is the usual end and no failure."""
    with stop_on_signals() as stop:
        print(news, flush=True)
        while not stop.requested:
            time.sleep(0.1)


def _serve_live(file: NetworkFile, args: argparse.Namespace) -> None:
    namespace = absolute_namespace(args.namespace or NAMESPACE)
    require_ros()
    from kmef_ros.ros.loop import ros_loop
    from kmef_ros.ros.view_node import ViewNode

    given = {"config": str(file.path), "host": args.host, "browser": not args.no_browser}
    if args.port is not None:
        given["port"] = args.port
    with stop_on_signals() as stop, ros_loop(stop, ["--ros-args", *(args.ros_args or ())]) as loop:
        node = ViewNode(namespace, given)
        loop.add(node)
        print(f"Watching the nodes under {namespace} until Ctrl-C.", flush=True)
        gc.freeze()
        loop.run(node.tick)


def _serve_recording(file: NetworkFile, args: argparse.Namespace) -> None:
    from kmef_ros.view.server import Server

    show = Show(
        file.network, args.recording[0].resolve().name, live=False, central=args.centralized
    )
    show.activity = READING
    with Server(show, args.host, args.port) as server:
        with _Soon(lambda: server.announce(not args.no_browser)):
            scans, truths = _read(file, args, show)
        gc.freeze()  # The scans that are held live to the end, so no need to search them.
        replay(show, scans, truths)
        wait_for_stop(f"Tracked {counted(show.frames, 'step')}. Serving them until Ctrl-C.")


def _read(
    file: NetworkFile, args: argparse.Namespace, show: Show
) -> tuple[Recording, Mapping[str, Truth]]:
    truths, height = {}, file.network.motion.height
    if args.truth:
        truths = read_true_paths(args.truth, height, file, topic=args.truth_topic)
    skip = args.skip_unknown_sensors
    scans = open_recording(
        args.recording, file, skip_unknown=skip, on_background=show.set_background
    )
    if truths and not any(x.t[0] <= scans.end and scans.start <= x.t[-1] for x in truths.values()):
        logging.getLogger(__name__).warning(
            "%s: has no time within the recording's, which is from %.15g to %.15g s",
            *(args.truth, scans.start, scans.end),
        )
    return scans, truths


class _Soon:
    """Acts once: when its block has ended well, or earlier if the block takes long."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._actions = [action]
        self._timer = threading.Timer(_QUIET_READING, self._act)

    def __enter__(self) -> None:
        self._timer.start()

    def __exit__(self, error: object, *_: object) -> None:
        self._timer.cancel()
        self._timer.join()
        if error is None:
            self._act()

    def _act(self) -> None:
        while self._actions:
            self._actions.pop()()
