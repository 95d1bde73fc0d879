"""Changes while a network runs, and what it says of its health."""

import json
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from support.consensus import SETTINGS, Rig, disagreement
from support.radars import Radars, ids_by_target

from kmef_ros.analysis.simulated_health import SimulatedHealth
from kmef_ros.api import FieldOfView, InputError, Motion, Prior, Zone
from kmef_ros.network import operations
from kmef_ros.network.codec.messages import decode, encode
from kmef_ros.network.codec.scan_checks import Refused
from kmef_ros.network.codec.screening import check_record
from kmef_ros.network.operations import Operation, perform
from kmef_ros.settings.tuning import tuning_of
from kmef_ros.tracker.control import Control
from kmef_ros.tracker.monitor import Monitor
from kmef_ros.tracker.record import Command, Record

METHODS = list(SETTINGS)
AROUND_A = {"yard": Zone(polygon=((15, 5), (25, 5), (25, 15), (15, 15)))}


class Watched(Radars):
    """With each node's events and latest zones, and its messages sent as bytes."""

    def __init__(self, count=3, method="gossip", **settings):
        super().__init__(count, consensus=SETTINGS[method], **settings)
        self.events, self.zones, self.watched = defaultdict(list), {}, defaultdict(list)
        self._monitors = defaultdict(Monitor)
        self.sim.on_step = self._note_step
        self.sim.on_send = lambda message: decode(encode(message))

    def ask(self, name, operation):
        as_recorded = Operation(operation.kind, json.loads(json.dumps(operation.arguments)))
        perform(self.sim.nodes[name].tracker, as_recorded, self.sim.now)

    def reload(self, name, **changes):
        self.ask(name, operations.reload(tuning_of(replace(self.network, **changes))))

    def tunings(self):
        trackers = [each.tracker for each in self.sim.nodes.values() if each.tracker]
        return {each.network.motion.noise_density for each in trackers}

    def problems(self):
        return [line for status in self.sim.status().values() for line in status.problems]

    def _note_step(self, step):
        report = self._monitors[step.node].note(step)
        self.events[step.node] += report.events
        self.zones[step.node] = {each.name: each for each in report.zones}
        self.watched[step.node] += [each.sensors for each in report.zones]


def spread(radars):
    return np.mean([each.covariance[3, 3] for *_, each in radars.seen[-6:]])


@pytest.mark.parametrize("method", METHODS)
def test_a_reload_reaches_every_node_in_one_step_and_the_tracks_go_on(method):
    radars = Watched(3, method, links="line")
    radars.run(2)
    before = spread(radars)
    radars.reload("r2", motion=Motion(noise_density=50), zones=AROUND_A)
    radars.run(2)
    assert radars.tunings() == {50}
    assert spread(radars) > 3 * before
    assert [len(ids) for ids in ids_by_target(radars.seen).values()] == [1, 1]
    entries = {tuple(each for each in own if each.zone) for own in radars.events.values()}
    ((entry,),) = entries
    assert (entry.t, entry.kind, entry.cause) == (
        pytest.approx(2.1),
        "entered",
        "the zone has changed",
    )
    assert all(each["yard"].sensors == ("r0", "r1", "r2") for each in radars.zones.values())
    assert not radars.problems()

    radars.reload("r0")
    radars.run(0.3)
    assert {own[-1].cause for own in radars.events.values()} == {"the zone was removed"}


@pytest.mark.parametrize("update", ["weights", "kernel"])
def test_a_reload_changes_the_noise_of_the_samples_too(update):
    rig = Rig("flood", 3, filter=replace(Rig().network.filter, update=update))
    before = rig.run(8)["s1"].covariance[3, 3]
    louder = replace(rig.network.motion, noise_density=100 * rig.network.motion.noise_density)
    rig.tracker("s0").reload(rig.sim.now, tuning_of(replace(rig.network, motion=louder)))
    estimates = rig.run(4)
    assert estimates["s1"].covariance[3, 3] > 5 * before
    assert disagreement(estimates) < 1e-9


def test_on_slow_lossy_links_the_nodes_agree_on_the_step_of_a_reload():
    radars = Watched(4, delay=0.15, jitter=0.1, loss=0.1)
    radars.run(4)
    radars.reload("r1", motion=Motion(noise_density=5))
    radars.run(7)
    first, *others = (each.checkpoints for each in radars.sim.status().values())
    assert radars.tunings() == {5}
    assert all(own[step] == first[step] for own in others for step in (30, 40, 50, 60))
    assert not any(each.resyncs for each in radars.sim.status().values())


@pytest.mark.parametrize("method", METHODS)
def test_a_node_whose_file_has_another_tuning_follows_the_network(method):
    radars = Watched(3, method)
    radars.run(2)
    radars.sim.start("r1", replace(radars.network, motion=Motion(noise_density=9), zones=AROUND_A))
    radars.run(6)
    assert radars.tunings() == {radars.network.motion.noise_density}
    assert not radars.problems()
    assert [len(ids) for ids in ids_by_target(radars.seen).values()] == [1, 1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0.1, 9])
def test_a_newcomer_that_has_seen_more_does_not_change_a_quiet_networks_zones(method, noise):
    radars = Watched(3, method, zones=AROUND_A, links="line")
    radars.sim.run_until(2)
    radars.step = 20
    radars.sim.links.partition({"r2"}, {"r1"})
    radars.sim.start("r2", replace(radars.network, motion=Motion(noise_density=noise), zones={}))
    add_scan = radars.sim.add_scan
    radars.sim.add_scan = lambda scan: scan.sensor == "r2" and add_scan(scan)
    radars.run(4)
    radars.sim.links.cut.clear()
    radars.run(6)
    assert len(radars.latest()["r0"]) == 2
    assert radars.tunings() == {radars.network.motion.noise_density}
    assert all(each["yard"].tracks for each in radars.zones.values())


@pytest.mark.parametrize("method", ["gossip", "flood"])
def test_nodes_that_start_with_different_tunings_settle_on_one(method):
    def own(network, name):
        return replace(network, motion=Motion(noise_density=1 + int(name[1])))

    radars = Watched(3, method, files=own)
    radars.run(8)
    assert len(radars.tunings()) == 1
    assert len({frozenset(each) for each in radars.latest().values()}) == 1


@pytest.mark.parametrize("method", ["gossip", "tree"])
def test_a_change_in_the_smaller_part_of_a_split_network_outlasts_the_healing(method):
    radars = Watched(3, method, links="line")
    radars.run(2)
    radars.sim.links.cut |= {("r1", "r2"), ("r2", "r1")}
    radars.reload("r2", motion=Motion(noise_density=3))
    radars.ask("r0", operations.retire("r1"))
    radars.run(5)
    assert len(radars.tunings()) == 2
    radars.sim.links.cut.clear()
    radars.run(6)
    assert radars.tunings() == {3}
    assert {each.retired for each in radars.sim.status().values()} == {("r1",)}


def test_a_tuning_outlasts_a_reset_and_a_jump_of_the_clocks():
    radars = Watched()
    radars.run(2)
    radars.reload("r0", motion=Motion(noise_density=3))
    radars.run(1)
    radars.ask("r1", operations.reset())
    radars.run(1)
    assert "the network was reset" in {each.cause for each in radars.events["r2"]}
    radars.step_clocks(-60)
    radars.run(2)
    assert radars.tunings() == {3}
    assert "the clock jumped back" in {each.cause for each in radars.events["r2"]}


def test_a_tuning_that_changes_the_form_of_the_tracks_is_refused():
    radars = Watched()
    with pytest.raises(InputError, match="restart all nodes"):
        radars.reload("r0", motion=Motion(noise_density=0))
    shape = radars.sim.nodes["r0"].tracker.local.shape
    for text in (
        "[",
        "[]",
        '{"motion":{"noise_density":0}}',
        '{"zones":{"a":[[1],2]}}',
        "[" * 9999,
    ):
        with pytest.raises(Refused, match="tuning is impossible"):
            check_record(Record(1, 1, command=Command(control=Control(1, text))), shape)


@pytest.mark.parametrize("method", METHODS)
def test_nobody_warns_for_a_retired_sensor_even_after_a_restart(method):
    radars = Watched(4, method)
    radars.run(2)
    radars.sim.kill("r3")
    radars.run(2)
    assert any("r3" in each for each in radars.problems())
    radars.ask("r1", operations.retire("r3"))
    radars.run(2)
    assert not radars.problems()
    radars.sim.start("r0")
    radars.run(6)
    assert not radars.problems()
    health = SimulatedHealth(radars.sim).health()
    assert (health.level, health.state_of("r3")) == ("ok", "retired")


def test_a_retired_sensor_is_left_out_but_relays_until_it_is_taken_back():
    radars = Watched(links="line", zones=AROUND_A)
    radars.run(2)
    radars.ask("r0", operations.retire("r1"))
    radars.run(2)
    assert [each.sensors_fused for *_, each in radars.seen[-120:]] == [3] * 6 + [2] * 114
    assert radars.seen[-1][3].sensors == radars.zones["r2"]["yard"].sensors == ("r0", "r2")
    radars.ask("r2", operations.retire("r1", False))
    radars.run(1)
    assert [each.sensors_fused for *_, each in radars.seen[-60:]] == [2] * 6 + [3] * 54
    with pytest.raises(InputError, match='did you mean "r1"'):
        radars.ask("r0", operations.retire("R1"))


def test_no_step_waits_for_a_retired_sensor_that_is_far_away():
    radars = Watched(links="line")
    radars.sim.links.jitter, usual = 1e-4, radars.sim.links.delays
    radars.sim.links.delays = lambda a, b, rng: [0.6] if "r2" in (a, b) else usual(a, b, rng)
    radars.run(4)
    assert radars.sim.status()["r0"].latency > 0.07
    radars.ask("r0", operations.retire("r2"))
    radars.run(1)
    assert max(radars.sim.status()["r0"].latency, radars.sim.status()["r0"].lag) < 0.01
    for name in ("r0", "r1"):
        radars.ask("r0", operations.retire(name))
    radars.run(1)
    assert SimulatedHealth(radars.sim).health().problems[0].text.startswith("every sensor is")


def test_a_node_that_restarts_while_a_track_coasts_has_its_events_too():
    radars = Watched(method="flood")
    radars.run(3)
    radars.sim.run_until(4.5)
    radars.sim.start("r1")
    del radars._monitors["r1"], radars.events["r1"]
    radars.sim.run_until(15)
    kinds = [each.kind for each in radars.events["r1"] if each.track == 1]
    assert kinds == ["confirmed", "coasting", "ended"]


@pytest.mark.parametrize("missing", ["r0", "r2"])
def test_new_tracks_do_not_wait_for_a_retired_sensor_that_never_started(missing):
    radars = Watched()
    radars.sim.kill(missing)
    for name in set(radars.sim.nodes) - {missing}:
        radars.sim.start(name)
    radars.ask("r1", operations.retire(missing))
    radars.run(1.5)
    assert len(radars.latest()["r1"]) == 2


def test_a_sensor_takes_its_new_noise_and_view_and_the_tracks_go_on():
    radars = Watched(1, zones=AROUND_A)
    radars.run(3)
    before, own = radars.seen[-1][3].covariance[0, 0], radars.network.sensors["r0"]
    noise = {"bearing": 0.15, "range": 1.5}
    radars.ask("r0", operations.adjust(replace(own, noise_std=noise)))
    radars.run(1)
    assert radars.seen[-1][3].covariance[0, 0] > 3 * before
    assert radars.sim.status()["r0"].noise["range"][0] == 1.5
    radars.ask("r0", operations.adjust(replace(own, field_of_view=FieldOfView(range=(0, 22.4)))))
    radars.run(1)
    assert radars.zones["r0"]["yard"].coverage == pytest.approx(0.5, abs=0.1)
    assert [len(ids) for ids in ids_by_target(radars.seen).values()] == [1, 1]


def test_a_prior_survives_being_recorded_and_a_malformed_operation_is_bad_input():
    radars = Watched()
    radars.ask("r0", operations.reset(Prior(position=(24, 10), position_std=(1, 2))))
    for operation in (Operation("explode", {}), Operation("adjust", {}), Operation("reset", {})):
        with pytest.raises(InputError, match="operation"):
            radars.ask("r0", operation)


@pytest.mark.parametrize(
    "links", [{}, {"delay": 0.3, "jitter": 0.1, "loss": 0.1}, {"delay": 2}, {"bandwidth": 9600}]
)
def test_a_zone_is_watched_without_a_break_and_a_dead_node_stops_watching(links):
    radars = Watched(zones=AROUND_A, **links)
    radars.run(16)
    assert set(radars.watched["r0"][-50:]) == {("r0", "r1", "r2")}
    radars.sim.kill("r2")
    radars.run(8 if links else 0.7)
    assert radars.zones["r0"]["yard"].sensors == ("r0", "r1")


@pytest.mark.parametrize("method", METHODS)
def test_a_network_at_rest_says_on_time_that_its_zone_is_blind(method):
    radars = Watched(2, method, zones=AROUND_A, arrivals={"A": 1e9})
    radars.run(2.1)
    assert radars.zones["r0"]["yard"].watched
    assert not radars.sim.status()["r0"].overdue
    radars.sim.run_until(radars.sim.now + 0.55)
    assert not radars.zones["r0"]["yard"].watched
    health = SimulatedHealth(radars.sim).health()
    assert (health.level, health.state_of("r1")) == ("error", "error")
    assert 'sensor "r0" has no input' in health.problems[0].text


@pytest.mark.parametrize("method", METHODS)
def test_the_health_says_whether_the_nodes_agree(method):
    radars = Watched(4, method, links="line")
    meter = SimulatedHealth(radars.sim)

    def after(seconds):
        for _ in range(seconds):
            radars.run(1)
            health = meter.health()
        return health

    health = after(6)
    node = json.loads(json.dumps(health.as_json(), allow_nan=False))["nodes"][1]
    assert (health.level, health.agree, health.problems) == ("ok", True, ())
    assert (node["scan_rate"], node["step_rate"]) == pytest.approx((10, 10))
    assert node["byte_rate"] > 1000 and node["tracks"] == 2
    assert node["noise"][0]["learnt"] == pytest.approx(0.15, rel=0.3)
    radars.sim.links.cut |= {("r1", "r2"), ("r2", "r1")}
    health = after(7)
    assert (health.level, health.agree) == ("warn", method == "average")  # whose ids are the same
    assert health.agree or '"r0", "r1" against "r2", "r3"' in health.problems[0].text
    radars.sim.links.cut.clear()
    assert after(8).agree
    radars.sim.kill("r3")
    health = after(1)
    assert (health.level, health.state_of("r3")) == ("error", "silent")
