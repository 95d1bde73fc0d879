"""`kmef init`: a network file to edit."""

import argparse
import os
import shlex
from pathlib import Path

from kmef_ros.analysis.wording import counted
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed
from kmef_ros.io.output import check_output, whole_file
from kmef_ros.recordings.drafting.bags import survey_bags
from kmef_ros.recordings.drafting.survey import Survey
from kmef_ros.recordings.drafting.tables import survey_tables
from kmef_ros.recordings.drafting.template import guesses, network_template
from kmef_ros.recordings.files import is_bag, tables_in

_EXAMPLES = """\
examples:
  kmef init
  kmef init measurements.csv
  kmef init anchor_*.csv
  kmef init my_bag -o site.yaml"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("input", type=Path, nargs="*", metavar="INPUT", help="tables of measurements, or bags")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("network.yaml"),
        metavar="FILE",
        help="default: network.yaml",
    )
    add("--force", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> int:
    for path in args.input:
        if path.suffix.lower() in (".yaml", ".yml"):
            raise InputError(f"{path}: INPUT is a recording; to name the new file, use -o")
    check_output(args.output, *args.input)
    if args.output.is_file() and not args.force:
        raise InputError(f"{args.output}: exists already; choose another with -o, or add --force")
    survey = _survey(args.input)
    with whole_file(args.output) as file:
        file.write(network_template(survey))
    if args.output.is_file():
        sensors = [each for each in survey.sensors if each.is_active]
        found = f"{counted(len(sensors), 'sensor')}: {listed(each.name for each in sensors)}"
        print(f"Wrote {args.output} with {found if sensors else 'example sensors'}.")
        for guess in guesses(survey):
            print(f"Guessed {guess}.")
        for caution in survey.cautions:
            print(caution)
        print(f"Set what is marked EDIT, then run: kmef check {shlex.quote(str(args.output))}")
    return 0


def _survey(paths: list[Path]) -> Survey:
    survey = Survey()
    if bags := [path for path in paths if is_bag(path)]:
        survey_bags(bags, survey)
    others = [path for path in paths if path not in bags]
    folders = [path for path in others if os.path.isdir(path)]
    tables = [
        table for path in others for table in (tables_in(path) if path in folders else [path])
    ]
    if tables:
        survey_tables(tables, survey, optional=bool(folders))
    return survey
