"""A sensor node's events and zones.

Zones cost the links a few bytes each in a sensor's records. With `tree` and `average` the whole
table travels in each step, and the zones' corners with it.
"""

from geometry_msgs.msg import Point
from rclpy.node import Node

from kmef_ros import msg
from kmef_ros.outputs.poses import header
from kmef_ros.ros import wire
from kmef_ros.ros.topics import sensor_topic
from kmef_ros.settings.network import Network
from kmef_ros.tracker.estimate import TrackSet
from kmef_ros.tracker.events import Event
from kmef_ros.tracker.monitor import Monitor
from kmef_ros.tracker.occupancy import ZoneState

_DEPTH = 100


class MonitorOutputs:
    """Both topics are reliable. Nothing is built for one that nobody subscribes to."""

    def __init__(self, node: Node, network: Network, name: str) -> None:
        self._network, self._monitor = network, Monitor()
        self._events = node.create_publisher(msg.Events, sensor_topic(name, "events"), _DEPTH)
        self._zones = node.create_publisher(msg.Zones, sensor_topic(name, "zones"), _DEPTH)

    def publish(self, step: TrackSet) -> tuple[Event, ...]:
        report = self._monitor.note(step)
        if report.events and self._events.get_subscription_count():
            events = [
                msg.Event(event=each.kind, track_id=each.track, zone=each.zone, cause=each.cause)
                for each in report.events
            ]
            self._events.publish(msg.Events(**self._head(step), events=events))
        if self._zones.get_subscription_count():
            zones = [self._zone(each) for each in report.zones]
            self._zones.publish(msg.Zones(**self._head(step), zones=zones))
        return report.events

    def _head(self, step: TrackSet) -> dict[str, object]:
        return {"header": header(wire.make, step.t, self._network.frame_id), "node": step.node}

    def _zone(self, zone: ZoneState) -> msg.ZoneState:
        height = float(self._network.motion.height)
        return msg.ZoneState(
            name=zone.name,
            corners=[Point(x=float(x), y=float(y), z=height) for x, y in zone.polygon],
            ignore=zone.ignore,
            track_ids=list(zone.tracks),
            counts=[msg.ClassCount(name=name, count=count) for name, count in zone.counts.items()],
            occupancy=zone.occupancy,
            watched=zone.watched,
            coverage=zone.coverage,
            sensors=list(zone.sensors),
        )
