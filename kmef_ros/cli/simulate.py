"""`kmef simulate`: a scenario as the files of a recording."""

import argparse
import shlex
from pathlib import Path

from kmef_ros.analysis.wording import aligned, counted, figure
from kmef_ros.cli import options
from kmef_ros.sim.saving import save_simulation
from kmef_ros.sim.scenarios import SCENARIOS, simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="one of those below")
    parser.add_argument(
        "--seed", type=options.seed, default=0, metavar="N", help="the same seed, the same files"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for network.yaml, truth.csv, and measurements.csv or a bag",
    )
    scenarios = aligned([(f"  {name}", each.summary) for name, each in SCENARIOS.items()])
    examples = ["  kmef simulate harbour -o sim", "  kmef simulate a1 --seed 7 -o a1"]
    parser.epilog = "\n".join(["scenarios:", *scenarios, "", "examples:", *examples])


def run(args: argparse.Namespace) -> int:
    simulation = simulate(args.scenario, args.seed)
    command = f"kmef simulate {args.scenario} --seed {args.seed}"
    paths = save_simulation(simulation, args.output, command)
    scans = counted(len(simulation.scans), "scan")
    sensors = counted(len(simulation.network.sensors), "sensor")
    targets = counted(len(simulation.truths) or 1, "target")
    seconds = figure(simulation.scans[-1].t)
    print(f"Wrote {scans} of {sensors}, with {targets} over {seconds} s, to {args.output}.")
    print(f"Next: kmef track {shlex.join(map(str, paths[:2]))} -o estimates.csv")
    return 0
