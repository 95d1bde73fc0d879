"""A node's health to its message, and back."""

from typing import Any

from kmef_ros import msg
from kmef_ros.analysis.health import ERROR, WARN, Link, NodeHealth, Noise, Problem

_CODES = {WARN: msg.Problem.WARN, ERROR: msg.Problem.ERROR}
_FIGURES = ("scan_rate", "step_rate", "byte_rate", "latency", "lag", "detection_probability")


def health_message(health: NodeHealth, stamp: Any, frame_id: str) -> msg.Health:
    message = msg.Health(
        node=health.node,
        problems=[msg.Problem(level=_CODES[a], part=b, text=c) for a, b, c in health.problems],
        tracks=health.tracks,
        links=[
            msg.Link(neighbour=name, state=state, delay=float(delay), skew=float(skew))
            for name, state, delay, skew in health.links
        ],
        noise=[
            msg.Noise(quantity=name, declared=float(declared), learnt=float(learnt))
            for name, declared, learnt in health.noise
        ],
        field_of_view=list(health.field_of_view),
        retired=list(health.retired),
        checkpoints=list(health.checkpoints),
        checksums=list(health.checkpoints.values()),
        **{name: float(getattr(health, name)) for name in _FIGURES},
    )
    message.header.stamp, message.header.frame_id = stamp, frame_id
    return message


def health_of(message: msg.Health) -> NodeHealth:
    return NodeHealth(
        node=message.node,
        problems=tuple(
            Problem(WARN if each.level == _CODES[WARN] else ERROR, each.part, each.text)
            for each in message.problems
        ),
        tracks=message.tracks,
        links=tuple(Link(x.neighbour, x.state, x.delay, x.skew) for x in message.links),
        noise=tuple(Noise(x.quantity, x.declared, x.learnt) for x in message.noise),
        field_of_view=tuple(message.field_of_view) if len(message.field_of_view) == 6 else (),
        retired=tuple(message.retired),
        checkpoints=dict(zip(message.checkpoints, message.checksums, strict=False)),
        **{name: getattr(message, name) for name in _FIGURES},
    )
