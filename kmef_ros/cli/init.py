"""`kmef init`: a network file to edit."""

import argparse
import contextlib
import shlex
from pathlib import Path

from kmef_ros.analysis.drafts.choice import Choice
from kmef_ros.analysis.drafts.report import annotated, outcome
from kmef_ros.analysis.drafts.trial import unheard
from kmef_ros.analysis.wording import counted
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed
from kmef_ros.io.output import check_output, whole_file
from kmef_ros.recordings.drafting.drafter import Drafter
from kmef_ros.recordings.drafting.positions import positions_among
from kmef_ros.recordings.drafting.template import guesses, network_template
from kmef_ros.recordings.files import tables_in

_MOST_LINES = 200_000  # that each trial may have to read
_MOST_LOOKED_AT = 30  # tables beside a recording
_EXAMPLES = """\
examples:
  kmef init
  kmef init measurements.csv
  kmef init anchor_*.csv --positions anchors.csv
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
    add(
        "--positions",
        type=Path,
        metavar="FILE",
        help="a table of each sensor's name and x, y, z (or latitude and longitude), and perhaps "
        "its roll, pitch, yaw, position_std and yaw_std",
    )
    add("--force", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> int:
    for path in args.input:
        if path.suffix.lower() in (".yaml", ".yml"):
            raise InputError(f"{path}: INPUT is a recording; to name the new file, use -o")
    check_output(args.output, *args.input, *filter(None, [args.positions]))
    if args.output.is_file() and not args.force:
        raise InputError(f"{args.output}: exists already; choose another with -o, or add --force")
    drafter = Drafter(args.input, args.positions)
    survey, choice = drafter.survey({}), None
    if survey.last_line > _MOST_LINES:
        survey.cautions.append(
            "The draft is not tried, as the earliest rows are spread over a long table. To have it "
            "tried, sort the rows by time."
        )
    elif survey.sensors:
        choice = Choice(drafter, survey.last_line)
    if choice and choice.chosen:
        with unheard():
            survey = drafter.survey(choice.chosen)
    draft, verdicts = network_template(survey), list[str]()
    if choice:
        draft, verdicts = annotated(draft, choice, args.output)
    with whole_file(args.output) as file:
        file.write(draft)
    if args.output.is_file():
        sensors = [each for each in survey.sensors if each.is_active]
        found = f"{counted(len(sensors), 'sensor')}: {listed(each.name for each in sensors)}"
        print(f"Wrote {args.output} with {found if sensors else 'example sensors'}.")
        lines = [*(f"Guessed {guess}." for guess in guesses(survey)), *survey.placing]
        lines += [*survey.cautions, *verdicts, *(outcome(choice, args.output) if choice else ())]
        if choice and choice.trial.unplaced and not drafter.positions:
            lines += _hints(args.input)
        name = shlex.quote(str(args.output))
        print(*lines, f"Set what is marked EDIT, then run: kmef check {name}", sep="\n")
    return 0


def _hints(inputs: list[Path]) -> list[str]:
    """A table that merely lies beside the recording may be of another, so it is not used."""
    with contextlib.suppress(InputError):
        beside = tables_in(inputs[0].parent)[:_MOST_LOOKED_AT]
        for each in [x for x in positions_among(beside) if x.rows][:1]:
            name = shlex.quote(str(each.path))
            return [f"{each.path} seems to be such a table; to use it, add --positions {name}"]
    return []
