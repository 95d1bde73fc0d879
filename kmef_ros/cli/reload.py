"""`kmef reload`: a live network takes the tuning and the zones of its edited file."""

import argparse
from typing import Any

from kmef_ros.cli import live
from kmef_ros.config.network_file import load_network_file
from kmef_ros.ros.processes import find_sensor

_EPILOG = """\
One node reads the file that it was started with, and passes the changes on to all others. Where the
nodes run on several computers, name one that runs beside the file that you have edited.

examples:
  kmef reload network.yaml
  kmef reload network.yaml --node north"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    live.add_arguments(parser)
    parser.add_argument("--node", metavar="SENSOR", help="whose file to read (default: any node's)")


def run(args: argparse.Namespace) -> int:
    network = load_network_file(args.network).network
    sensors = [find_sensor(network, args.node)] if args.node else list(network.sensors)

    def reload(operator: Any) -> int:
        answer = operator.reload(sensors[: live.MOST_ASKED])
        return live.tell(answer.success, answer.message)

    return live.ask(args, reload)
