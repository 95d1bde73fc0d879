"""The live benchmark's yardstick: a bare rclpy node that passes messages on and computes nothing.

Run as `python -m kmef_ros.benchmarks.live.relay PERIOD LATENCY NAME ORIGINS NEIGHBOURS`, the last
two with commas. When a step opens each origin speaks. A node passes on what is news to it, and
publishes a pose once it has heard of every origin.
"""

import math
import sys
import time

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from std_msgs.msg import String

from kmef_ros.ros.loop import Backlog, ros_loop
from kmef_ros.ros.signals import stop_on_signals

_QOS = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)


class Relay(Node):
    def __init__(self, period: str, latency: str, name: str, origins: str, neighbours: str) -> None:
        super().__init__(name, namespace="/kmef")
        self._period, self._latency = float(period), float(latency)
        self._origins = set(origins.split(","))
        self._step, self._news = 0, False
        self._heard: set[str] = set()
        self._backlog = Backlog(0.1 * self._period)
        self._onward = self.create_publisher(String, f"{name}/relay", _QOS)
        self._poses = self.create_publisher(PoseWithCovarianceStamped, f"{name}/pose", 50)
        for neighbour in neighbours.split(","):
            self.create_subscription(String, f"{neighbour}/relay", self._receive, _QOS)

    def tick(self) -> float:
        if self._backlog.draining():
            return 0.0
        self._open(math.floor((time.time() - self._latency) / self._period))
        if self._news:
            self._news = False
            self._onward.publish(String(data=" ".join([str(self._step), *self._heard])))
            if self._heard == self._origins:
                pose = PoseWithCovarianceStamped()
                pose.header.stamp = Time(nanoseconds=int(self._step * self._period * 1e9)).to_msg()
                self._poses.publish(pose)
        return (self._step + 1) * self._period + self._latency - time.time()

    def _open(self, step: int) -> None:
        if step > self._step:
            self._step, self._heard = step, self._origins & {self.get_name()}
            self._news = bool(self._heard)

    def _receive(self, message: String) -> None:
        self._backlog.note()
        step, *heard = message.data.split()
        self._open(int(step))
        if int(step) == self._step and not self._heard.issuperset(heard):
            self._heard.update(heard)
            self._news = True


if __name__ == "__main__":
    with stop_on_signals() as stop, ros_loop(stop) as loop:
        relay = Relay(*sys.argv[1:])
        loop.add(relay)
        loop.run(relay.tick)
