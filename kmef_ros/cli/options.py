"""Types of command-line values. Each refuses a bad one with a line that says what it takes."""

import argparse
import math
from collections.abc import Callable
from typing import TypeVar

_Number = TypeVar("_Number", int, float)


def _checked(
    kind: Callable[[str], _Number], is_good: Callable[[float], bool], wanted: str
) -> Callable[[str], _Number]:
    def read(text: str) -> _Number:
        try:
            if is_good(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f'"{text}" is not {wanted}')

    return read


probability = _checked(float, lambda value: 0 <= value <= 1, "a probability from 0 to 1")
positive = _checked(float, lambda value: 0 < value < math.inf, "a number above 0")
finite = _checked(float, math.isfinite, "a number")
seed = _checked(int, lambda value: value >= 0, "a whole number, 0 or more")
count = _checked(int, lambda value: value >= 1, "a whole number, 1 or more")
_speed = _checked(float, lambda value: 0.01 <= value <= 1000, "a speed from 0.01 to 1000")
_port = _checked(int, lambda value: 0 <= value <= 65535, "a port from 0 to 65535")
bandwidth = _checked(float, lambda value: 100 <= value < math.inf, "100 bits a second or more")


def clock(text: str) -> tuple[str, float]:
    name, _, seconds = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f'"{text}" is not SENSOR=SECONDS, such as east=-60')
    return name, finite(seconds)


def add_speed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed", type=_speed, default=1.0, metavar="X", help="play at X times real time"
    )


def add_port(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=_port, metavar="N", help="of the view (default: the first free from 8642)"
    )


def add_view(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--view", action="store_true", help="show the network in a browser")
    add_port(parser)


def add_skip_unknown(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--skip-unknown-sensors",
        action="store_true",
        help="leave out the CSV's rows of sensors that the network lacks",
    )
