"""Entities that are destroyed just after an incompatible peer has been found."""

import pytest

pytest.importorskip("rclpy")

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Int32

from kmef_ros.ros.disposable import disposable_publisher, disposable_subscription, dispose
from kmef_ros.ros.loop import ros_loop
from kmef_ros.ros.signals import Stop

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def spin(loop):
    waits = iter([0.0] * 5)
    assert loop.run(lambda: next(waits, None))


def test_a_publisher_goes_although_the_news_of_a_bad_subscriber_is_queued(live):
    with ros_loop(Stop(None)) as loop:
        loop.add(node := Node("talker"))
        publisher = disposable_publisher(node, Int32, "numbers", 1)
        spin(loop)
        disposable_subscription(live.node, Int32, "numbers", print, LATCHED)
        live.collect(Int32, "numbers", 1)  # It is found after the bad one.
        live.wait_for(publisher.get_subscription_count)
        dispose(node, publisher)
        spin(loop)
        live.wait_for(lambda: not live.node.count_publishers("numbers"))


def test_a_subscription_goes_although_the_news_of_a_bad_publisher_is_queued(live):
    with ros_loop(Stop(None)) as loop:
        loop.add(node := Node("listener"))
        subscription = disposable_subscription(node, Int32, "numbers", lambda _: None, LATCHED)
        spin(loop)
        good = [disposable_publisher(live.node, Int32, "numbers", qos) for qos in (1, LATCHED)][1]
        good.publish(Int32())
        live.wait_for(lambda: node.count_publishers("numbers") == 2)
        live.wait_for(good.get_subscription_count)
        dispose(node, subscription)
        spin(loop)
        live.wait_for(lambda: not good.get_subscription_count())
