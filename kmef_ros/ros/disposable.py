"""Publishers and subscriptions that may be destroyed while their node is spun.

rclpy gives each entity handlers that warn of an incompatible peer. Its events executor still runs
one that was queued before the entity was destroyed, and that ends the process. These have none.
"""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


def disposable_publisher(node: Node, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
    none = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, qos, event_callbacks=none)


def disposable_subscription(
    node: Node,
    kind: Any,
    topic: str,
    take: Callable[[Any], None],
    qos: QoSProfile | int,
    raw: bool = False,
) -> Any:
    """A message that is already queued may still be taken after `dispose`."""
    none = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, topic, take, qos, event_callbacks=none, raw=raw)


def dispose(node: Node, entity: Any) -> None:
    assert not entity.event_handlers, f"{entity.topic_name} was not made to be disposed of"
    if isinstance(entity, Publisher):
        node.destroy_publisher(entity)
    else:
        node.destroy_subscription(entity)
