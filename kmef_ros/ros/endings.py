"""What follows when one of a launch file's processes ends. It knows nothing of launch itself."""

from typing import NamedTuple

from kmef_ros.ros.processes import REFUSED, Process

_ONCE = ("record_node", "replay_node")  # Neither could go on from where it was.


class Verdict(NamedTuple):
    restarts: bool = False  # that process
    ends_all: bool = False
    failure: str = ""  # why the launch's exit status must be 1
    warning: str = ""


class Endings:
    """A network ends with its replay, or when no sensor's node is left."""

    def __init__(self, respawn: bool) -> None:
        self._respawn, self._has_replay = respawn, False
        self._sensors: set[str] = set()  # whose nodes run, or will again
        self._has_run: set[str] = set()

    def add(self, process: Process) -> None:
        self._has_replay |= process.executable == "replay_node"
        if process.executable == "sensor_node":
            self._sensors.add(process.name)

    def respawns(self, process: Process) -> bool:
        return self._respawn and process.executable not in _ONCE

    def note(self, process: Process, status: int) -> Verdict:
        name, kind = process.name, process.executable
        if kind == "replay_node":
            return Verdict(ends_all=True, failure="the replay has failed" if status else "")
        if kind == "record_node":
            return Verdict(failure="the recorder has failed" if status else "")
        # One that has run before keeps trying, for its file may only be in the middle of an edit.
        is_refused = status == REFUSED and name not in self._has_run
        self._has_run.add(name)
        if self._respawn and not is_refused:
            return Verdict(restarts=True)
        if kind != "sensor_node":
            return Verdict()
        self._sensors.discard(name)
        if not self._sensors:
            return Verdict(ends_all=True, failure="no sensor's node is left" if status else "")
        if is_refused:  # A replay would wait for it, and then give a result without it.
            return Verdict(ends_all=self._has_replay, failure=f'node "{name}" could not start')
        cure = "with respawn:=true it would start again"
        return Verdict(warning=f'the others go on without node "{name}"; {cure}' if status else "")
