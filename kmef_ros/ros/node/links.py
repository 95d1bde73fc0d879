"""A sensor node's topics to and from its neighbours."""

import functools
from collections.abc import Callable, Iterable

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from kmef_ros.io.limits import MAX_NAME_LENGTH
from kmef_ros.io.names import quoted, topic_name
from kmef_ros.msg import Evidence
from kmef_ros.network.codec.messages import decode, encode
from kmef_ros.network.codec.scan_checks import Refused
from kmef_ros.network.message import Message
from kmef_ros.network.tracker import Tracker
from kmef_ros.ros.topics import sensor_topic

MAX_JOINED = 64  # neighbours beyond those in the node's own file

# DDS announces a node's topics one by one, as it starts and as it ends. If the last word of one
# that ends is lost, its remaining topics are listed for 20 s more. A look comes once a second.
_LOOKS, _LOOKS_AFTER_EVIDENCE = 3, 30

# The protocol asks again for what it still needs. DDS would resend what is out of date, and a
# frozen neighbour could hold up the sender. The depth holds a burst of a table's parts.
EVIDENCE_QOS = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
# DDS repeats a hello until it is heard, and gives it again to a neighbour that restarts.
JOIN_QOS = QoSProfile(depth=MAX_JOINED, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Links:
    """Passes neighbours' messages to the tracker, and then to `on_heard`. `on_message` follows any.

    A node says its name on each neighbour's `join` topic, so that one whose own file does not
    name it listens to it all the same.
    """

    def __init__(
        self,
        node: Node,
        tracker: Tracker,
        neighbours: Iterable[str],
        now: Callable[[], float],
        on_message: Callable[[], None],
        on_heard: Callable[[Message, float], None],
    ) -> None:
        self.refused_joins = self.bytes_sent = 0
        self._node, self._tracker, self._now, self._on_message = node, tracker, now, on_message
        self._on_heard = on_heard
        self._doubts: dict[str, int] = {}  # looks still needed to take it for an older release
        self._names = {topic_name(tracker.name): tracker.name}
        self._publisher = node.create_publisher(
            Evidence, sensor_topic(tracker.name, "evidence"), EVIDENCE_QOS
        )
        for name in neighbours:
            self._listen_to(name)
            hello = node.create_publisher(String, sensor_topic(name, "join"), JOIN_QOS)
            hello.publish(String(data=tracker.name))
        self._most = len(self._names) + MAX_JOINED
        join = sensor_topic(tracker.name, "join")
        node.create_subscription(String, join, self._join, JOIN_QOS, raw=True)

    def send(self, message: Message) -> None:
        self._publisher.publish(data := encode(message))
        self.bytes_sent += len(data)

    def look_for_older_releases(self, silent: Iterable[str]) -> None:
        """They speak on `consensus` alone, so this node would otherwise take them for dead."""
        for name in silent:
            topics = (sensor_topic(name, each) for each in ("consensus", "evidence"))
            older, own = (
                self._node.count_publishers(self._node.resolve_topic_name(x)) for x in topics
            )
            doubts = self._doubts.pop(name, _LOOKS)
            if older and own:
                self._doubts[name] = max(doubts, _LOOKS)
            elif older:
                self._doubts[name] = doubts - 1
                if doubts <= 0:
                    self._tracker.refuse(name, "it runs an older release; upgrade it")

    def _listen_to(self, name: str) -> None:
        self._names[topic_name(name)] = name
        self._node.create_subscription(
            Evidence,
            sensor_topic(name, "evidence"),
            functools.partial(self._receive, name),
            EVIDENCE_QOS,
            raw=True,
        )

    def _receive(self, name: str, data: bytes) -> None:
        try:
            message = decode(data)
            if message.sender != name:
                raise Refused(f"its topic has messages from {quoted(message.sender)}")
        except Refused as error:
            self._tracker.refuse(name, str(error))
        else:
            self._doubts[name] = _LOOKS_AFTER_EVIDENCE
            self._tracker.receive(message, now := self._now())
            self._on_heard(message, now)
        self._on_message()

    def _join(self, data: bytes) -> None:
        try:
            name = deserialize_message(data, String).data
        except (RuntimeError, ValueError, MemoryError, SystemError):
            name = ""
        if name in self._names.values():
            return
        valid = 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()
        if not valid or topic_name(name) in self._names or len(self._names) >= self._most:
            self.refused_joins += 1
            return
        try:
            self._listen_to(name)
        except RuntimeError:  # A security policy forbids the topic, or it has another type here.
            self.refused_joins += 1
            return
        self._tracker.add_neighbour(name)
        self._node.get_logger().info(f"{quoted(name)} has joined")
