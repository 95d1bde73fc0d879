"""Runs one set of live processes for a while, and observes it from outside."""

import functools
import gc
import math
import os
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from kmef_ros.config.network_file import NetworkFile, dump_network
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.msg import Track, Tracks
from kmef_ros.ros.loop import Loop, ros_loop
from kmef_ros.ros.player import Player
from kmef_ros.ros.processes import network_processes
from kmef_ros.ros.signals import stop_on_signals
from kmef_ros.ros.supervisor import Supervisor
from kmef_ros.ros.topics import NAMESPACE, sensor_topic
from kmef_ros.ros.wire import stamp_of
from kmef_ros.settings.network import Network

_TYPES = {"pose": PoseWithCovarianceStamped, "track": Track, "tracks": Tracks}
_PATIENCE = 90.0  # s for processes to start
_SETTLING = 3.0  # s after that, in which discovery dies down
_SAMPLING = 5.0  # s between looks at memory and load


@dataclass(frozen=True)
class Observed:
    """`steps` has, for each step that was due, its messages, each after its delay."""

    steps: list[list[tuple[float, Any]]]
    memory: float  # MB resident, the mean over the nodes
    cpu: float  # the share of a core, the mean over the nodes
    history: list[tuple[float, float]]  # at even intervals: `memory`, and the computer's load


class _Trial:
    def __init__(self, network: Network, loop: Loop, supervisor: Supervisor, topic: str) -> None:
        self.node = Node("kmef_benchmark", namespace=NAMESPACE, start_parameter_services=False)
        self._network, self._loop, self._supervisor = network, loop, supervisor
        self._topic = topic
        self._arrivals: list[tuple[float, bytes]] = []
        for name in network.sensors:
            # Raw, so that the observer takes as little as it can from those it observes.
            self.node.create_subscription(
                _TYPES[topic], sensor_topic(name, topic), self._note, 100, raw=True
            )
        loop.add(self.node)

    def start(self, commands: Mapping[str, Sequence[str]]) -> None:
        for name, command in commands.items():
            self._supervisor.start(name, command)
        topics = [f"{NAMESPACE}/{sensor_topic(name, self._topic)}" for name in commands]
        give_up = time.time() + _PATIENCE
        settled, pids = math.inf, self._pids()
        while time.time() < settled:
            if self._supervisor.reap() or time.time() > give_up:
                raise InputError("the benchmark's nodes did not start; try `kmef demo`")
            if pids != self._pids() or not all(map(self.node.count_publishers, topics)):
                settled, pids = math.inf, self._pids()
            else:
                settled = min(settled, time.time() + _SETTLING)
            self._until(time.time() + 0.2)

    def observe(self, count: int, scans: Sequence[Scan] = ()) -> Observed:
        """`count` steps: the next ones, or the first of the scans."""
        network, player = self._network, None
        first = network.step_of(time.time()) + 1
        if scans:
            player = Player(self.node, network, list(network.sensors), scans)
            while player.shift is None:
                self._until(time.time() + network.period / 2, player)
            first = player.shift + player.steps[0]
        pids = self._pids()
        began, used = time.time(), _cpu_seconds(pids)
        end, history = (first + count + 1) * network.period, []
        gc.freeze()  # A full collection of a long recording would hold up the player.
        while time.time() < end:
            self._until(min(end, time.time() + _SAMPLING), player)
            history.append((_megabytes(pids), os.getloadavg()[0]))
        cpu = (_cpu_seconds(pids) - used) / (time.time() - began)
        if self._supervisor.reap() or pids != self._pids():
            raise InputError("a node ended during the benchmark; run it again")
        steps = defaultdict(list)
        for arrival, data in self._arrivals:
            message = deserialize_message(data, _TYPES[self._topic])
            t = stamp_of(message)
            steps[round(t / network.period)].append((arrival - t - network.latency, message))
        return Observed([steps[first + k] for k in range(count)], _megabytes(pids), cpu, history)

    def _pids(self) -> list[int]:
        return [process.pid for process in self._supervisor.running.values()]

    def _note(self, data: bytes) -> None:
        self._arrivals.append((time.time(), data))

    def _until(self, end: float, player: Player | None = None) -> None:
        def tick() -> float | None:
            left = end - time.time()
            return None if left <= 0 else min(left, player.tick() if player else left)

        if not self._loop.run(tick):
            raise KeyboardInterrupt


def observe_trackers(network: Network, scans: Sequence[Scan], steps: int, topic: str) -> Observed:
    """Real sensor nodes, watched on their `pose`, `track` or `tracks`."""
    with tempfile.TemporaryDirectory() as folder, _trial(network, topic) as trial:
        file = NetworkFile(Path(folder, "network.yaml"), network)
        file.path.write_text(dump_network(network), encoding="utf-8")
        quiet = ["--log-level", "error"]
        trial.start({process.name: process.command(quiet) for process in network_processes(file)})
        return trial.observe(steps, scans)


def observe_relays(network: Network, origins: Iterable[str], steps: int) -> Observed:
    """Bare nodes on the same links. With no origin they are idle."""
    words = functools.partial(_relay_command, network, ",".join(origins))
    with _trial(network, "pose") as trial:
        trial.start({name: words(name) for name in network.sensors})
        return trial.observe(steps)


def _relay_command(network: Network, origins: str, name: str) -> list[str]:
    timing = str(network.period), str(network.latency)
    links = name, origins, ",".join(network.neighbours[name])
    return [sys.executable, "-m", "kmef_ros.benchmarks.live.relay", *timing, *links]


@contextmanager
def _trial(network: Network, topic: str) -> Iterator[_Trial]:
    with stop_on_signals() as stop, ros_loop(stop) as loop, Supervisor() as supervisor:
        yield _Trial(network, loop, supervisor, topic)


def _cpu_seconds(pids: Sequence[int]) -> float:
    """The mean of user and system time."""
    rows = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    return float(np.mean([int(row[11]) + int(row[12]) for row in rows])) / os.sysconf("SC_CLK_TCK")


def _megabytes(pids: Sequence[int]) -> float:
    pages = [int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids]
    return float(np.mean(pages)) * os.sysconf("SC_PAGE_SIZE") / 1e6
