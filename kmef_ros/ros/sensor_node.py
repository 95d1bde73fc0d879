"""One sensor's node. It converts messages and calls the tracker."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.network.tracker import Tracker
from kmef_ros.ros import wire
from kmef_ros.ros.loop import Backlog, Clock
from kmef_ros.ros.node.consensus_view import ConsensusView
from kmef_ros.ros.node.diagnostics import INTERVAL, Diagnostics
from kmef_ros.ros.node.events import EventLog
from kmef_ros.ros.node.inputs import SensorInputs
from kmef_ros.ros.node.links import Links
from kmef_ros.ros.node.outputs import Outputs
from kmef_ros.ros.node.warm_up import warm_up
from kmef_ros.ros.parameters import read_parameters
from kmef_ros.ros.processes import find_sensor
from kmef_ros.ros.settings import SensorNodeSettings
from kmef_ros.ros.topics import NAMESPACE, sensor_topic
from kmef_ros.srv import FollowTrack, SetPrior


class SensorNode(Node):
    def __init__(self) -> None:
        super().__init__("sensor_node", namespace=NAMESPACE)
        settings = read_parameters(self, SensorNodeSettings)
        file = load_network_file(settings.config)
        if not settings.use_drivers:
            file = dataclasses.replace(file, inputs={}, poses={})
        network = file.network
        name = find_sensor(network, settings.sensor or self.get_name())
        warm_up(file, name)

        self._tracker = Tracker(network, name, started=time.time_ns())  # not /clock, which repeats
        self._now = Clock(self)
        self._backlog = Backlog(0.1 * min(network.period, INTERVAL))
        self._scan: Scan | None = None  # the latest, until it is shown
        self._report_at = self._show_at = -math.inf
        self._period, self._polled = network.period, self._tracker.step
        self._outputs = Outputs(self, network, name, settings)
        self._diagnostics = Diagnostics(self, network.targets == "many")
        self._links = Links(
            self, self._tracker, network.neighbours[name], self._now, self._backlog.note
        )
        self._view = ConsensusView(self, self._tracker)
        self._inputs = SensorInputs(self, file, name, self._add_scan, self._backlog.note, self._now)
        self.create_service(Trigger, sensor_topic(name, "reset"), self._reset)
        self.create_service(SetPrior, sensor_topic(name, "set_prior"), self._set_prior)
        self.create_service(FollowTrack, sensor_topic(name, "follow"), self._follow)
        self._events = EventLog(self.get_logger().info)
        self._events.start(name, self._inputs.topics)

    def tick(self) -> float:
        # A message may open a step. On a starved computer each could, while nothing goes out.
        if self._backlog.draining() and self._tracker.step <= self._polled + 1:
            return 0.0
        if (wait := self._poll()) <= 0:  # It has sent, and can now publish.
            wait = self._poll()
        self._chores(time.monotonic())
        # A simulated clock moves only with a message, which wakes the loop anyway.
        return INTERVAL if self._now.is_simulated and wait > 0 else wait

    def _poll(self) -> float:
        """Gives the seconds until it is next due."""
        output, self._polled = self._tracker.poll(self._now()), self._tracker.step
        for message in output.messages:
            self._links.send(message)
        for step in output.steps:
            self._outputs.publish_step(step)
            self._events.note_step(step)
            self._view.publish()
        return self._tracker.next_wakeup() - self._now()

    def _chores(self, now: float) -> None:
        if self._scan is not None and now >= self._show_at:
            self._outputs.publish_scan(self._scan)
            self._scan, self._show_at = None, now + 0.9 * min(self._period, INTERVAL)
        if now >= self._report_at:
            self._report_at = now + INTERVAL
            self._now.refresh()
            status = self._tracker.status(self._now())
            self._events.flush(now, {each.name: each.alive for each in status.neighbours})
            self._links.look_for_older_releases(x.name for x in status.neighbours if not x.alive)
            problems = self._inputs.problems() + self._outputs.problems()
            self._diagnostics.report(
                status, self._inputs.dropped, problems, self._links.refused_joins
            )

    def _add_scan(self, scan: Scan) -> None:
        if not self._tracker.add_scan(scan, self._now()):
            self._scan = scan
            self._events.note_scan(scan)

    def _reset(self, _: Any, response: Any) -> Any:
        done = "a new track starts from the next readings"
        return _answer(response, done, lambda: self._tracker.reset(self._now()))

    def _set_prior(self, request: Any, response: Any) -> Any:
        done = "a new track starts from this prior"
        return _answer(
            response, done, lambda: self._tracker.reset(self._now(), wire.prior_of(request))
        )

    def _follow(self, request: Any, response: Any) -> Any:
        done = f"every node follows track {request.track_id}"
        return _answer(response, done, lambda: self._tracker.follow(self._now(), request.track_id))


def _answer(response: Any, done: str, act: Callable[[], None]) -> Any:
    try:
        act()
    except InputError as error:
        response.success, response.message = False, str(error)
    else:
        response.success, response.message = True, done
    return response


create = SensorNode
