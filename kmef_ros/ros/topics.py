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


def absolute_namespace(namespace: str, pushed: str = "") -> str:
    """`a/b` gives `/a/b`, under what a launch file has `pushed`. Raises `InputError` for what ROS
    would refuse.

    An included file inherits its parent's `namespace`, so one that was pushed is not put twice.
    """
    own, pushed = namespace.strip("/"), pushed.strip("/")
    is_whole = namespace.startswith("/") or f"{own}/".startswith(f"{pushed}/")
    whole = "/" + (own if is_whole else f"{pushed}/{own}".strip("/"))
    if len(whole) > 128 or not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", whole, re.ASCII):
        raise InputError(
            f"namespace {quoted(namespace)}: use at most 128 letters, digits, _ and /, and start "
            "no part with a digit"
        )
    return whole
