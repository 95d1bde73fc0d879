"""Runs a network's processes from the command line, with a replay and a recording if asked."""

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rclpy.node import Node
from rclpy.parameter import Parameter

from kmef_ros.analysis.metrics import LEAST_AVAILABILITY
from kmef_ros.analysis.progress import progress
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateRow
from kmef_ros.recordings.truth import Truth
from kmef_ros.ros.collector import Collector
from kmef_ros.ros.loop import ros_loop
from kmef_ros.ros.player import Player
from kmef_ros.ros.processes import (
    RECORDER,
    REFUSED,
    RUNNER,
    VIEW,
    VIEWER,
    choose_sensors,
    network_processes,
    record_process,
    view_process,
)
from kmef_ros.ros.raw_player import RawReplay
from kmef_ros.ros.signals import Stop, stop_on_signals
from kmef_ros.ros.supervisor import Supervisor
from kmef_ros.ros.topics import CLOCK, NAMESPACE, absolute_namespace

_log = logging.getLogger(__name__)

_WATCH = 0.2  # s between looks at the processes
_AFTERMATH = 2.0  # s, beyond two steps, that a slow node has for its last estimate


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Without `scans` the network runs until it is stopped."""

    file: NetworkFile
    only: Sequence[str] = ()
    namespace: str = NAMESPACE
    viewer: bool = True
    view: bool = False  # in a browser,
    port: int | None = None  # on this port
    ros_arguments: Sequence[str] = ()
    scans: Sequence[Scan] = ()
    raw: RawReplay | None = None  # of the bag that the scans are from
    truth: Truth | Mapping[str, Truth] | None = None
    speed: float = 1.0
    record: bool = False  # the estimates, as the outcome's rows
    all_nodes: bool = False
    bag: Path | None = None  # to make of the nodes' input


@dataclass(frozen=True)
class Outcome:
    rows: list[EstimateRow]  # of a replay, in the recording's own time
    stopped: bool  # by a signal
    deserted: bool  # every sensor's node had ended
    bag_is_whole: bool = True  # False if the recorder ended before the nodes, or badly


def run_session(plan: Plan) -> Outcome:
    fast = plan.speed != 1
    processes = network_processes(
        plan.file,
        plan.only,
        namespace=plan.namespace,
        viewer=plan.viewer,
        use_drivers=plan.raw.routes if plan.raw else not plan.scans,
        use_sim_time=fast if plan.scans else None,
    )
    namespace = absolute_namespace(plan.namespace)
    if plan.view:
        clock = fast if plan.scans else None
        processes.append(
            view_process(plan.file, plan.port, namespace=namespace, use_sim_time=clock)
        )
    recorder = plan.bag and record_process(plan.file, plan.bag, plan.only, namespace=namespace)
    arguments = list(plan.ros_arguments)
    if fast:
        arguments += ["-r", f"/clock:={namespace.rstrip('/')}/{CLOCK}"]
    with (
        stop_on_signals() as stop,
        ros_loop(stop, ["--ros-args", *arguments]) as loop,
        Supervisor() as supervisor,
    ):
        if recorder and plan.bag:
            supervisor.start(RECORDER, recorder.command(arguments), outlasts=True)
            _await_bag(plan.bag, supervisor, stop)
        has_bag = RECORDER in supervisor.running and not stop.requested
        for process in () if stop.requested else processes:
            supervisor.start(process.name, process.command(arguments))
        node = Node(
            RUNNER,
            namespace=namespace,
            start_parameter_services=False,
            parameter_overrides=[Parameter("use_sim_time", value=False)],
        )
        session = _Session(node, plan, supervisor)
        loop.add(node)
        loop.run(session.tick)
        outcome = Outcome(session.rows(), stop.requested, session.deserted and not stop.requested)
    if has_bag and (session.lost_recorder or supervisor.statuses.get(RECORDER)):
        outcome = replace(outcome, bag_is_whole=False)
    if plan.scans and outcome.rows and not (outcome.stopped or outcome.deserted):
        session.warn_of_gaps(plan.file.network.step_of(outcome.rows[0].t), plan.speed)
    return outcome


def _await_bag(bag: Path, supervisor: Supervisor, stop: Stop) -> None:
    """The recorder makes it once it listens."""
    while not (stop.requested or any(bag.glob("*.mcap"))):
        if supervisor.reap():
            raise InputError("the recorder could not start, so no node was started")
        time.sleep(_WATCH / 4)


class _Session:
    def __init__(self, node: Node, plan: Plan, supervisor: Supervisor) -> None:
        network = plan.file.network
        sensors = choose_sensors(network, plan.only)
        self._supervisor = supervisor
        self._patience = 2 + _AFTERMATH * plan.speed / network.period
        self._watch_at, self._shown = -math.inf, 0.0
        self._bar: Iterator[int] | None = None
        self._player = self._collector = None
        self.lost_recorder = False
        if plan.scans:
            self._player = Player(
                node, network, sensors, plan.scans, plan.truth, plan.speed, plan.raw
            )
        if plan.record:
            self._collector = Collector(node, network, sensors, plan.all_nodes)

    @property
    def deserted(self) -> bool:
        return not self._supervisor.running.keys() - {VIEWER, VIEW, RECORDER}

    def tick(self) -> float | None:
        wait = self._player.tick() if self._player else _WATCH
        if time.monotonic() >= self._watch_at:
            self._watch_at = time.monotonic() + _WATCH
            self._watch_processes()
            if self._collector is not None:
                self._collector.watch(self._supervisor.running)
            if self.deserted or (self._player and self._has_ended(self._player)):
                return None
        return wait

    def rows(self) -> list[EstimateRow]:
        if self._collector is None:
            return []
        if self._player is None:
            return self._collector.rows()
        return self._collector.rows(self._player.shift or 0, self._player.steps)

    def warn_of_gaps(self, first: int, speed: float) -> None:
        """Of a replay whose estimates were collected, from its step `first` on."""
        assert self._player and self._collector and self._player.shift is not None
        due = range(first + self._player.shift, self._player.steps.stop + self._player.shift)
        missed = self._collector.missed(due)
        if missed > (1 - LEAST_AVAILABILITY) * len(due):
            advice = f"if this computer is too busy, use --speed {speed / 2:g}"
            _log.warning("%d of %d steps have no estimate; %s", missed, len(due), advice)

    def _watch_processes(self) -> None:
        for name, status in self._supervisor.reap().items():
            if name == RECORDER:
                self.lost_recorder = True
                _log.warning("the recorder has ended, and the nodes go on without it")
                continue
            if status == REFUSED:
                raise InputError(f'node "{name}" could not start, so the others were stopped')
            if status:
                how = f"by signal {-status}" if status < 0 else f"with status {status}"
                _log.warning('node "%s" ended %s', name, how)

    def _has_ended(self, player: Player) -> bool:
        if player.shift is None:
            return False
        if self._bar is None:
            self._bar = iter(progress(range(len(player.steps)), len(player.steps), "steps"))
        while self._shown < player.played:
            self._shown = next(self._bar, math.inf) + 1
        last = player.shift + player.steps[-1]
        collected = self._collector is not None and min(self._collector.latest.values()) >= last
        return collected or player.played > len(player.steps) + self._patience
