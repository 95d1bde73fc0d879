"""Prints each transform on /tf. It is a process apart, since tf2_msgs may be built for a test."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from tf2_msgs.msg import TFMessage


def show(message):
    for each in message.transforms:
        place = each.transform.translation
        print(each.header.frame_id, each.child_frame_id, f"{place.x:.1f} {place.y:.1f}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("echo_tf")
    node.create_subscription(TFMessage, "/tf", show, 10)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
