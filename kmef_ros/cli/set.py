"""`kmef set`: shows or changes the settings of one live sensor."""

import argparse
import contextlib
from typing import Any

from kmef_ros.analysis.wording import aligned
from kmef_ros.cli import live
from kmef_ros.config.adjusting import is_own_setting
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.io.names import quoted, suggestion
from kmef_ros.ros.processes import find_sensor
from kmef_ros.settings.tuning import shown

_EPILOG = """\
Values are written as in the network file, and `none` takes a limit away. They last until the node
is restarted, so put those that you keep in the file.

examples:
  kmef set network.yaml north
  kmef set network.yaml north noise_std.range=0.3 'noise_std.bearing=2 deg'
  kmef set network.yaml north input.max.range=none 'field_of_view.range=[1, 30]'"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    live.add_arguments(parser)
    add = parser.add_argument
    add("sensor", metavar="SENSOR", help="as the network file names it")
    add("changes", type=_change, nargs="*", default=[], metavar="NAME=VALUE", help="default: show")


def run(args: argparse.Namespace) -> int:
    sensor = find_sensor(load_network_file(args.network).network, args.sensor)
    changes = dict(args.changes)

    def act(operator: Any) -> int:
        known = operator.parameters(sensor, is_own_setting)
        if not changes:
            print(*aligned([(name, _shown(value)) for name, value in known.items()]), sep="\n")
            return 0
        for name in (each for each in changes if each not in known):
            raise InputError(f"there is no setting {quoted(name)}; {suggestion(name, known)}")
        result = operator.set_parameters(sensor, changes)
        words = ", ".join(f"{name} {_shown(value)}" for name, value in changes.items())
        return live.tell(result.successful, result.reason or f"sensor {quoted(sensor)} has {words}")

    return live.ask(args, act)


def _change(text: str) -> tuple[str, float | str]:
    name, sign, value = text.partition("=")
    if not (name and sign):
        raise argparse.ArgumentTypeError(f'"{text}" is not NAME=VALUE, such as noise_std.range=0.3')
    with contextlib.suppress(ValueError):
        return name.rstrip(":"), float(value)
    return name.rstrip(":"), value


def _shown(value: Any) -> str:
    if isinstance(value, str | float | int):
        return shown(value)
    return f"[{', '.join(map(shown, value))}]"
