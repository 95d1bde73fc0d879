"""A neighbour whose topics come and go one by one is not taken for one of an older release."""

import time

import pytest

pytest.importorskip("rclpy")

from kmef_ros.msg import Consensus, Evidence
from support.rig import PERIOD, write_network

from kmef_ros.network.codec.messages import encode
from kmef_ros.network.tracker import Tracker
from kmef_ros.ros.node.links import EVIDENCE_QOS, Links


class Neighbourhood:
    """The links of "a", and the topics of "b" as the test makes them."""

    def __init__(self, live, folder):
        self.live, self.heard = live, []
        self.network = write_network(folder / "network.yaml", "ab").network
        self.tracker = Tracker(self.network, "a")
        hooks = lambda: None, lambda message, _: self.heard.append(message)
        self.links = Links(live.node, self.tracker, ["b"], time.time, *hooks)

    def offer(self, kind, topic):
        publisher = self.live.node.create_publisher(kind, topic, EVIDENCE_QOS)
        self.live.wait_for(lambda: self.live.node.count_publishers(f"/{topic}"))
        return publisher

    def withdraw(self, publisher):
        topic = publisher.topic_name
        self.live.node.destroy_publisher(publisher)
        self.live.wait_for(lambda: not self.live.node.count_publishers(topic))

    def refusals_after(self, looks):
        for _ in range(looks):
            self.links.look_for_older_releases(["b"])
        return self.tracker.status(time.time()).neighbours[0].refused


@pytest.fixture
def near(live, tmp_path):
    return Neighbourhood(live, tmp_path)


def test_a_neighbour_that_is_half_discovered_is_given_time_at_each_start(near):
    for _ in range(3):
        consensus = near.offer(Consensus, "b/consensus")
        assert near.refusals_after(2) == 0
        near.withdraw(consensus)
        assert near.refusals_after(1) == 0
    near.offer(Consensus, "b/consensus")
    assert near.refusals_after(5) > 0


def test_a_topic_that_an_ended_neighbour_leaves_behind_is_no_older_release(near):
    other, evidence = Tracker(near.network, "b"), near.offer(Evidence, "b/evidence")
    near.offer(Consensus, "b/consensus")

    def speak():
        for message in other.poll(time.time()).messages:
            evidence.publish(encode(message))

    near.live.wait_for(lambda: near.heard, speak, every=PERIOD / 4)
    near.withdraw(evidence)
    assert near.refusals_after(25) == 0
    assert near.refusals_after(10) > 0  # DDS would have forgotten it, so another has its place.
