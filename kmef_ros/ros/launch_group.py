"""The processes of one launch file, which start, restart and end apart from the user's own."""

from collections.abc import Sequence
from typing import Any

from launch.actions import EmitEvent
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from kmef_ros.ros.processes import REFUSED, Process

_RESPAWN_DELAY = 1.0  # s, so that a node which keeps crashing leaves the others their CPU
_ONCE = ("record_node", "replay_node")  # Neither could go on from where it was.


class LaunchGroup:
    """It ends with its replay, or when no sensor's node is left.

    It never shuts the launch down, which may hold others' nodes. If it holds none, launch ends.
    """

    def __init__(self, respawn: bool, log_level: str, parameter_files: Sequence[str]) -> None:
        self.actions: list[Any] = []
        self._respawn, self._log_level, self._files = respawn, log_level, parameter_files
        self._sensors: set[str] = set()  # whose nodes run, or will again
        self._has_run: set[str] = set()
        self._is_ending = False

    def add(self, process: Process) -> None:
        respawns = self._respawn and process.executable not in _ONCE
        # With its type stated, a value is not read as YAML a second time.
        values = {k: ParameterValue(v, value_type=type(v)) for k, v in process.parameters.items()}
        # Only the node's own logger, since `debug` for all would flood it with rcl's lines.
        level = self._log_level
        level = level if ":=" in level else f"{process.logger}:={level}"
        if process.executable == "sensor_node":
            self._sensors.add(process.name)
        self.actions.append(
            Node(
                package="kmef_ros",
                executable=process.executable,
                name=process.name,
                exec_name=process.name,
                namespace=process.namespace,
                parameters=[*self._files, values],
                ros_arguments=["--log-level", level] if self._log_level else None,
                output="screen",
                respawn=respawns,
                respawn_delay=_RESPAWN_DELAY,
                on_exit=lambda event, context: self._ended(process, respawns, event, context),
            )
        )

    def _ended(self, process: Process, respawns: bool, event: Any, context: Any) -> list[Any]:
        if self._is_ending or context.is_shutdown:
            return []
        name, status = process.name, event.returncode
        if process.executable == "replay_node":
            return self._end(context, "the replay has failed" if status else "")
        # One that has run before keeps trying, for its file may only be in the middle of an edit.
        is_refused = status == REFUSED and name not in self._has_run
        self._has_run.add(name)
        if respawns and not is_refused:
            return []
        if name in self._sensors:
            self._sensors.remove(name)
            if not self._sensors:
                return self._end(context, "no sensor's node is left" if status else "")
            if status and not is_refused:
                cure = "with respawn:=true it would start again"
                get_logger("kmef").warning(f'the others go on without node "{name}"; {cure}')
        return [_stop([event.action])]

    def _end(self, context: Any, failure: str) -> list[Any]:
        self._is_ending = True
        if failure:
            get_logger("kmef").error(f"{failure}, so the network is stopped")
            # Launch takes its status from this. To raise would end the user's nodes as well.
            context.asyncio_loop.call_exception_handler({"message": "The exit status will be 1."})
        return [_stop(self.actions)]


def _stop(actions: Sequence[Any]) -> Any:
    """Ends those that run, and keeps the others from being started again."""
    return EmitEvent(event=ShutdownProcess(process_matcher=lambda action: action in actions))
