"""`kmef status`: a live network's health, once."""

import argparse
import json
import math
from collections.abc import Iterator
from typing import Any

from kmef_ros.analysis.health import ERROR, OK, NetworkHealth, NodeHealth
from kmef_ros.analysis.wording import aligned, counted
from kmef_ros.cli import live
from kmef_ros.config.network_file import load_network_file
from kmef_ros.io.names import listed, one_line

_EPILOG = """\
The exit status is 0 if all is well, 1 if there is a problem, and 2 for bad input.

examples:
  kmef status network.yaml
  kmef status network.yaml --json"""

_TITLES = ("node", "state", "scans/s", "steps/s", "lag ms", "skew ms", "kB/s", "tracks")
_NOISE = "learnt noise (declared)"
_AGREEMENT = {
    True: "The nodes agree.",
    False: "The nodes disagree.",
    None: "It is not yet known whether the nodes agree.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    live.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print it as JSON, in SI units")


def run(args: argparse.Namespace) -> int:
    network = load_network_file(args.network).network

    def show(operator: Any) -> int:
        health = operator.health(network)
        text = json.dumps(health.as_json(), indent=2) if args.json else "\n".join(lines_of(health))
        print(text)
        return int(health.level != OK)

    return live.ask(args, show)


def lines_of(health: NetworkHealth) -> Iterator[str]:
    rows = [(name, health.state_of(name), *_cells(each)) for name, each in health.nodes.items()]
    if any(health.nodes.values()):
        yield from aligned([(*_TITLES, _NOISE), *rows])
        yield ""
        yield _AGREEMENT[health.agree]
    for level, nodes, text in health.problems:
        where = f" at {listed(nodes, 4)}" * bool(nodes)
        yield one_line(f"{'Error' if level == ERROR else 'Warning'}{where}: {text}.")
    yield f"{counted(len(health.problems), 'problem')}." if health.problems else "All is well."


def _cells(node: NodeHealth | None) -> list[str]:
    if node is None:
        return ["-"] * (len(_TITLES) - 1)
    lag = node.latency if math.isnan(node.lag) else node.lag
    numbers = node.scan_rate, node.step_rate, 1e3 * lag, 1e3 * node.skew, node.byte_rate / 1e3
    noise = ", ".join(f"{x.quantity} {x.learnt:.2g} ({x.declared:.2g})" for x in node.noise)
    return [*("-" if math.isnan(x) else f"{x:.1f}" for x in numbers), str(node.tracks), noise]
