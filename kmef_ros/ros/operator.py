"""A short-lived node with which a command asks a live network something."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python

from kmef_ros.analysis.health import NetworkHealth
from kmef_ros.io.names import listed, quoted, topic_name
from kmef_ros.ros.discovery import why_hidden
from kmef_ros.ros.health_watch import HealthWatch
from kmef_ros.ros.loop import Loop, ros_loop
from kmef_ros.ros.policy import OPERATOR
from kmef_ros.ros.signals import stop_on_signals
from kmef_ros.ros.topics import absolute_namespace, sensor_topic
from kmef_ros.settings.network import Network
from kmef_ros.srv import RetireSensor, Retune

_LOOK = 0.05  # s between looks at what is awaited


class NoAnswer(Exception):
    """The text says who did not answer, and the cure."""


class Operator:
    """Each method waits for at most `timeout` seconds."""

    def __init__(self, loop: Loop, node: Node, timeout: float) -> None:
        self._loop, self._node, self._timeout = loop, node, timeout

    def health(self, network: Network) -> NetworkHealth:
        """As soon as every node has reported, and it is known whether they agree."""
        watch = HealthWatch(self._node, network)

        def is_whole() -> bool:
            health = watch.health()
            heard = all(x or name in health.retired for name, x in health.nodes.items())
            return heard and health.agree is not None

        self._wait(is_whole)
        return watch.health()

    def retune(self, sensors: Sequence[str], summary: str) -> Any:
        """Through the first of those sensors' nodes that is found. So does `retire`."""
        services = {name: sensor_topic(name, "retune") for name in sensors}
        return self._call(Retune, services, Retune.Request(summary=summary))

    def retire(self, sensors: Sequence[str], sensor: str, reinstate: bool) -> Any:
        services = {name: sensor_topic(name, "retire") for name in sensors}
        request = RetireSensor.Request(sensor=sensor, reinstate=reinstate)
        return self._call(RetireSensor, services, request)

    def parameters(self, sensor: str, wanted: Callable[[str], bool]) -> dict[str, Any]:
        known = self._ask(ListParameters, sensor, "list_parameters").result.names
        names = list(filter(wanted, known))
        values = self._ask(GetParameters, sensor, "get_parameters", names=names).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def set_parameters(self, sensor: str, values: dict[str, Any]) -> Any:
        """All or none."""
        given = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        service = "set_parameters_atomically"
        return self._ask(SetParametersAtomically, sensor, service, parameters=given).result

    def _ask(self, kind: Any, sensor: str, service: str, **fields: Any) -> Any:
        return self._call(kind, {sensor: f"{topic_name(sensor)}/{service}"}, kind.Request(**fields))

    def _call(self, kind: Any, services: dict[str, str], request: Any) -> Any:
        clients: dict[str, Any] = {x: self._node.create_client(kind, services[x]) for x in services}
        if not self._wait(lambda: any(each.service_is_ready() for each in clients.values())):
            hidden = why_hidden(self._node)
            raise NoAnswer(
                f"no node of {listed(map(quoted, services), 4)} was found under "
                f"{self._node.get_namespace()}; check that it runs, and ROS_DOMAIN_ID"
                + f". Also, {hidden}"
                * bool(hidden)
            )
        name = next((x for x in clients if clients[x].service_is_ready()), next(iter(clients)))
        future = clients[name].call_async(request)
        if not self._wait(future.done):
            raise NoAnswer(f"node {quoted(name)} did not answer; see `kmef status`")
        return future.result()

    def _wait(self, condition: Callable[[], bool]) -> bool:
        end = time.monotonic() + self._timeout
        if not self._loop.run(lambda: None if condition() or time.monotonic() > end else _LOOK):
            raise KeyboardInterrupt
        return condition()


@contextmanager
def operator(namespace: str, timeout: float) -> Iterator[Operator]:
    namespace = absolute_namespace(namespace)
    with stop_on_signals() as stop, ros_loop(stop) as loop:
        # Under SROS 2 a node must have the name that the policy gives it.
        name = OPERATOR if os.environ.get("ROS_SECURITY_ENABLE") else f"{OPERATOR}_{os.getpid()}"
        node = Node(name, namespace=namespace, start_parameter_services=False)
        loop.add(node)
        yield Operator(loop, node, timeout)
