import itertools

import pytest

pytest.importorskip("rclpy")

from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Int32

from kmef_ros.errors import InputError
from kmef_ros.ros.loop import EXECUTOR_VARIABLE, ros_loop
from kmef_ros.ros.signals import Stop


def test_on_humbles_executor_a_full_queue_starves_no_other(live, monkeypatch):
    monkeypatch.setenv(EXECUTOR_VARIABLE, "waitset")
    served, waits = [], itertools.count(1)
    with ros_loop(Stop(None)) as loop:
        node = Node("listener")
        loop.add(node)
        for topic, count in (("fast", 100), ("slow", 3)):
            node.create_subscription(Int32, topic, lambda _, t=topic: served.append(t), 100)
            publisher = live.node.create_publisher(Int32, topic, 100)
            live.wait_for(publisher.get_subscription_count)
            for _ in range(count):
                publisher.publish(Int32())
            assert publisher.wait_for_all_acked(Duration(seconds=60))
        # Each wait differs from the last, as a node's do.
        loop.run(lambda: None if served.count("slow") == 3 else 0.1 + next(waits) * 1e-4)
    assert served.count("fast") <= 4


def test_an_unknown_executor_is_refused(live, monkeypatch):
    monkeypatch.setenv(EXECUTOR_VARIABLE, "quick")
    with pytest.raises(InputError, match='must be "waitset" or unset'), ros_loop(Stop(None)):
        pass
