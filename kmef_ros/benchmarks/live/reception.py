"""What it costs rclpy to receive and decode a message, beside what a callback then spends on it."""

import multiprocessing
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kmef_ros.errors import InputError
from kmef_ros.ros.loop import ros_loop
from kmef_ros.ros.node.inputs import message_class
from kmef_ros.ros.signals import stop_on_signals

RATE = 100.0  # Hz

_TOPIC = "kmef_benchmark/scan"
_QOS = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)  # as a node's
_PATIENCE = 60.0  # s for the two processes to find each other


def receive(
    type_name: str, payloads: Sequence[bytes], skip: int, take: Callable[[Any], float]
) -> tuple[float, float]:
    """Another process publishes the serialised messages. `take` gets each, and returns the CPU time
    of the work in question. Gives the means of that and of rclpy's own, but for the first `skip`.

    rclpy's time is all that this process spends outside the callback, DDS's threads included.
    """
    marks: list[tuple[float, float, float]] = []  # CPU time on entry; in the callback; of the work

    def callback(message: Any) -> None:
        entry, own = time.process_time(), time.thread_time()
        work = take(message)
        marks.append((entry, time.thread_time() - own, work))

    context = multiprocessing.get_context("spawn")
    publisher = context.Process(target=_publish, args=(type_name, payloads), daemon=True)
    publisher.start()
    with stop_on_signals() as stop, ros_loop(stop) as loop:
        node = Node("kmef_benchmark", start_parameter_services=False)
        node.create_subscription(message_class(type_name), _TOPIC, callback, _QOS)
        loop.add(node)
        seen = -1

        def tick() -> float | None:
            nonlocal seen
            is_idle, seen = seen == len(marks), len(marks)
            return None if seen == len(payloads) or (is_idle and not publisher.is_alive()) else 1.0

        is_complete = loop.run(tick)
    publisher.terminate()
    publisher.join()
    if not is_complete:
        raise KeyboardInterrupt
    if len(marks) < skip + 2:
        raise InputError("the benchmark's messages did not arrive; try `kmef demo`")
    entries, callbacks, work = zip(*marks[skip:], strict=True)
    outside = entries[-1] - entries[0] - sum(callbacks[:-1])
    return sum(work) / len(work), outside / (len(entries) - 1)


def _publish(type_name: str, payloads: Sequence[bytes]) -> None:
    with stop_on_signals() as stop, ros_loop(stop) as loop:
        node = Node("kmef_benchmark_driver", start_parameter_services=False)
        publisher = node.create_publisher(message_class(type_name), _TOPIC, 256)
        loop.add(node)
        give_up = time.monotonic() + _PATIENCE
        loop.run(
            lambda: (
                None if publisher.get_subscription_count() or time.monotonic() > give_up else 0.1
            )
        )
        for payload in payloads:
            if stop.requested:
                return
            time.sleep(1 / RATE)
            publisher.publish(payload)
