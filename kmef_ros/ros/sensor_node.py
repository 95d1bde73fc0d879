"""One sensor's node. It converts messages and calls the tracker."""

import dataclasses
import math
import time

from rclpy.node import Node

from kmef_ros.analysis.health import WARN, Problem
from kmef_ros.analysis.health_meter import HealthMeter
from kmef_ros.config.adjusting import OwnSettings
from kmef_ros.config.network_file import load_network_file
from kmef_ros.drivers.checks import beyond_limits
from kmef_ros.models.scan import Scan
from kmef_ros.network import operations
from kmef_ros.network.tracker import Tracker
from kmef_ros.ros.loop import Backlog, Clock
from kmef_ros.ros.node.consensus_view import ConsensusView
from kmef_ros.ros.node.diagnostics import INTERVAL, Diagnostics
from kmef_ros.ros.node.events import EventLog
from kmef_ros.ros.node.input_log import InputLog
from kmef_ros.ros.node.inputs import SensorInputs
from kmef_ros.ros.node.links import Links
from kmef_ros.ros.node.monitor_outputs import MonitorOutputs
from kmef_ros.ros.node.outputs import Outputs
from kmef_ros.ros.node.own_settings import OwnParameters
from kmef_ros.ros.node.services import Services
from kmef_ros.ros.node.warm_up import warm_up
from kmef_ros.ros.parameters import follow_parameters, read_parameters
from kmef_ros.ros.processes import find_sensor
from kmef_ros.ros.settings import SensorNodeSettings
from kmef_ros.ros.topics import NAMESPACE
from kmef_ros.tracker.estimate import TrackSet
from kmef_ros.tracker.events import ids_given_before

_NO_CLOCK = "`use_sim_time` is on but /clock is silent; play the bag with `--clock`"


class SensorNode(Node):
    def __init__(self) -> None:
        super().__init__("sensor_node", namespace=NAMESPACE)
        settings = read_parameters(self, SensorNodeSettings)
        file = as_read = load_network_file(settings.config)
        if not settings.use_drivers:
            file = dataclasses.replace(file, inputs={}, poses={})
        network = file.network
        name = find_sensor(network, settings.sensor or self.get_name())
        warm_up(file, name)

        started = time.time_ns()  # not /clock, which repeats
        self._tracker = Tracker(network, name, started=started)
        self._closed: list[TrackSet] = []  # the steps that are yet to be published
        self._tracker.on_step = self._closed.append
        self._now = Clock(self)
        self._backlog = Backlog(0.1 * min(network.period, INTERVAL))
        self._scan: Scan | None = None  # the latest, until it is shown
        self._report_at = self._show_at = self._reported = -math.inf
        self._is_silent = False  # its sensor, by the latest report
        self._network, self._polled = network, self._tracker.step
        read = [each.topic for inputs in as_read.inputs.values() for each in inputs]
        self._outputs = Outputs(self, network, name, settings, read)
        follow_parameters(self, settings, self._outputs.adjust)
        self._monitor = MonitorOutputs(self, network, name)
        self._meter, self._diagnostics = HealthMeter(), Diagnostics(self, network, name)
        self._input_log = InputLog(self, name, started)
        hooks = self._backlog.note, self._input_log.add_message
        self._links = Links(self, self._tracker, network.neighbours[name], self._now, *hooks)
        self._view = ConsensusView(self, self._tracker)
        self._inputs = SensorInputs(self, file, name, self._add_scan, self._backlog.note, self._now)
        self._own = OwnSettings(
            network.sensors[name], file.inputs.get(name, ()), file.poses.get(name)
        )
        self._own_parameters = OwnParameters(self, self._own, self._adjust)
        self._operator = Services(self, self._tracker, as_read, self._perform)
        self._first_step: int | None = None
        self._events = EventLog(
            lambda line: self.get_logger().info(line),  # rclpy allows a line of code one level.
            lambda line: self.get_logger().debug(line),
        )
        self._events.start(name, self._inputs.topics)

    def tick(self) -> float:
        # A message may open a step. On a starved computer each could, while nothing goes out.
        if self._backlog.draining() and self._tracker.step <= self._polled + 1:
            return 0.0
        if (wait := self._poll()) <= 0:  # It has sent, and can now publish.
            wait = self._poll()
        if self._tracker.network is not self._network:
            self._network = self._tracker.network
            self._inputs.adjust(self._network, self._own)
        patience = self._tracker.overdue_at - self._tracker.now
        self._chores(time.monotonic(), patience < 0)
        # A simulated clock moves only with a message, which wakes the loop anyway.
        if self._now.is_simulated and wait > 0:
            return INTERVAL
        return wait if patience < 0 else min(wait, patience)

    def destroy_node(self) -> None:
        if hasattr(self, "_input_log"):  # A node that could not start is destroyed too.
            self._input_log.close()
        super().destroy_node()

    def _poll(self) -> float:
        """Gives the seconds until it is next due."""
        output, self._polled = self._tracker.poll(self._now()), self._tracker.step
        for message in output.messages:
            self._links.send(message)
        for step in output.steps:
            self._outputs.publish_step(step)
            self._events.note_step(step)
            self._view.publish()
        for step in self._closed:
            self._outputs.publish_arrays(step)
            self._note_events(step)
        self._closed.clear()
        return self._tracker.next_wakeup() - self._now()

    def _note_events(self, step: TrackSet) -> None:
        leader = self._tracker.leader
        self._events.note_leader("" if leader == self._tracker.name else leader)
        if self._first_step is None:
            self._first_step = self._network.step_of(step.t)
        if events := self._monitor.publish(step):
            self._events.note_events(events, ids_given_before(self._first_step, step))

    def _chores(self, now: float, is_silent: bool) -> None:
        self._input_log.flush(now, self._tracker.now)
        if self._scan is not None and now >= self._show_at:
            self._outputs.publish_scan(self._scan)
            self._scan, self._show_at = None, now + 0.9 * min(self._network.period, INTERVAL)
        if now >= self._report_at or is_silent != self._is_silent:
            self._report_at, self._is_silent = now + INTERVAL, is_silent
            self._report(now)
            self._outputs.publish_background(self._now(), self._inputs.background)

    def _report(self, now: float) -> None:
        self._now.refresh()
        links, inputs, status = self._links, self._inputs, self._tracker.status(self._now())
        heard = {
            each.name: each.alive for each in status.neighbours if each.alive or not each.retired
        }
        self._events.flush(now, heard)
        links.look_for_older_releases(name for name, alive in heard.items() if not alive)
        of_track = [_NO_CLOCK] * (self._now() in (0, self._reported)) + self._operator.problems()
        self._reported = self._now()
        why_silent = inputs.why_silent() if status.overdue else ""
        of_input = [x for x in inputs.problems() + self._outputs.problems() if x not in why_silent]
        others = [Problem(WARN, "track", each) for each in of_track]
        of_input += beyond_limits(self._network, self._own.sensor, self._own.inputs)
        others += [Problem(WARN, "input", each) for each in of_input]
        counts = links.bytes_sent, inputs.dropped, links.refused_joins
        health = self._meter.measure(status, self._now(), *counts, others, why_silent)
        self._diagnostics.report(health, status, inputs.dropped, links.refused_joins)

    def _add_scan(self, scan: Scan) -> None:
        now = self._now()
        dropped = self._tracker.add_scan(scan, now)
        self._input_log.add_scan(scan, now, self._tracker.step)
        if not dropped:
            self._scan = scan
            self._events.note_scan(scan)
            self._outputs.note_scan(scan)

    def _perform(self, operation: operations.Operation) -> None:
        now = self._now()
        operations.perform(self._tracker, operation, now)
        self._input_log.add_operation(*operation, now, self._tracker.step)

    def _adjust(self, settings: OwnSettings) -> None:
        if settings.sensor is not self._own.sensor:
            self._perform(operations.adjust(settings.sensor))
        self._own = settings
        self._inputs.adjust(self._network, settings)


create = SensorNode
