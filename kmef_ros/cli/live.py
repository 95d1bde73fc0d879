"""What the commands that ask a live network something have in common."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kmef_ros.cli import options
from kmef_ros.io.names import one_line
from kmef_ros.ros.installation import require_ros
from kmef_ros.ros.topics import NAMESPACE

MOST_ASKED = 16  # nodes that are looked for, where any one will do


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="the network file")
    add("--namespace", default=NAMESPACE, help="of the nodes and topics (default: %(default)s)")
    add(
        "--timeout",
        type=options.positive,
        default=10.0,
        metavar="SECONDS",
        help="how long to wait for the nodes (default: %(default)g)",
    )


def ask(args: argparse.Namespace, act: Callable[[Any], int]) -> int:
    """`act` takes an `Operator`, and gives the exit status."""
    require_ros()
    from kmef_ros.ros.operator import NoAnswer, operator

    try:
        with operator(args.namespace, args.timeout) as asker:
            return act(asker)
    except NoAnswer as error:
        print(f"kmef: {error}", file=sys.stderr)
        return 1


def tell(succeeded: bool, words: str) -> int:
    """A node's answer. Its refusal is bad input."""
    words = one_line(words)
    if succeeded:
        print(f"{words[:1].upper()}{words[1:]}.")
    else:
        print(f"kmef: {words}", file=sys.stderr)
    return 0 if succeeded else 2
