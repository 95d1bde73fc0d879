"""Starts processes, and leaves none behind."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Sequence

from kmef_ros.ros.signals import PARENT_VARIABLE

_log = logging.getLogger(__name__)

_RESTARTS = 3  # of one process
_GRACE = 5.0  # s between asking the processes to end and killing them


class Supervisor:
    """A context manager. `running` has the processes by name, and `statuses` those that ended."""

    def __init__(self) -> None:
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self.statuses: dict[str, int] = {}
        self._outlasting: set[str] = set()
        self._commands: dict[str, Sequence[str]] = {}
        self._crashes: Counter[str] = Counter()

    def __enter__(self) -> "Supervisor":
        return self

    def start(self, name: str, command: Sequence[str], outlasts: bool = False) -> None:
        """One that `outlasts` is ended after the others, and is never started again."""
        self._commands[name] = command
        if outlasts:
            self._outlasting.add(name)
        environment = {
            **os.environ,
            PARENT_VARIABLE: str(os.getpid()),
            # The child imports the code that we did, whatever lies in the working directory.
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            "PYTHONSAFEPATH": "1",
        }
        # The child inherits the mask, so Ctrl-C waits for its handler and prints no traceback.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.running[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, env=environment
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def reap(self) -> dict[str, int]:
        """The exit status of each process that has ended since the last call.

        One that crashed in native code, as DDS now and then does, is started again instead.
        """
        ended = {}
        for name, process in list(self.running.items()):
            if (status := process.poll()) is None:
                continue
            del self.running[name]
            crashed = -status in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS)
            if crashed and name not in self._outlasting and self._crashes[name] < _RESTARTS:
                self._crashes[name] += 1
                _log.warning('node "%s" crashed, and is started again', name)
                self.start(name, self._commands[name])
            else:
                ended[name] = self.statuses[name] = status
        return ended

    def __exit__(self, *_: object) -> None:
        self._end([name for name in self.running if name not in self._outlasting])
        self._end(list(self.running))

    def _end(self, names: Sequence[str]) -> None:
        ending = {name: self.running.pop(name) for name in names}
        for process in ending.values():
            process.terminate()
            process.send_signal(signal.SIGCONT)  # A stopped process would not hear.
        deadline = time.monotonic() + _GRACE
        for name, process in ending.items():
            try:
                process.wait(max(deadline - time.monotonic(), 0.0))
            except subprocess.TimeoutExpired:
                process.kill()
            self.statuses[name] = process.wait()
