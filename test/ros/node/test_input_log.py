"""What a node keeps for a recorder that has yet to find it."""

import pytest

pytest.importorskip("rclpy")

from kmef_ros.msg import NodeInput

from kmef_ros.models.scan import Scan
from kmef_ros.ros.node.input_log import INPUT_QOS, InputLog


class Driven:
    """A log, whose monotonic clock the test moves."""

    def __init__(self, live):
        self.live, self.log, self.clock = live, InputLog(live.node, "a", 7), 0.0

    def add(self, stamps):
        for t in stamps:
            self.log.add_scan(Scan.of(t, "a", range=1.0), t + 0.5, 3)
        self.flush()

    def flush(self, later=0.25):
        self.clock += later
        self.log.flush(self.clock, 100 + self.clock)

    def listen(self, last):
        """All that a new subscriber gets, up to the scan with that stamp."""
        heard, node = [], self.live.node
        subscription = node.create_subscription(NodeInput, "a/input", heard.append, INPUT_QOS)
        self.live.wait_for(lambda: last in stamps_of(heard), lambda: self.add([last]))
        node.destroy_subscription(subscription)
        self.live.wait_for(lambda: not node.count_subscribers("/a/input"))
        return heard


def stamps_of(messages):
    return [scan.t for each in messages for scan in each.scans]


def test_a_recorder_that_comes_within_a_minute_gets_all_from_the_start(live):
    driven = Driven(live)
    driven.add(range(500))
    driven.flush(50.0)
    heard = driven.listen(500)
    assert stamps_of(heard)[:501] == list(range(501))
    assert [each.sequence for each in heard] == list(range(len(heard)))
    assert [each.kind for each in heard[0].operations] == ["start"]


def test_a_later_recorder_gets_nothing_old_and_sees_that_it_is_late(live):
    driven = Driven(live)
    earlier = driven.listen(1)
    driven.flush(61.0)
    driven.add([2])
    heard = driven.listen(3)
    assert set(stamps_of(heard)) == {3}
    assert heard[0].sequence > earlier[-1].sequence + 1


def test_a_label_that_ros_cannot_send_stays_one_that_the_tracker_refuses(live):
    driven = Driven(live)
    driven.log.add_scan(Scan.of(0, "a", range=[1, 2]).labelled("a\0b", "\ud800"), 0.0, 0)
    assert not any(each.isprintable() for each in driven.listen(1)[0].scans[0].labels)
