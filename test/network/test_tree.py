import numpy as np
from support.consensus import Rig, disagreement, gap

from kmef_ros.network.codec.messages import encode
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.sim.layouts import regular_links


def test_messages_stay_few_and_small_in_a_large_network():
    links = regular_links(60, np.random.default_rng(0))
    rig = Rig(ConsensusSettings(method="tree"), 60, links=links)
    estimates = rig.run(3)
    assert len(rig.sent) == 2 * 60 - 1  # The root sends no sum.
    sums = [share for message in rig.sent for share in message.shares]
    assert max(share.count for share in sums) >= 10
    assert max(len(encode(message)) for message in rig.sent) < 1000
    assert gap(estimates, rig.best) < 1e-9


def test_links_that_are_too_slow_are_reported_by_every_node():
    rig = Rig("tree", 6, period=0.1)
    rig.sim.links.delay = 0.02
    assert disagreement(rig.run(20)) > 0
    for status in rig.sim.status().values():
        assert any("steps keep missing sensors" in line for line in status.problems)


def test_a_link_that_turns_one_way_is_routed_around():
    for cut in (("s0", "s1"), ("s1", "s0"), ("s2", "s3"), ("s3", "s2")):
        rig = Rig("tree", 5)
        rig.run(2)
        rig.sim.links.cut = {cut}
        assert {estimate.sensors_fused for estimate in rig.run(5).values()} == {5}
