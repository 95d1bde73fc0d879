"""`kmef calibrate`: mend a network file from a recording, with no truth."""

import argparse
import sys
from pathlib import Path

from kmef_ros.analysis.calibration import NoFit, calibrate
from kmef_ros.analysis.calibration.rewriting import rewritten
from kmef_ros.analysis.calibration.summary import summary
from kmef_ros.analysis.pictures.layouts import write_layouts
from kmef_ros.analysis.pictures.style import picture_format
from kmef_ros.cli import options
from kmef_ros.config.network_file import load_network_file
from kmef_ros.io.output import check_output, whole_file
from kmef_ros.recordings.files import is_bag
from kmef_ros.recordings.recording import open_recording

_EXAMPLES = """\
First mark what may be off, with position_std, yaw_std and clock_std in the network file.

examples:
  kmef calibrate network.yaml measurements.csv -o calibrated.yaml --plot layout.png
  kmef calibrate network.yaml my_bag -o network.yaml"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="the network file")
    add("input", type=Path, metavar="INPUT", help="a table of measurements, or a bag")
    add("more", type=Path, nargs="*", default=[], metavar="INPUT", help="more of the recording")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="NETWORK",
        help="where the mended file goes; without it the changes are only printed",
    )
    add("--plot", type=Path, metavar="PNG", help="draw the layout before and after (or SVG, PDF)")
    options.add_skip_unknown(parser)


def run(args: argparse.Namespace) -> int:
    inputs = [args.input, *args.more]
    if args.output:
        check_output(args.output, *inputs)
    if args.plot:
        picture_format(args.plot)
        check_output(args.plot)
    file = load_network_file(args.network)
    scans = open_recording(inputs, file, skip_unknown=args.skip_unknown_sensors)
    try:
        result = calibrate(file.network, scans, args.network)
    except NoFit as why:
        print(f"kmef: {args.input}: not calibrated: {why}", file=sys.stderr)
        return 1
    # When the file goes down a pipe, the summary must not join it.
    is_piped = args.output and args.output.exists() and not args.output.is_file()
    stream = sys.stderr if is_piped else sys.stdout
    print(*summary(result), "", sep="\n", file=stream, flush=True)
    if args.plot:
        write_layouts(args.plot, result)
    if not result.is_better:
        print(
            f"kmef: the fit is no better than {args.network}; nothing was written", file=sys.stderr
        )
        return 1
    if not args.output:
        print("To write these changes, add -o FILE.")
        return 0
    text = rewritten(file, result, from_table=not all(map(is_bag, inputs)))
    with whole_file(args.output) as output:
        output.write(text)
    print(f"Wrote {args.output}.", file=stream)
    return 0
