"""`kmef benchmark`: measure the figures that the docs state."""

import argparse
import importlib
import logging
import sys
from pathlib import Path

from kmef_ros.benchmarks import page
from kmef_ros.benchmarks.catalogue import BENCHMARKS
from kmef_ros.benchmarks.harness import Options, data_folder, machine, usable_cores
from kmef_ros.cli import options
from kmef_ros.errors import InputError
from kmef_ros.io.names import suggestion
from kmef_ros.io.output import check_output, whole_file

_ALL = "all"
_LOG = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "examples:\n"
        "  kmef benchmark paper --runs 10 -o results\n"
        "  kmef benchmark all --page docs/benchmarks.md"
    )
    summaries = (f"{name}: {each.summary}" for name, each in BENCHMARKS.items())
    parser.add_argument(
        "names", metavar="NAME", nargs="*", help="; ".join([*summaries, f"{_ALL}: each in turn"])
    )
    parser.add_argument(
        "--page",
        metavar="FILE",
        type=Path,
        help="replace these benchmarks' sections of this page, and keep the others' figures; "
        "with no NAME, only bring its methods up to date",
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
        help="the first run's seed (default: as in the docs)",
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
    names = _names(args)
    _prepare(args, names)
    failed = []
    for name in names:
        try:
            _measure(name, args)
        except InputError as error:
            if len(names) == 1:
                raise
            _LOG.warning("%s: %s", name, error)  # One that lacks ROS must not stop the others.
            failed.append(name)
    if failed:
        raise InputError(f"not measured: {' '.join(failed)}")
    return 0


def _names(args: argparse.Namespace) -> list[str]:
    known = [*BENCHMARKS, _ALL]
    for name in args.names:
        if name not in known:
            raise InputError(f'unknown benchmark "{name}"; {suggestion(name, known)}')
    if not args.names and not args.page:
        raise InputError(f"name a benchmark: {', '.join(known)}")
    return list(BENCHMARKS if _ALL in args.names else dict.fromkeys(args.names))


def _prepare(args: argparse.Namespace, names: list[str]) -> None:
    """Refuse what cannot work now, and not after minutes of work."""
    if args.against and not set(names) <= {"speed", "live"}:
        raise InputError("--against is only for `speed` and `live`; leave it out")
    if args.against and args.page:
        raise InputError("the page holds no comparison with another installation; leave out --page")
    if args.output:
        try:
            args.output.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{args.output}: cannot make this folder: {error.strerror}") from error
    if args.page:
        check_output(args.page)
        page.save(args.page, {})


def _measure(name: str, args: argparse.Namespace) -> None:
    benchmark = BENCHMARKS[name]
    for folder in (data_folder(kind) for kind in benchmark.recordings if args.page):
        if not folder.is_dir():  # The section would lose its figures of the recordings.
            raise InputError(f"{folder}: the page needs the recordings in it; set KMEF_DATA")
    chosen = Options(
        output=args.output,
        runs=args.runs,
        jobs=args.jobs or usable_cores(),
        seed=benchmark.seed if args.seed is None else args.seed,
        quick=args.quick,
        against=args.against and args.against.absolute(),
    )
    tables = importlib.import_module(f"kmef_ros.benchmarks.{benchmark.module}").run(chosen)
    source = f"`{_command(name, args)}` on {machine()}."
    results = "\n\n".join([*(table.markdown() for table in tables), source])
    text = (results if args.against else page.section(name, results)) + "\n\n"
    try:
        if args.page:
            page.save(args.page, {benchmark.heading: results})
            print(f"wrote `{name}` to {args.page}", file=sys.stderr)
        if args.output:
            with whole_file(args.output / f"{name}.md") as file:
                file.write(text)
            print(f"wrote the results to {args.output}", file=sys.stderr)
    finally:
        print(text, end="", flush=True)


def _command(name: str, args: argparse.Namespace) -> str:
    """With each flag that bears on the figures."""
    values = {"--runs": args.runs, "--seed": args.seed, "--against": args.against}
    flags = [f"{flag} {value}" for flag, value in values.items() if value is not None]
    return " ".join(["kmef benchmark", name, *flags, *["--quick"] * args.quick])
