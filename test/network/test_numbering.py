"""Which ids the tracks get, and when."""

from dataclasses import replace

import pytest
from support.radars import NAMES, Radars, ids_by_target

from kmef_ros.api import ConsensusSettings
from kmef_ros.network.gossip.catching_up import REFOLDS
from kmef_ros.tracker.ids import COUNTED, MOST, Counter

FIRST = "r0"  # in the nodes' own order
LATER = {"A": 0.0, "B": 4.0}


def test_the_id_after_999_is_1000_and_no_two_lives_share_a_number():
    counting, *others = counters = [Counter("a"), Counter("a"), Counter("a"), Counter("b")]
    for each, started in zip(counters, (0, 1, 2, 1), strict=True):
        each.start(started)
    counting.from_one = True
    assert [counting.next() for _ in range(2000)] == list(range(1, 2001))
    numbers = {each.next() for each in others for _ in range(2000)}
    assert len(numbers) == 6000 and min(numbers) >= COUNTED and max(numbers) <= MOST


@pytest.mark.parametrize("method", ["gossip", "flood", "tree", "average"])
def test_a_healthy_network_counts_from_one_and_all_nodes_publish_in_the_same_step(method):
    scene = Radars(4, arrivals={"A": 0.0, "B": 1.0}, consensus=ConsensusSettings(method=method))
    scene.run(2.0)
    assert ids_by_target(scene.seen) == {"A": {1}, "B": {2}}
    times = {node: t for t, node, target, _ in reversed(scene.seen) if target == "B"}
    assert len(times) == 4 and len(set(times.values())) == 1


def test_the_order_of_the_sensors_in_a_file_does_not_matter():
    def own_first(network, name):
        order = sorted(network.sensors, key=lambda each: each != name)
        sensors = {each: network.sensors[each] for each in order}
        return replace(network, sensors=sensors, links=tuple(network.edges))

    scene = Radars(4, arrivals={"A": 1.0, "B": 1.0}, files=own_first)
    scene.run(0.5)
    scene.sim.links.partition({"r0", "r1"}, {"r2", "r3"})
    scene.run(2.0)
    found = ids_by_target(scene.seen)
    assert len(found["A"] | found["B"]) == 4
    scene.sim.links.cut.clear()
    scene.run(1.0)
    assert len(set(map(frozenset, scene.latest().values()))) == 1


def test_the_first_node_does_not_count_from_one_again_after_a_restart_of_each_in_turn():
    scene = Radars(4, arrivals=LATER)
    scene.run(1.0)
    for name in NAMES:
        scene.sim.start(name)
        scene.run(0.5)
    scene.run(2.0)
    found = ids_by_target(scene.seen)
    assert found["A"] == {1} and len(found["B"]) == 1 and min(found["B"]) >= COUNTED


def test_a_node_that_waits_for_a_missing_sensor_says_so_and_then_goes_on():
    scene = Radars(4)
    scene.sim.kill("r3")
    scene.run(2.0)
    status = scene.sim.status()[FIRST]
    assert status.withheld == '2 new tracks wait for an id, as sensor "r3" may still be starting'
    assert status.missing == status.withheld and not scene.seen
    scene.run(1.2)
    assert [len(each) for each in scene.latest().values()] == [2, 2, 2]
    assert not scene.sim.status()[FIRST].withheld


def test_the_one_target_is_published_before_it_has_an_id():
    scene = Radars(4, arrivals={"A": 0.0}, targets="one")
    scene.sim.kill("r3")
    scene.run(4.0)
    ids = [each.track for _, node, _, each in scene.seen if node == FIRST]
    assert len(ids) >= 37 and ids[0] == 0 and len(set(ids)) == 2


def test_hops_of_ten_periods_give_each_target_one_id_at_a_bounded_cost(monkeypatch):
    scene, folds = Radars(4, delay=1.0, arrivals={"A": 0.0, "B": 6.0}), []
    local = scene.sim.nodes["r2"].tracker.local
    monkeypatch.setattr(local, "fold", lambda *x, fold=local.fold: folds.append(1) or fold(*x))
    scene.run(6.0)
    folds.clear()
    scene.run(4.0)
    assert ids_by_target(scene.seen) == {"A": {1}, "B": {2}}
    assert scene.latest() == {name: {1, 2} for name in NAMES}
    assert 40 * REFOLDS <= len(folds) <= 40 * (REFOLDS + 2)


def test_nodes_that_restart_do_not_count_again_beside_one_that_their_files_lack():
    def without_r2(network, name):
        sensors = {each: network.sensors[each] for each in NAMES[:2]}
        return network if name == "r2" else replace(network, sensors=sensors, links=(NAMES[:2],))

    scene = Radars(3, links=(NAMES[:2], NAMES[1:3]), files=without_r2, arrivals=LATER)
    scene.run(2.0)
    for name in NAMES[:2]:
        scene.sim.start(name, without_r2(scene.network, name))
    scene.run(3.0)
    found = ids_by_target(scene.seen)
    assert len(found["B"]) == 1 and min(found["B"]) >= COUNTED


def test_an_old_reset_does_not_end_what_a_restarted_node_has_found_since():
    scene = Radars(3, arrivals={"A": 0.0, "B": 2.0})
    scene.run(0.5)
    scene.sim.nodes["r0"].tracker.reset(scene.sim.now)
    scene.run(0.5)
    scene.sim.links.partition({"r2"}, {"r0", "r1"})
    scene.sim.start("r2")
    scene.blind = {"r0": {"B"}, "r1": {"B"}}
    scene.run(9.0)
    (found,) = ids_by_target(scene.seen)["B"]
    scene.sim.links.cut.clear()
    scene.run(1.0)
    assert [found in each for each in scene.latest().values()] == [True] * 3
