"""`kmef check`: is the network file right, and will the network work?"""

import argparse
import textwrap
from pathlib import Path

import numpy as np

from kmef_ros.analysis import network_check
from kmef_ros.analysis.error_map import ErrorMap, default_area, default_height
from kmef_ros.analysis.pictures.style import picture_format
from kmef_ros.analysis.wording import counted, figure
from kmef_ros.cli import options
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, topic_name
from kmef_ros.io.output import check_output
from kmef_ros.settings.network import Network

_EXAMPLES = """\
examples:
  kmef check network.yaml
  kmef check network.yaml --plot map.png --area -50 -50 50 50
  kmef check network.yaml --hop-delay 0.02 --bandwidth 9600"""

_PICTURE_BUDGET = 2e6  # cells times sensors: a few seconds' work


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="the network file")
    add("--plot", type=Path, metavar="PNG", help="write the map as a picture (or SVG, or PDF)")
    add(
        "--area",
        type=options.finite,
        nargs=4,
        metavar=("X0", "Y0", "X1", "Y1"),
        help="two opposite corners of the map (default: round the sensors)",
    )
    add("--height", type=options.finite, metavar="Z", help="of the map, for a 3D network")
    add(
        "--hop-delay",
        type=options.positive,
        default=0.005,
        metavar="SECONDS",
        help="how long a message takes from one node to the next (default: 0.005)",
    )
    add(
        "--bandwidth",
        type=options.bandwidth,
        metavar="BITS_PER_SECOND",
        help="what each node's link carries (default: `consensus.bandwidth`)",
    )


def run(args: argparse.Namespace) -> int:
    if args.plot:
        picture_format(args.plot)
        check_output(args.plot)
    file = load_network_file(args.network)
    network = file.network
    error_map = _error_map(args, network)
    findings = [
        *network_check.check_links(network),
        *network_check.check_timing(network, args.hop_delay),
        *network_check.check_bandwidth(network, args.bandwidth or network.consensus.bandwidth),
        *network_check.check_unused(network),
        *network_check.check_poses(file),
        *network_check.check_references(network),
        *(network_check.check_geometry(error_map) if error_map else ()),
    ]
    sizes = f"{counted(len(network.sensors), 'sensor')}, {counted(len(network.edges), 'link')}"
    print(f"{args.network}: {sizes}, {network.motion.dimensions}D, steps of {network.period:g} s\n")
    for level, text in findings:
        print(textwrap.fill(f"{level:9}{text}", 100, subsequent_indent=" " * 9))
    if renamed := [name for name in network.sensors if topic_name(name) != name]:
        print(f"\nNames in topics: {listed(f'{name} is {topic_name(name)}' for name in renamed)}")
    if error_map and np.isfinite(error_map.rmse).any():
        (x0, y0), (x1, y1) = (map(figure, corner) for corner in error_map.area)
        at = f", at z = {figure(error_map.height)} m" * (network.motion.dimensions == 3)
        print(f"\nBest position error for x from {x0} to {x1} m and y from {y0} to {y1} m{at}:")
        print(*error_map.lines(), sep="\n")
    if error_map and args.plot:
        side = int(np.clip(np.sqrt(_PICTURE_BUDGET / len(network.sensors)), 30, 400))
        fine = ErrorMap.of(network, error_map.area, error_map.height, side, side)
        fine.write(args.plot, args.network.name)
    return int(any(finding.level == "error" for finding in findings))


def _error_map(args: argparse.Namespace, network: Network) -> ErrorMap | None:
    if all(sensor.position is None for sensor in network.sensors.values()):
        if args.plot:
            raise InputError(
                f"{args.network}: no sensor has a `position`, so there is no map; set them"
            )
        return None
    area = np.sort(np.reshape(args.area, (2, 2)), axis=0) if args.area else default_area(network)
    if not (area[1] > area[0]).all():
        raise InputError("--area: the corners must differ in both x and y")
    if network.motion.dimensions == 2 and args.height is not None:
        raise InputError("--height is for a 3D network; in 2D, set `motion: {height: Z}`")
    height = default_height(network, area) if args.height is None else args.height
    return ErrorMap.for_text(network, area, height)
