"""A stand-in for drivers: `python publish.py BAG TOPIC...` publishes a bag's messages for ever.

The topics named are published best effort, tf_static once and latched, the others reliably.
The bag's bytes are sent as they are, so rclpy in the receiving process does all the decoding.
"""

import contextlib
import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosbags.rosbag2 import Reader

from kmef_ros.ros.node.inputs import message_class


def main(bag, *best_effort):
    rclpy.init()
    node, repeated = rclpy.create_node("drivers"), []
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    with Reader(bag) as reader:
        static = [topic for topic in reader.topics if topic.endswith("/tf_static")]
        qos = dict.fromkeys(static, latched) | dict.fromkeys(best_effort, qos_profile_sensor_data)
        publishers = {
            c.topic: node.create_publisher(message_class(c.msgtype), c.topic, qos.get(c.topic, 10))
            for c in reader.connections
        }
        for connection, _, data in reader.messages():
            if connection.topic in static:
                publishers[connection.topic].publish(bytes(data))
            else:
                repeated.append((publishers[connection.topic], bytes(data)))
    node.create_timer(0.1, lambda: [publisher.publish(data) for publisher, data in repeated])
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
