"""The names of topics and services. All but /diagnostics are relative to the namespace."""

import re

from kmef_ros.errors import InputError
from kmef_ros.io.names import quoted, topic_name
from kmef_ros.recordings.bags import bag

NAMESPACE = bag.NAMESPACE  # the default, which bags share
DIAGNOSTICS = "/diagnostics"
MARKERS = "markers"
TRUTH = "truth"
TRUTHS = "truths"
BURST = "_burst"  # of each sensor; the leading underscore hides it from `ros2 topic list`
CLOCK = "clock"  # a replay's own, so that it disturbs nothing that listens to /clock


def sensor_topic(sensor: str, kind: str) -> str:
    return f"{topic_name(sensor)}/{kind}"


def absolute_namespace(namespace: str) -> str:
    """`a/b` gives `/a/b`. Raises `InputError` for what ROS would refuse."""
    whole = "/" + namespace.strip("/")
    if len(whole) > 128 or not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", whole, re.ASCII):
        raise InputError(
            f"namespace {quoted(namespace)}: use at most 128 letters, digits, _ and /, and start "
            "no part with a digit"
        )
    return whole
