"""A stand-in for motion capture: `python poses.py TOPIC RATE` sends the origin's pose for ever."""

import sys
import time

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.signals import SignalHandlerOptions


def main(topic, rate):
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, message = rclpy.create_node("poses"), PoseStamped()
    publisher, interval = node.create_publisher(PoseStamped, topic, 10), 1 / float(rate)
    while True:
        message.header.stamp = node.get_clock().now().to_msg()
        publisher.publish(message)
        time.sleep(interval - time.monotonic() % interval)


if __name__ == "__main__":
    main(*sys.argv[1:])
