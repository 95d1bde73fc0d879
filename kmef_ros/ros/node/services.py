"""What an operator can ask of a sensor node."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from kmef_ros.config.network_file import NetworkFile, load_network_file
from kmef_ros.config.reloading import Summary, account_of_reload, unapplied
from kmef_ros.errors import InputError
from kmef_ros.io.names import quoted
from kmef_ros.network import operations
from kmef_ros.network.operations import Operation
from kmef_ros.network.tracker import Tracker
from kmef_ros.ros import wire
from kmef_ros.ros.topics import sensor_topic
from kmef_ros.srv import FollowTrack, RetireSensor, Retune, SetPrior


class Services:
    """`perform` does an operation, or raises `InputError`. `file` is as it was read."""

    def __init__(
        self, node: Node, tracker: Tracker, file: NetworkFile, perform: Callable[[Operation], None]
    ) -> None:
        self._tracker, self._started, self._perform = tracker, file, perform
        self._latest, self._read_at = file.network, _saved_at(file.path)
        for kind, name, act in (
            (Trigger, "reset", self._reset),
            (SetPrior, "set_prior", self._set_prior),
            (FollowTrack, "follow", self._follow),
            (Trigger, "reload", self._reload),
            (Retune, "retune", self._retune),
            (RetireSensor, "retire", self._retire),
        ):
            node.create_service(kind, sensor_topic(tracker.name, name), _answering(node, act))

    def problems(self) -> list[str]:
        """Whether the network runs with another tuning than that of this node's file."""
        if (saved := _saved_at(self._started.path)) != self._read_at:
            self._read_at = saved
            with contextlib.suppress(InputError):  # A reload would say what is wrong.
                self._latest = load_network_file(self._started.path).network
        if self._latest is self._tracker.network:
            return []
        return list(filter(None, [unapplied(self._latest, self._tracker.network)]))

    def _reset(self, _: Any) -> str:
        self._perform(operations.reset())
        return "a new track starts from the next readings"

    def _set_prior(self, request: Any) -> str:
        self._perform(operations.reset(wire.prior_of(request)))
        return "a new track starts from this prior"

    def _follow(self, request: Any) -> str:
        self._perform(operations.follow(request.track_id))
        return f"every node follows track {request.track_id}"

    def _reload(self, _: Any) -> str:
        return self._take(Summary.of(load_network_file(self._started.path)))

    def _retune(self, request: Any) -> str:
        return self._take(Summary.read(request.summary))

    def _take(self, new: Summary) -> str:
        account = account_of_reload(Summary.of(self._started), self._tracker.network, new)
        self._perform(operations.reload(new.tuning))
        return account

    def _retire(self, request: Any) -> str:
        self._perform(operations.retire(request.sensor, not request.reinstate))
        verb = "takes back" if request.reinstate else "retires"
        return f"every node {verb} sensor {quoted(request.sensor)}"


def _saved_at(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0


def _answering(node: Node, act: Callable[[Any], str]) -> Callable[[Any, Any], Any]:
    def answer(request: Any, response: Any) -> Any:
        try:
            response.success, response.message = True, act(request)
            node.get_logger().info(f"on request, {response.message}")
        except InputError as error:
            response.success, response.message = False, str(error)
        return response

    return answer
