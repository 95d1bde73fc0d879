"""The `kmef` command. Each subcommand is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import importlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from kmef_ros.blas import use_one_thread
from kmef_ros.errors import InputError
from kmef_ros.garbage import collect_seldom
from kmef_ros.io.names import one_line, suggestion

COMMANDS = {
    "demo": "track simulated targets with one ROS 2 process per sensor",
    "init": "write a commented network file, filled in from a recording",
    "check": "check a network file, and explain its links and its geometry",
    "track": "track a recording offline, as fast as possible",
    "calibrate": "mend the sensors' poses, clocks and noise from a recording, with no truth",
    "run": "start the live ROS 2 nodes",
    "view": "show a live network or a recording in a browser",
    "status": "print a live network's health, and say by the exit status whether all is well",
    "reload": "have a live network take the tuning and the zones of its edited file",
    "set": "show or change the settings of one live sensor",
    "retire": "have a live network stop using a sensor, and stop waiting and warning for it",
    "policy": "write an SROS 2 policy in which each node can publish only its own topics",
    "evaluate": "score estimates against the truth, and measure each sensor's errors",
    "simulate": "write a scenario's network, measurements and truth",
    "benchmark": "measure the figures that the manual states",
}

_EXAMPLES = """\
examples:
  kmef demo
  kmef simulate harbour -o sim
  kmef track sim/network.yaml sim/measurements.csv -o estimates.csv
  kmef evaluate estimates.csv sim/truth.csv --plot report.png

`kmef COMMAND --help` describes a command."""

_OUT_OF_MEMORY = (
    "out of memory; use a shorter part of the recording, or more memory. With `kmef track`, leave "
    "out --smooth, --plot and --animate"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {one_line(message)}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from kmef_ros.gaussian.storage import COMPILED

        print(f"kmef {_version()}, {'compiled' if COMPILED else 'not compiled, and so slower'}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0, 1 for no result, 2 for bad input, 130 for Ctrl-C."""
    use_one_thread()
    collect_seldom()
    if hasattr(sys.stdout, "reconfigure"):  # A name that the terminal cannot show is no error.
        sys.stdout.reconfigure(errors="backslashreplace")
    log, warnings = logging.getLogger("kmef_ros"), logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("kmef: warning: %(message)s"))
    log.addHandler(warnings)
    try:
        args = _parse(sys.argv[1:] if argv is None else list(argv))
        with _unwinding_on_sigterm():
            status = args.run(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"kmef: {one_line(str(error))}", file=sys.stderr)
        return 2
    except MemoryError:
        pass  # It is told below, when the traceback no longer holds what filled the memory.
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # As with `| head`. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        log.removeHandler(warnings)
    print(f"kmef: {_OUT_OF_MEMORY}", file=sys.stderr)
    return 1


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """So that drafts and scratch folders are removed, as after Ctrl-C."""

    def end(number: int, _: object) -> NoReturn:
        raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is end:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="kmef",
        description="Track targets with a network of sensors and no fusion centre.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the version, and whether it is compiled"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = argv[0] if argv else "--help"
    if chosen not in COMMANDS and not chosen.startswith("-"):
        raise InputError(f'unknown command "{chosen}"; {suggestion(chosen, COMMANDS)}')
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # A short form would break as soon as a new flag shared it.
        )
        if name == chosen:  # The others are not imported: they are slow, and some need ROS.
            module = importlib.import_module(f"kmef_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv or [chosen])


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("kmef_ros")
    except metadata.PackageNotFoundError:
        return "(not installed)"
