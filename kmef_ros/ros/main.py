"""Where every node's process starts."""

import gc
import importlib
import logging
import sys
from contextlib import suppress
from typing import Any

from kmef_ros.blas import use_one_thread
from kmef_ros.errors import InputError
from kmef_ros.ros.signals import stop_on_signals


class _RosHandler(logging.Handler):
    """Puts what the core logs, tracebacks included, in the node's log and so on /rosout."""

    def __init__(self, logger: Any) -> None:
        super().__init__(logging.WARNING)
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self._logger.error(self.format(record))
        else:
            self._logger.warning(self.format(record))


def _name_process(name: str) -> None:
    """So that `top` and `pgrep` tell the nodes apart. Linux keeps 15 characters."""
    with suppress(OSError), open("/proc/self/comm", "w") as file:
        file.write(name)


def main(executable: str) -> int:
    """Run the node that `create()` makes in the module of that name."""
    use_one_thread()
    gc.disable()  # Until it runs: searching the imports would make its start a tenth slower.
    # The imports take a while, and Ctrl-C must be quiet meanwhile too.
    with stop_on_signals() as stop:
        try:
            from kmef_ros.ros.installation import require_ros

            require_ros()
            from kmef_ros.ros.loop import ros_loop
            from kmef_ros.ros.parameters import warn_of_unread_parameters

            with ros_loop(stop, sys.argv) as loop:
                node = importlib.import_module(f"kmef_ros.ros.{executable}").create()
                logging.getLogger("kmef_ros").addHandler(_RosHandler(node.get_logger()))
                warn_of_unread_parameters(node)
                _name_process(node.get_name())
                loop.add(node)
                gc.freeze()  # A full collection of all that is imported would take a whole step.
                gc.enable()
                loop.run(node.tick)
        except InputError as error:
            print(f"kmef: {error}", file=sys.stderr)
            return 2
    return 0


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1]))
