"""`kmef retire`: a live network stops using a sensor, and stops waiting and warning for it."""

import argparse
from typing import Any

from kmef_ros.cli import live
from kmef_ros.config.network_file import load_network_file

_EXAMPLES = """\
examples:
  kmef retire network.yaml north
  kmef retire network.yaml north --reinstate"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    live.add_arguments(parser)
    parser.add_argument("sensor", metavar="SENSOR", help="as the network file names it")
    parser.add_argument("--reinstate", action="store_true", help="take a retired sensor back")


def run(args: argparse.Namespace) -> int:
    network = load_network_file(args.network).network
    # The sensor's own node may be the one that is cut off, so another is asked.
    others = [name for name in network.sensors if name != args.sensor] or [args.sensor]

    def retire(operator: Any) -> int:
        answer = operator.retire(others[: live.MOST_ASKED], args.sensor, args.reinstate)
        return live.tell(answer.success, answer.message)

    return live.ask(args, retire)
