"""Serves the page of `kmef view` for a live network. It only listens to the nodes."""

import math
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter

from kmef_ros.config.network_file import load_network_file
from kmef_ros.ros.health_watch import HealthWatch
from kmef_ros.ros.parameters import read_parameters
from kmef_ros.ros.processes import VIEW
from kmef_ros.ros.settings import ViewSettings
from kmef_ros.ros.topics import NAMESPACE
from kmef_ros.ros.view_topics import ViewTopics
from kmef_ros.view.server import Server
from kmef_ros.view.show import ALWAYS, Show

_TICK = 0.25  # s
_HEALTH_INTERVAL = 0.7  # s
_DISCOVERY = 5.0  # s in which nodes that start with the view report


class ViewNode(Node):
    def __init__(self, namespace: str = NAMESPACE, given: Mapping[str, Any] | None = None) -> None:
        """What is `given` replaces the parameters of the command line."""
        overrides = [Parameter(name, value=value) for name, value in (given or {}).items()]
        super().__init__(VIEW, namespace=namespace, parameter_overrides=overrides)
        settings = read_parameters(self, ViewSettings)
        network = load_network_file(settings.config).network
        self._show = Show(network, settings.title or Path(settings.config).name, live=True)
        self._show.activity = "Looking for the nodes…"
        self._found_by = time.monotonic() + _DISCOVERY
        self._health = HealthWatch(self, network)
        self._topics = ViewTopics(self, self._show, self._health.has_no_track)
        self._due = self._health_due = -math.inf
        self._serving = ExitStack()
        server = Server(self._show, settings.host, None if settings.port < 0 else settings.port)
        self._serving.enter_context(server).announce(settings.browser)

    def tick(self) -> float:
        now = time.monotonic()
        if now >= self._due:
            self._due = now + _TICK
            self._topics.tick(now)
            if self._show.is_watched and now >= self._health_due:
                self._health_due = now + _HEALTH_INTERVAL
                self._note_health(now >= self._found_by)
        return self._due - now

    def _note_health(self, had_time: bool) -> None:
        """A node that has not had time to be found is not called silent."""
        health = self._health.health()
        if had_time or all(health.nodes.values()):
            self._show.set_health(ALWAYS, health.as_json())
        if had_time:
            self._show.activity = (
                f"No node under {self.get_namespace()} has sent a step yet. Start them with "
                f"`kmef run`, in ROS domain {self.context.get_domain_id()}."
            )

    def destroy_node(self) -> None:
        self._serving.close()
        super().destroy_node()


create = ViewNode
