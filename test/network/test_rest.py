"""With no track and no readings, a network says next to nothing."""

import pytest
from support.consensus import SETTINGS, Rig, disagreement, gap

pytestmark = pytest.mark.parametrize("method", SETTINGS)

PERIOD = 0.1  # so that there is a heartbeat in every tenth step


def resting(method, steps=24, **settings):
    rig = Rig(method, 5, links="line", period=PERIOD, **settings)
    rig.blind = set(rig.network.sensors)
    rig.run(steps)
    return rig


def test_only_heartbeats_are_sent_and_they_keep_the_links_up(method):
    rig, spoken = resting(method), []
    for _ in range(20):
        rig.run()
        spoken += [rig.step] * bool(rig.sent)
        assert not any(status.problems for status in rig.sim.status().values())
    assert spoken == [30, 40]
    assert rig.status("s0").skipped_steps == 0


@pytest.mark.parametrize("steps", [24, 29, 30])
def test_one_sensors_first_reading_reaches_every_node_in_its_step(method, steps):
    rig = resting(method, steps)
    rig.blind.remove("s4")
    estimates = rig.run()
    assert len(estimates) == 5
    assert gap(estimates, rig.best) < 1e-9


def test_a_track_with_no_prior_starts_as_the_central_one_does(method):
    rig = resting(method, prior=None)
    rig.blind.clear()
    assert gap(rig.run(3), rig.best) < 1e-6


def test_a_track_is_published_in_every_step_though_the_readings_stop(method):
    rig = resting(method)
    rig.blind.clear()
    rig.run()
    rig.blind = set(rig.network.sensors)
    assert all(len(rig.run()) == 5 for _ in range(12))


def test_a_dead_neighbour_is_missed_within_three_heartbeats(method):
    rig = resting(method)
    rig.sim.kill("s0")
    rig.run(30)
    assert rig.faults("s1") == ['neighbour "s0" is silent']


def test_a_reset_goes_out_at_once(method):
    rig = resting(method)
    rig.tracker("s0").reset(rig.sim.now)
    rig.run()
    assert {message.sender for message in rig.sent} == set(rig.sim.nodes)
    assert all(status.tracks == 0 for status in rig.sim.status().values())


def test_a_side_that_rested_through_a_partition_takes_up_the_other_sides_track(method):
    rig = resting(method)
    rig.sim.links.partition({"s0", "s1"}, {"s2", "s3", "s4"})
    rig.blind = {"s2", "s3", "s4"}
    assert set(rig.run(37)) == {"s0", "s1"}
    rig.sim.links.cut.clear()
    estimates = rig.run(3)
    assert len(estimates) == 5
    assert disagreement(estimates) < 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_nodes_with_no_readings_catch_up_after_loss_and_a_restart(method, seed):
    rig = resting(method, 21 + seed, seed=seed)
    rig.sim.links.loss = 0.6
    rig.blind.remove("s0")
    rig.run(2)
    rig.sim.start(f"s{1 + seed % 4}")
    rig.sim.links.loss = 0.0
    estimates = rig.run(3)
    assert len(estimates) == 5
    assert disagreement(estimates) < 1e-9
