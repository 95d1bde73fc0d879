"""The processes of one launch file, which start, restart and end apart from the user's own."""

from collections.abc import Sequence
from typing import Any

from launch.actions import EmitEvent
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from kmef_ros.ros.endings import Endings
from kmef_ros.ros.processes import Process

_RESPAWN_DELAY = 1.0  # s, so that a node which keeps crashing leaves the others their CPU


class LaunchGroup:
    """It never shuts the launch down, which may hold others' nodes. If it holds none, it ends."""

    def __init__(self, respawn: bool, log_level: str, parameter_files: Sequence[str]) -> None:
        self.actions: list[Any] = []
        self._endings, self._log_level, self._files = Endings(respawn), log_level, parameter_files
        self._is_ending = False

    def add(self, process: Process) -> None:
        self._endings.add(process)
        # With its type stated, a value is not read as YAML a second time.
        values = {k: ParameterValue(v, value_type=type(v)) for k, v in process.parameters.items()}
        # Only the node's own logger, since `debug` for all would flood it with rcl's lines.
        level = self._log_level
        level = level if ":=" in level else f"{process.logger}:={level}"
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
                respawn=self._endings.respawns(process),
                respawn_delay=_RESPAWN_DELAY,
                on_exit=lambda event, context: self._ended(process, event, context),
            )
        )

    def _ended(self, process: Process, event: Any, context: Any) -> list[Any]:
        if self._is_ending or context.is_shutdown:
            return []
        verdict, log = self._endings.note(process, event.returncode), get_logger("kmef")
        if verdict.warning:
            log.warning(verdict.warning)
        if verdict.failure:
            log.error(verdict.failure + ", so the network is stopped" * verdict.ends_all)
            # Launch takes its status from this. To raise would end the user's nodes as well.
            context.asyncio_loop.call_exception_handler({"message": "The exit status will be 1."})
        self._is_ending = verdict.ends_all
        if verdict.restarts:
            return []
        return [_stop(self.actions if verdict.ends_all else [event.action])]


def _stop(actions: Sequence[Any]) -> Any:
    """Ends those that run, and keeps the others from being started again."""
    return EmitEvent(event=ShutdownProcess(process_matcher=lambda action: action in actions))
