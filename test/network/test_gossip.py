"""What `gossip` promises on slow, lossy and broken links."""

from dataclasses import replace

import numpy as np
import pytest
from support.consensus import Rig, disagreement, gap

from kmef_ros.api import ConsensusSettings, FilterSettings, Motion, Scan, Sensor, TrackSettings
from kmef_ros.errors import InputError, SettingError
from kmef_ros.network.codec.messages import encode
from kmef_ros.sim.layouts import circle_network
from kmef_ros.sim.network import SimulatedNetwork

WEST, EAST = {"s0", "s1"}, {"s2", "s3"}


class Scene:
    """Four nodes and still targets, each seen by the sensors named."""

    def __init__(self, sensors=None, **settings):
        usual = {
            "period": 0.1,
            "prior": None,
            "targets": "many",
            "motion": Motion(noise_density=0.1),
        }
        network = circle_network(4, track=TrackSettings(speed_std=1), **usual | settings)
        self.network = replace(network, sensors={**network.sensors, **(sensors or {})})
        self.sim, self.rng = SimulatedNetwork(self.network), np.random.default_rng(0)
        self.targets, self.step, self.ids = {}, 0, {}
        self.sim.start_all(0.05)

    def run(self, steps):
        """The last step's tracks, by node and target. `ids` has all that each has published."""
        for _ in range(steps):
            self.step += 1
            for name, sensor in self.network.sensors.items():
                seen = [place for place, who in self.targets.items() if name in who]
                x, y = (np.reshape(seen, (-1, 2)) - sensor.position).T
                noise = self.rng.normal(size=(2, len(x))) * np.reshape(sensor.std, (2, 1))
                readings = {
                    "range": np.hypot(x, y) + noise[0],
                    "bearing": np.arctan2(y, x) + noise[1],
                }
                self.sim.add_scan(Scan.of(0.1 * self.step, name, **readings))
            found = {name: {} for name in self.network.sensors}
            for each in self.sim.finish(self.step):
                place = min(self.targets, key=lambda at: np.hypot(*(each.position[:2] - at)))
                found[each.node][place] = each
                self.ids.setdefault((each.node, place), set()).add(each.track)
        return found


def test_late_records_count_and_the_nodes_end_where_prompt_ones_would():
    slow, prompt = (Rig("gossip", 6, period=0.1, links="line") for _ in range(2))
    slow.sim.links.delay, slow.sim.links.jitter, slow.sim.links.loss = 0.05, 0.1, 0.1
    slow.sim.links.duplication = 0.3
    for rig in (slow, prompt):
        assert all(len(rig.run()) == 6 for _ in range(30))
        rig.blind = set(rig.network.sensors)
    late, best = slow.run(20), prompt.run(20)["s0"]
    assert disagreement(late) == 0
    assert np.trace(late["s0"].covariance) == pytest.approx(np.trace(best.covariance), rel=0.01)
    assert np.abs(late["s0"].position - best.position).max() < 0.25 * best.covariance[0, 0] ** 0.5
    assert all(status.resyncs == 0 for status in slow.sim.status().values())


@pytest.mark.parametrize("steps", [6, 70])
def test_a_node_that_falls_behind_publishes_first_and_catches_up_afterwards(monkeypatch, steps):
    behind, prompt = (Rig("gossip", 3, period=0.1) for _ in range(2))
    for rig in (behind, prompt):
        rig.sim.links.delay = 0.35
        rig.run(30)
    local, folds = behind.tracker("s0").local, [0]
    fold = local.fold

    def counted(*given):
        folds[-1] += 1
        return fold(*given)

    monkeypatch.setattr(local, "fold", counted)
    behind.run()
    usual, before = folds.pop(), behind.status("s0").steps
    for _ in range(steps):  # It gets to run only just after each deadline, and has no spare time.
        folds.append(0)
        behind.sim.freeze("s0")
        behind.run()
        behind.sim.run_until(behind.sim.opening(behind.step) + 0.085)
        behind.sim.thaw("s0")
        behind.sim.run_until(behind.sim.now)
    assert behind.status("s0").steps >= before + steps - 1 and usual >= 4
    assert max(folds[1:]) <= (2 if steps < 30 else 4)  # It never stalls to compute a whole window.
    prompt.run(steps + 1)
    for rig in (behind, prompt):
        rig.blind = set(rig.network.sensors)
    late, best = behind.run(10), prompt.run(10)["s0"]
    assert disagreement(late) == 0
    assert np.trace(late["s0"].covariance) == pytest.approx(np.trace(best.covariance), rel=0.01)


@pytest.mark.parametrize("method", ["gossip", "flood", "average"])
def test_a_reset_waits_for_the_next_step_even_if_this_one_is_weighed_again(method):
    rig = Rig(method, 3)
    rig.run(5)
    tracker = rig.tracker("s0")
    tracker.reset(rig.sim.now)
    assert tracker.local.weigh(tracker.state, rig.step + 1).command is None
    rig.run(3)
    assert all(rig.tracker(name).state.version.epoch == 6 for name in rig.network.sensors)


def test_a_partition_within_the_window_loses_nothing():
    rig = Rig("gossip", 4, period=0.1)
    rig.run(10)
    rig.sim.links.partition(WEST, EAST)
    assert gap(rig.run(20), rig.best) > 0.05
    rig.sim.links.cut.clear()
    assert (
        gap(rig.run(2), rig.best) < 0.01
    )  # Each reading was linearised about its own side's track.
    assert all(status.resyncs == 0 for status in rig.sim.status().values())


@pytest.mark.parametrize("steps", [20, 80])
def test_after_a_partition_each_sides_own_target_keeps_its_id_and_a_common_one_gets_one(steps):
    scene, everyone = Scene(), WEST | EAST
    scene.targets[0, 0] = everyone
    scene.run(10)
    scene.sim.links.partition(WEST, EAST)
    scene.targets |= {(40, 0): WEST, (-40, 0): EAST, (0, 40): everyone}
    apart = scene.run(steps)
    assert apart["s0"][0, 40].track != apart["s2"][0, 40].track
    scene.sim.links.cut.clear()
    together = scene.run(10)
    for place in scene.targets:
        assert disagreement({name: found[place] for name, found in together.items()}) == 0
        assert len({found[place].track for found in together.values()}) == 1
    for place in ((0, 0), (40, 0), (-40, 0)):
        assert len(set().union(*(scene.ids[name, place] for name in everyone))) == 1
    assert len({each.track for each in together["s0"].values()}) == 4


@pytest.mark.parametrize("deaf", ["s1", "s2", "s3"])
def test_a_new_target_is_published_while_a_sensor_is_down_and_another_only_transmits(deaf):
    scene = Scene()
    scene.targets[0, 0] = WEST | EAST
    scene.run(10)
    scene.sim.kill("s0")
    hearing = (WEST | EAST) - {"s0", deaf}
    scene.sim.links.cut.update((name, deaf) for name in hearing)
    scene.targets[40, 0] = hearing
    found = scene.run(70)
    assert all((40, 0) in found[name] and len(scene.ids[name, (40, 0)]) == 1 for name in hearing)


@pytest.mark.parametrize("targets", ["one", "many"])
def test_after_a_long_partition_the_better_informed_side_prevails_though_it_is_the_smaller(targets):
    sharp = Sensor(position=(100, 0), noise_std={"range": 0.02, "bearing": 0.0005})
    scene = Scene({"s0": sharp}, targets=targets)
    scene.targets[0, 0] = WEST | EAST
    scene.run(10)
    scene.sim.links.partition({"s0"}, {"s1", "s2", "s3"})
    alone = scene.run(60)["s0"][0, 0]
    scene.sim.links.cut.clear()
    scene.targets[0, 0] = set()
    for _ in range(3):
        assert np.abs(scene.run(1)["s0"][0, 0].position).max() < 0.3
    assert np.trace(scene.run(1)["s2"][0, 0].covariance[:2, :2]) < 0.05
    assert set().union(*scene.ids.values()) == {alone.track}


def test_a_large_table_reaches_a_restarted_node_in_datagrams_despite_loss():
    scene, sizes = Scene(), []
    scene.targets = {(x, y): WEST | EAST for x in range(-45, 46, 15) for y in range(-45, 46, 15)}
    before = scene.run(40)["s1"]
    scene.sim.start("s1")
    scene.sim.links.loss = 0.2

    def watch(message):
        sizes.extend([len(encode(message))] * bool(getattr(message, "part", 0)))
        return message

    scene.sim.on_send = watch
    after = scene.run(15)["s1"]
    assert {k: e.track for k, e in after.items()} == {k: e.track for k, e in before.items()}
    assert len(sizes) > 10
    assert max(sizes) < 1300


def test_any_node_can_pick_the_track_that_all_follow():
    scene = Scene(targets="one")
    scene.targets = {(0, 0): WEST | EAST, (40, 0): WEST}
    assert set(scene.run(20)["s3"]) == {(0, 0)}
    tracker = scene.sim.nodes["s3"].tracker
    with pytest.raises(InputError, match="no track 7"):
        tracker.follow(scene.sim.now, 7)
    tracker.follow(scene.sim.now, 2)
    assert all(set(found) == {(40, 0)} for found in scene.run(2).values())


@pytest.mark.parametrize(("setting", "least", "most"), [(None, 40, 60), (12.5, 13, 13)])
def test_the_window_follows_the_lag_unless_it_is_set(setting, least, most):
    rig = Rig(ConsensusSettings(window=setting), 3, links="line")
    rig.sim.links.delay = 6.0
    rig.run(60)
    status = rig.status("s0")
    assert status.lag == pytest.approx(12)
    assert least <= status.window <= most
    assert not status.problems


def test_a_window_that_is_set_shorter_than_the_lag_is_named():
    rig = Rig(ConsensusSettings(window=4.0), 2)
    rig.sim.links.delay = 6.0
    rig.run(30)
    (problem,) = rig.status("s0").problems
    assert problem.startswith("evidence comes 6 s late and is lost, as the window is 4 s")


def test_a_sensor_beyond_the_neighbours_is_named_when_it_falls_silent():
    rig = Rig("gossip", 4, links="line")
    rig.run(3)
    rig.sim.kill("s3")
    rig.run(4)
    assert rig.faults("s0") == ['nothing arrives from sensor "s3"']


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"consensus": ConsensusSettings(method="gossip")}, "shared samples"),
        ({"targets": "many"}, "follows one target"),
    ],
)
def test_what_cannot_work_with_the_papers_update_is_refused(settings, reason):
    with pytest.raises(SettingError, match=reason):
        circle_network(2, filter=FilterSettings(update="weights"), **settings)
