"""What the commands that ask a live network something have in common."""

import argparse
import faulthandler
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from kmef_ros.cli import options
from kmef_ros.errors import InputError
from kmef_ros.io.names import one_line
from kmef_ros.ros.installation import require_ros
from kmef_ros.ros.topics import NAMESPACE, absolute_namespace

MOST_ASKED = 16  # nodes that are looked for, where any one will do
_INTERRUPTED = 130


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="the network file")
    add("--namespace", default=NAMESPACE, help="of the nodes and topics (default: %(default)s)")
    add(
        "--timeout",
        type=options.positive,
        default=10.0,
        metavar="SECONDS",
        help="how long to wait for the nodes (default: %(default)g)",
    )


def ask(args: argparse.Namespace, act: Callable[[Any], int]) -> int:
    """`act` takes an `Operator`, and gives the exit status.

    Fast DDS 3 frees a participant's type lookup before it stops the threads that use it, so it may
    crash if it is taken down while it still learns the others' types. No order of ours avoids that.
    So the node is in a child process, which hands over the status first.
    """
    require_ros()
    namespace, (reader, writer) = absolute_namespace(args.namespace), os.pipe()
    sys.stdout.flush()
    if not (child := os.fork()):
        try:
            _ask(namespace, args.timeout, act, lambda status: os.write(writer, bytes([status])))
        except (KeyboardInterrupt, BrokenPipeError):
            os.write(writer, bytes([_INTERRUPTED]))
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writer)
    os.waitpid(child, 0)
    with open(reader, "rb") as pipe:
        answer = pipe.read(1)
    if not answer:
        print("kmef: its ROS node ended before it had an answer; try again", file=sys.stderr)
    return answer[0] if answer else 1


def _ask(
    namespace: str, timeout: float, act: Callable[[Any], int], hand_over: Callable[[int], object]
) -> None:
    from kmef_ros.ros.operator import NoAnswer, operator

    with ExitStack() as stack:
        try:
            status = act(stack.enter_context(operator(namespace, timeout)))
        except (InputError, NoAnswer) as error:
            print(f"kmef: {one_line(str(error))}", file=sys.stderr)
            status = 2 if isinstance(error, InputError) else 1
        sys.stdout.flush()
        hand_over(status)
        faulthandler.disable()


def tell(succeeded: bool, words: str) -> int:
    """A node's answer. Its refusal is bad input."""
    words = one_line(words)
    if succeeded:
        print(f"{words[:1].upper()}{words[1:]}.")
    else:
        print(f"kmef: {words}", file=sys.stderr)
    return 0 if succeeded else 2
