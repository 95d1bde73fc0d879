"""What every consensus method does."""

from dataclasses import replace

import numpy as np
import pytest
from support.consensus import SETTINGS, Rig, disagreement, gap

from kmef_ros.models.scan import Scan
from kmef_ros.settings.sections import Prior, Sensor
from kmef_ros.sim.layouts import circle_network, random_links

pytestmark = pytest.mark.parametrize("method", SETTINGS)


@pytest.mark.parametrize("links", ["ring", "line", "star", "complete", 0, 1, 2])
def test_every_node_equals_the_central_filter(method, links):
    seed = links if isinstance(links, int) else 9
    if isinstance(links, int):
        links = random_links(6, 2 * seed, np.random.default_rng(seed))
    rig = Rig(method, 6, seed, links=links)
    for _ in range(5):
        estimates = rig.run()
        assert len(estimates) == 6
        assert gap(estimates, rig.best) < 1e-9
        assert {estimate.sensors_fused for estimate in estimates.values()} == {6}
        assert not any(message.waiting for message in rig.sent)


def test_without_a_prior_the_track_starts_as_the_central_one_does(method):
    rig = Rig(method, 3, prior=None)
    assert gap(rig.run(3), rig.best) < 1e-6


def test_the_papers_update_equals_the_central_filter_too(method):
    rig = Rig(method, 3, filter=replace(circle_network(3).filter, update="weights"))
    assert gap(rig.run(3), rig.best) < 1e-6


def test_a_lone_node_does_not_wait(method):
    rig = Rig(method, 1)
    assert gap(rig.run(3), rig.best) < 1e-9
    assert rig.status("s0").latency < 1e-6


def test_lost_messages_are_made_up_for(method):
    rig = Rig(method, 5)
    rig.run(2)
    rig.sim.links.loss = 0.2
    assert gap(rig.run(6), rig.best) < 1e-6
    assert rig.sim.traffic.lost > 10


@pytest.mark.parametrize("victim", ["s0", "s1", "s2", "s3"])
def test_steps_stop_waiting_for_a_dead_node(method, victim):
    rig = Rig(method)
    rig.run(2)
    rig.sim.kill(victim)
    assert all(len(rig.run()) == 3 for _ in range(2))
    estimates = rig.run()
    assert {estimate.sensors_fused for estimate in estimates.values()} == {3}
    assert max(status.latency for status in rig.sim.status().values()) < 0.05
    assert f'neighbour "{victim}" is silent' in rig.faults(f"s{(int(victim[1]) + 1) % 4}")


@pytest.mark.parametrize("victim", ["s0", "s1", "s2", "s3"])
def test_a_restarted_node_takes_up_the_track_and_drags_nobody_back(method, victim):
    rig = Rig(method)
    rig.run(4)
    rig.sim.start(victim)
    estimates = rig.run()
    assert len(estimates) == 4
    if method == "tree":  # The sums that went to the node's former self are lost.
        estimates = rig.run(2)
        assert disagreement(estimates) == 0
        assert estimates["s0"].sensors_fused == 4
        assert {message.version.contributions > 20 for message in rig.sent} == {True}
    else:  # Only what the sensor had learnt of its own clutter is lost.
        assert disagreement(estimates) < 1e-9
        assert gap(estimates, rig.best) < 1e-3


def test_partitioned_halves_track_apart_and_agree_after_healing(method):
    rig = Rig(method, 6)
    rig.run(2)
    rig.sim.links.partition({"s0", "s1"}, {"s2", "s3", "s4", "s5"})
    apart = rig.run(5)
    assert (apart["s0"].sensors_fused, apart["s3"].sensors_fused) == (2, 4)
    assert all(np.trace(e.covariance) > np.trace(rig.best.covariance) for e in apart.values())
    rig.sim.links.cut.clear()
    together = rig.run(3)
    assert disagreement(together) < 1e-9
    assert together["s0"].sensors_fused == 6


def test_a_new_sensor_joins_by_naming_a_neighbour(method):
    rig = Rig(method, 3)
    rig.run(3)
    newcomer = Sensor(position=(0, 30), noise_std={"range": 1.0}, bias_std={"range": 0.1})
    sensors = {"new": newcomer, "s1": rig.network.sensors["s1"]}
    rig.sim.start("new", replace(rig.network, sensors=sensors, links="line"))
    for _ in range(3):
        rig.sim.add_scan(Scan.of(rig.step + 1, "new", range=np.hypot(*(rig.truth - (0, 30)))))
        estimates = rig.run()
    assert [estimate.sensors_fused for estimate in estimates.values()] == [4] * 4
    assert disagreement(estimates) < 1e-9


def test_a_reset_at_one_node_starts_a_new_track_at_all(method):
    rig = Rig(method, links="line")
    rig.run(3)
    prior = Prior(position=tuple(rig.truth + 0.5), position_std=1e-3, velocity_std=1e-3)
    rig.tracker("s3").reset(rig.sim.now, prior)
    assert {estimate.track for estimate in rig.run(2).values()} == {2}
    rig.tracker("s0").reset(rig.sim.now)
    estimates = rig.run(3)
    assert [estimate.track for estimate in estimates.values()] == [3] * 4
    assert np.linalg.norm(estimates["s3"].position[:2] - rig.truth) < 5
