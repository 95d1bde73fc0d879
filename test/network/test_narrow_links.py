"""What nodes do when a link cannot carry all that they have."""

import numpy as np
import pytest
from support.radars import NAMES, Radars, ids_by_target

from kmef_ros.api import ConsensusSettings
from kmef_ros.network.codec.messages import encode
from kmef_ros.network.gossip.outbox import message_size

AT_SEA = {"period": 1.0, "delay": 1.5, "loss": 0.2, "arrivals": {"A": 0.0, "B": 60.0}}


def problems(scene):
    return [line for status in scene.sim.status().values() for line in status.problems]


def errors(scene, since):
    """The root mean square, and the mean NEES."""
    late = [each for t, _, _, each in scene.seen if t > since]
    nees = [x.error @ np.linalg.solve(x.covariance[:2, :2], x.error) / 2 for x in late]
    return np.sqrt(np.mean([each.error @ each.error for each in late])), np.mean(nees)


@pytest.mark.parametrize("bandwidth", [5000, 2400])
@pytest.mark.parametrize("seed", range(3))
def test_on_a_narrow_link_nodes_send_less_keep_tracking_and_name_the_link(bandwidth, seed):
    scene = Radars(4, bandwidth=bandwidth, seed=seed, **AT_SEA)
    scene.run(110)
    assert all(len(ids) == 2 for ids in scene.latest().values()) and len(scene.latest()) == 4
    # Until the others' evidence comes, a node confirms by its own, at odds of 20 to 1. A false
    # track is on no target, so it is counted apart.
    count, scene.seen = len(scene.seen), [x for x in scene.seen if np.hypot(*x[3].error) < 2]
    assert len(scene.seen) > 0.95 * count
    assert all(len(ids) == 1 for ids in ids_by_target(scene.seen).values())
    assert all(status.lag < 10 for status in scene.sim.status().values())
    assert all(node.busy_until < scene.sim.now + 10 for node in scene.sim.nodes.values())
    assert all(any("link" in x for x in each.problems) for each in scene.sim.status().values())
    assert errors(scene, 30)[1] < 1.3


def test_half_the_bandwidth_costs_little_and_a_sixth_stays_honest():
    free = Radars(4)
    free.run(12)
    rate = 8 * free.sim.traffic.bytes / 4 / 12
    half, sixth = (Radars(4, bandwidth=rate / each) for each in (2, 6))
    for scene in (half, sixth):
        scene.run(12)
        assert scene.latest() == {name: {1, 2} for name in NAMES}
        assert errors(scene, 5)[1] < 1.3
    assert errors(half, 5)[0] < 1.3 * errors(free, 5)[0]
    assert any("% of its evidence" in line for line in problems(sixth))


def test_a_stated_bandwidth_is_kept_to_and_an_ample_one_changes_nothing():
    free = Radars(4)
    tight, ample = (Radars(4, consensus=ConsensusSettings(bandwidth=x)) for x in (4e4, 1e7))
    for scene in (free, tight, ample):
        scene.run(6)
    assert 0.5 * 4e4 < 8 * tight.sim.traffic.bytes / 4 / 6 < 4e4
    assert any("`consensus.bandwidth` is too small" in line for line in problems(tight))
    assert errors(ample, 0) == pytest.approx(errors(free, 0)) and not problems(ample)


def test_nodes_send_everything_again_once_the_link_has_widened():
    scene = Radars(3, bandwidth=20_000)
    scene.run(5)
    assert problems(scene)
    scene.sim.links.bandwidth = None
    scene.run(90)
    assert not problems(scene)


@pytest.mark.parametrize("links", [{"jitter": 0.1, "loss": 0.1}, {"jitter": 0.3}, {"delay": 1.0}])
def test_slow_and_uneven_links_do_not_pass_for_narrow_ones(links):
    scene = Radars(4, **{"delay": 0.05} | links)
    scene.run(8)
    assert not problems(scene)


def test_a_node_knows_the_size_of_its_messages_without_packing_them():
    scene, sizes = Radars(4), []
    scene.sim.on_send = lambda x: sizes.append((message_size(x), len(encode(x)))) or x
    scene.run(3)
    guessed, true = np.sum(sizes, axis=0)
    assert guessed == pytest.approx(true, rel=0.03)
