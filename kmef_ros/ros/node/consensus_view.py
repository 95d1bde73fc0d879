"""`<sensor>/consensus`: the sensor's Γ and ξ on samples, for whoever subscribes. No node does."""

from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kmef_ros.arrays import Array
from kmef_ros.msg import Consensus, ConsensusBelief, ConsensusShare
from kmef_ros.network.tracker import Tracker
from kmef_ros.ros.loop import seconds
from kmef_ros.ros.topics import sensor_topic
from kmef_ros.tracker.embedding import Embedding, embedded
from kmef_ros.tracker.record import Record
from kmef_ros.tracker.table import Table

CONSENSUS_QOS = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
_VERSION = 1


class ConsensusView:
    def __init__(self, node: Node, tracker: Tracker) -> None:
        self._node, self._tracker = node, tracker
        topic = sensor_topic(tracker.name, "consensus")
        self._publisher = node.create_publisher(Consensus, topic, CONSENSUS_QOS)

    def publish(self) -> None:
        """After each step."""
        local, latest = self._tracker.local, self._tracker.state
        if not (local.weighed and latest and self._publisher.get_subscription_count()):
            return
        prediction, record = local.weighed
        message = Consensus(
            version=_VERSION,
            fused=int(latest.fused),
            step=int(record.step),
            sent=float(seconds(self._node)),
            sender=self._tracker.name,
            origins=array("Q", [record.origin]),
        )
        message.epoch, message.contributions, message.digest, message.salt = latest.version
        if found := embedded(local.engine, prediction, record):
            message.belief = [belief := _belief(found, prediction.table)]
            message.shares, message.track_id = [_share(found, record)], belief.track_id
        self._publisher.publish(message)


def _belief(found: Embedding, table: Table) -> Any:
    # Every scalar is cast, for rclpy silently corrupts a field of the wrong type.
    track, layout = table.followed_track, table.biases.layout
    assert track is not None
    return ConsensusBelief(
        step=int(table.step),
        hits=int(track.hits),
        last_hit=int(track.last_hit),
        track_id=int(track.id),
        biases=[layout.entries[each].name for each in layout.declared],
        probabilities=array("d", found.probabilities),
        weights=_packed(each.weights for each in found.ensembles),
        samples=_packed(each.samples for each in found.ensembles),
    )


def _share(found: Embedding, record: Record) -> Any:
    count = int(record.scanned)
    share = ConsensusShare(
        origin=record.origin, scans=float(max(len(record.scans), count)), count=count
    )
    if count:
        share.hits, share.sensors, share.noise = found.hits, 1.0, 1.0
        share.ranks = array("I", [each.factor.shape[1] for each in found.information])
        share.factors = _packed(each.factor for each in found.information)
        share.xi = _packed(each.xi for each in found.information)
        share.log_likelihoods = array("d", found.log_likelihoods)
    return share


def _packed(arrays: Iterable[Array]) -> "array[float]":
    """Through bytes, which rclpy takes a hundred times faster than an ndarray."""
    return array("d", b"".join(np.asarray(each, dtype=float).tobytes() for each in arrays))
