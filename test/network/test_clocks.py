"""A wrong clock costs the other nodes nothing, and no jump of the clocks moves an id."""

import numpy as np
import pytest
from support.radars import NAMES, Radars, ids_by_target

from kmef_ros.api import ConsensusSettings, Prior, TrackSettings

METHODS = ["gossip", "flood", "tree", "average"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wrong", NAMES[:3])
@pytest.mark.parametrize("offset", [-60.0, -5.0, -1.0, 60.0])
def test_a_node_with_a_wrong_clock_is_left_out_and_named(method, wrong, offset):
    scene = Radars(3, consensus=ConsensusSettings(method=method), clocks={wrong: offset})
    scene.run(3.0)
    side = "ahead" if offset > 0 else "behind"
    for name in set(NAMES[:3]) - {wrong}:
        (problem,) = scene.sim.status()[name].problems
        assert problem.startswith(f'neighbour "{wrong}" has a clock {abs(offset):g} s {side}')
        assert "is left out" in problem
        times = [t for t, node, target, _ in scene.seen if (node, target) == (name, "A")]
        assert min(times) <= 0.1 + 0.3 + 1e-9 and len(times) >= 27


def test_a_clock_that_steps_back_later_delays_no_new_track():
    scene = Radars(3, arrivals={"A": 0.0, "B": 3.0})
    scene.run(1.0)
    scene.sim.set_clock("r0", -10.0)
    scene.run(4.0)
    for name in ("r1", "r2"):
        assert min(t for t, node, target, _ in scene.seen if (node, target) == (name, "B")) < 3.35
        assert scene.sim.status()[name].lag < 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("jump", [-0.25, -1.0, -5.0, 2.0])
def test_tracks_keep_their_ids_when_all_clocks_step(method, jump):
    scene = Radars(4, consensus=ConsensusSettings(method=method))
    scene.run(3.0)
    scene.step_clocks(jump)
    scene.run(3.0)
    assert sorted(map(sorted, ids_by_target(scene.seen).values())) == [[1], [2]]
    assert scene.latest() == {name: {1, 2} for name in NAMES}


def test_the_prior_does_not_come_back_when_the_clocks_step():
    prior = Prior(position=(24, 10), position_std=0.3)
    scene = Radars(3, arrivals={"A": 0.0}, targets="one", prior=prior)
    scene.run(8.0)
    scene.step_clocks(-1.0)
    scene.run(1.0)
    assert ids_by_target(scene.seen) == {"A": {1}} and scene.seen[-1][0] == pytest.approx(9.0)
    assert max(np.hypot(*each.error) for _, _, _, each in scene.seen) < 0.5


@pytest.mark.parametrize("jump", [-60.0, 60.0])
def test_after_a_jump_that_no_track_outlasts_the_counting_goes_on(jump):
    scene = Radars(4)
    scene.run(2.0)
    scene.step_clocks(jump)
    scene.run(2.0)
    assert scene.latest() == {name: {3, 4} for name in NAMES}


def test_a_node_whose_clock_is_put_right_takes_up_the_others_ids():
    scene = Radars(3, clocks={"r1": 60.0})
    scene.run(2.0)
    scene.sim.set_clock("r1", 0.0)
    scene.run(1.0)
    assert scene.latest() == {name: {1, 2} for name in NAMES[:3]}
    assert not any(status.problems for status in scene.sim.status().values())


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_a_clock_that_is_set_just_after_boot_keeps_no_track_from_ending(steps):
    scene = Radars(3, clocks={"r1": -1e6}, track=TrackSettings(lost_after=2.0))
    scene.run(0.1 * steps)
    scene.sim.set_clock("r1", 0.0)
    scene.run(1.0)
    scene.blind = {name: {"A"} for name in NAMES}
    scene.run(3.0)
    for node in scene.sim.nodes.values():
        assert len([each for each in node.tracker.state.table.tracks if each.id]) == 1


@pytest.mark.parametrize("jump", [8.0, 3600.0])
@pytest.mark.parametrize("wrong", ["r1", "r2"])
def test_a_node_whose_clock_steps_forward_tracks_alone(wrong, jump):
    scene = Radars(4, delay=0.02, jitter=0.05, loss=0.1, arrivals={"A": 0.0, "B": 4.0})
    scene.run(2.0)
    scene.sim.set_clock(wrong, jump)
    scene.run(4.0)
    assert len(scene.latest()[wrong]) == 2 and scene.sim.status()[wrong].window == pytest.approx(3)


def test_a_reset_holds_in_the_step_of_one_from_before_the_clocks_went_back():
    scene = Radars(3)
    for offset, wait in ((0, 3.0), (-2, 1.0)):
        scene.step_clocks(offset)
        scene.run(wait)
        scene.sim.nodes["r0"].tracker.reset(scene.sim.now + offset)
        scene.run(1.0)
    assert scene.latest() == {name: {5, 6} for name in NAMES[:3]}
