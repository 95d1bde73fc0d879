"""`kmef benchmark`: measure the figures that the docs state."""

import argparse
import importlib
import sys
from pathlib import Path

from kmef_ros.benchmarks.harness import Options, machine, usable_cores
from kmef_ros.cli import options
from kmef_ros.errors import InputError
from kmef_ros.io.output import whole_file

# Each name's module, and what it measures.
BENCHMARKS = {
    "paper": ("benchmarks.paper", "the paper's three examples, beside other filters"),
    "ring": ("benchmarks.ring", "a ring-shaped posterior, beside Gaussian and particle filters"),
    "speed": ("benchmarks.speed", "time per step, beside other libraries"),
    "faults": ("benchmarks.faults", "lost messages, partitions and restarts"),
    "radios": ("benchmarks.radios", "accuracy and bytes on slow, lossy links"),
    "bandwidth": ("benchmarks.bandwidth", "accuracy and lag on links that are too narrow"),
    "scale": ("benchmarks.scale", "traffic and CPU from 10 to 1,000 sensors"),
    "recordings": ("benchmarks.recordings", "real data, from the folder in KMEF_DATA"),
    "several": ("benchmarks.several", "several targets, real and simulated, beside GNN and JPDA"),
    "raw": ("benchmarks.raw", "real lidar and radar returns, and detectors' output"),
    "warehouse": ("benchmarks.warehouse", "raw lidars, a camera and UWB in simulated warehouses"),
    "detection": ("benchmarks.detection", "time and memory from raw returns to detections"),
    "constants": ("benchmarks.constants", "each of the tracker's constants, halved and doubled"),
    "raw_constants": ("benchmarks.raw_constants", "the same for the constants of raw sensors"),
    "field": ("benchmarks.field", "clutter, manoeuvres and ambiguous geometry"),
    "diagnosis": ("benchmarks.diagnosis", "how often a mistake in the set-up is named"),
    "calibration": ("benchmarks.calibration", "how near calibration comes to the true layout"),
    "smoothing": ("benchmarks.smoothing", "smoothed tracks beside the filter's"),
    "live": ("benchmarks.live.latency", "latency and load of real ROS 2 nodes"),
    "view": ("benchmarks.view", "the page of `kmef view`: 200 live tracks, and a long recording"),
    "endurance": ("benchmarks.live.endurance", "real nodes for 30 minutes, as targets come and go"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example: kmef benchmark paper --runs 10 -o results"
    parser.add_argument(
        "name",
        metavar="NAME",
        choices=BENCHMARKS,
        help="; ".join(f"{name}: {summary}" for name, (_, summary) in BENCHMARKS.items()),
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, help="also write NAME.md and any figures here"
    )
    parser.add_argument(
        "--runs", metavar="N", type=options.count, help="Monte Carlo runs (default: as in the docs)"
    )
    parser.add_argument(
        "--jobs", metavar="N", type=options.count, help="processes (default: one per core)"
    )
    parser.add_argument(
        "--seed",
        metavar="N",
        type=options.seed,
        default=0,
        help="the first run's seed (default: 0)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="leave out the slowest part, where the benchmark has one",
    )
    parser.add_argument(
        "--against",
        metavar="PYTHON",
        type=Path,
        help="for `speed` and `live`: time this installation beside the one that PYTHON imports",
    )


def run(args: argparse.Namespace) -> int:
    chosen = _options(args)
    module = importlib.import_module(f"kmef_ros.{BENCHMARKS[args.name][0]}")
    tables = [table.markdown() for table in module.run(chosen)]
    text = "\n\n".join([*tables, f"Measured on {machine()}."]) + "\n"
    print(text, end="")
    if chosen.output:
        with whole_file(chosen.output / f"{args.name}.md") as file:
            file.write(text)
        print(f"wrote the results to {chosen.output}", file=sys.stderr)
    return 0


def _options(args: argparse.Namespace) -> Options:
    if args.against and args.name not in ("speed", "live"):
        raise InputError("--against is only for `speed` and `live`; leave it out")
    if args.output:
        try:  # Now, and not after minutes of work.
            args.output.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{args.output}: cannot make this folder: {error.strerror}") from error
    return Options(
        output=args.output,
        runs=args.runs,
        jobs=args.jobs or usable_cores(),
        seed=args.seed,
        quick=args.quick,
        against=args.against and args.against.absolute(),
    )
