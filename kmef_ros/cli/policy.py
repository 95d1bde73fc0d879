"""`kmef policy`: who may publish what, for SROS 2."""

import argparse
from pathlib import Path

from kmef_ros.analysis.wording import counted
from kmef_ros.config.network_file import load_network_file
from kmef_ros.io.output import check_output, whole_file
from kmef_ros.ros.policy import policy_text
from kmef_ros.ros.processes import find_sensor
from kmef_ros.ros.topics import NAMESPACE, absolute_namespace

_EXAMPLES = """\
examples:
  kmef policy network.yaml -o policy.xml
  ros2 security generate_artifacts -k keystore -p policy.xml"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="the network file")
    add("-o", "--output", type=Path, required=True, metavar="XML", help="where the policy goes")
    add("--namespace", default=NAMESPACE, help="of the nodes and topics (default: %(default)s)")
    add(
        "--tf",
        action="append",
        default=[],
        metavar="SENSOR",
        help="let this sensor's node broadcast on /tf, as `publish_tf` needs",
    )


def run(args: argparse.Namespace) -> int:
    check_output(args.output, args.network)
    file, namespace = load_network_file(args.network), absolute_namespace(args.namespace)
    text = policy_text(file, namespace, [find_sensor(file.network, word) for word in args.tf])
    with whole_file(args.output) as output:
        output.write(text)
    nodes = counted(len(file.network.sensors), "sensor")
    print(f"Wrote {args.output}, with enclaves for {nodes}, the viewer and an operator.")
    return 0
