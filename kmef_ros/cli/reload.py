"""`kmef reload`: a live network takes the tuning and the zones of its edited file."""

import argparse
from typing import Any

from kmef_ros.cli import live
from kmef_ros.config.network_file import load_network_file
from kmef_ros.config.reloading import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "One node is given the file's settings, and passes them on to all others."
    live.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    file = load_network_file(args.network)
    sensors, summary = list(file.network.sensors)[: live.MOST_ASKED], Summary.of(file).text()

    def reload(operator: Any) -> int:
        answer = operator.retune(sensors, summary)
        return live.tell(answer.success, answer.message)

    return live.ask(args, reload)
