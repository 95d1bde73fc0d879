"""A tracker and its clock."""

import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import UNDER_TEST
from support.consensus import SETTINGS, Rig, disagreement, gap

from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.network.tracker import Tracker
from kmef_ros.settings.fingerprint import fingerprint
from kmef_ros.settings.sections import Motion, Origin, TrackSettings
from kmef_ros.sim.layouts import circle_network, wander


def lone_tracker(start=0.5, **settings):
    tracker = Tracker(circle_network(1, **settings), "s0")
    tracker.poll(start)
    return tracker


def step(tracker, t):
    tracker.add_scan(Scan.of(t, "s0", range=100, bearing=np.pi), t)
    return tracker.poll(t + 0.2).estimates


def test_the_step_under_way_at_the_start_is_sat_out():
    tracker = Tracker(circle_network(2), "s0")
    assert not any(message.entries for message in tracker.poll(7.2).messages)
    assert tracker.next_wakeup() == 8.15
    assert [entry.step for entry in tracker.poll(8.15).messages[0].entries] == [8]


def test_a_node_that_opens_a_step_late_still_fuses_what_was_queued_for_it():
    rig = Rig("flood", 3, links="star")
    rig.run(2)
    rig.sim.freeze("s0")
    assert rig.run()["s1"].sensors_fused == 1
    tracker, estimates = rig.tracker("s0"), []
    for message in rig.sim.nodes["s0"].backlog:
        estimates += tracker.poll(3.99).estimates
        tracker.receive(message, 3.99)
    estimates += tracker.poll(3.99).estimates
    assert [estimate.sensors_fused for estimate in estimates] == [3]


def test_messages_go_out_before_the_slow_search_for_a_track():
    rig = Rig("flood", 2, prior=None)
    rig.sim.freeze("s0")
    rig.sim.run_until(1.8)
    tracker = rig.tracker("s0")
    tracker.receive(rig.sent[0], 1.9)
    assert tracker.poll(1.9).messages
    assert (tracker.status(1.9).steps, tracker.next_wakeup()) == (0, 1.9)


def test_a_paused_clock_sends_nothing_more():
    tracker = Tracker(circle_network(2), "s0")
    tracker.poll(0.5)
    assert tracker.poll(1.2).messages
    assert all(tracker.poll(1.2) == ([], [], []) for _ in range(20))


def test_a_fast_clock_skips_steps_and_keeps_the_track():
    tracker = lone_tracker()
    assert [e.t for t in (1, 4, 9) for e in step(tracker, t)] == [1, 4, 9]
    assert tracker.status(9.2).skipped_steps == 6


def test_a_small_step_back_repeats_no_output():
    tracker = lone_tracker()
    assert [e.t for t in (1, 2, 3, 2, 3, 4) for e in step(tracker, t)] == [1, 2, 3, 4]
    assert tracker.status(4.2).time_jumps == 0


def test_the_leap_from_zero_to_the_first_clock_message_is_survived():
    tracker = lone_tracker(0.0)
    step(tracker, 1)
    (estimate,) = step(tracker, 1.7e9)
    assert estimate.t == 1.7e9
    assert estimate.covariance[0, 0] < 10


@pytest.mark.parametrize("method", SETTINGS)
def test_after_a_loop_all_start_afresh_and_a_straggler_does_no_harm(method):
    rig = Rig(method, 3, track=TrackSettings(lost_after=7))
    first = rig.run(2)
    rig.run(6)
    stragglers = rig.sent
    for name in rig.sim.nodes:
        rig.sim.set_clock(name, -8.0)
    rig.sim.run_until(rig.sim.now)
    for message, name in itertools.product(stragglers, rig.sim.nodes):
        rig.sim.deliver(message, name, 0.161)
    for t, (_, scans) in zip((9, 10), wander(rig.network, np.random.default_rng(0)), strict=False):
        for scan in scans:
            rig.sim.add_scan(scan)
        again = {estimate.node: estimate for estimate in rig.sim.run_until(t + 0.99)}
    assert len(again) == 3
    assert gap(again, first["s0"]) < 1e-9
    assert rig.status("s0").time_jumps == 1
    assert rig.status("s0").early_messages > 0


@pytest.mark.parametrize("method", SETTINGS)
def test_skew_within_the_window_is_measured_and_costs_nothing(method):
    rig = Rig(method, 3, links="line")
    rig.sim.set_clock("s0", 0.1)
    assert gap(rig.run(6), rig.best) < 1e-6
    ahead, level = rig.status("s1").neighbours
    assert (ahead.skew, ahead.delay, level.skew) == pytest.approx((0.1, 0.002, 0), abs=1e-9)
    assert rig.status("s1").problems == ()


def test_a_clock_that_is_far_out_is_reported_and_left_out():
    rig = Rig("flood", 3, links="line")
    rig.sim.set_clock("s0", 30.0)
    estimates = rig.run(5)
    assert estimates["s1"].sensors_fused == 2
    assert 'neighbour "s0" has a clock 30 s ahead' in rig.status("s1").problems[0]


def test_a_long_frozen_node_does_not_bring_back_its_stale_belief():
    rig = Rig("flood", 2)
    rig.run(30)
    rig.sim.freeze("s0")
    rig.run(20)
    rig.sim.start("s1")
    rig.run(3)
    rig.sim.thaw("s0")
    assert disagreement(rig.run(3)) == 0
    assert rig.status("s1").resyncs == 0


def test_late_readings_are_used_within_the_window_and_counted_beyond_it():
    tracker = lone_tracker(10.5, track=TrackSettings(late_window=1.5))
    step(tracker, 11)
    stamps = (10.5, 10.5, 5.0, 0.0, 1e6)
    reasons = [tracker.add_scan(Scan.of(t, "s0", range=100), 11.5) for t in stamps]
    assert reasons == ["", "duplicate", "too_late", "zero_stamp", "future"]
    assert tracker.poll(12.2).estimates[0].sensors_fused == 1
    status = tracker.status(14.0)
    assert status.scans_dropped == dict.fromkeys(reasons[1:], 1)
    assert status.silent_for == 2.5


def test_a_motion_model_that_gives_nan_is_reported_and_does_not_stop_the_node():
    class Broken:
        noise_size, working = 4, True

        def move(self, states, noise, dt):
            return states + (noise if self.working else np.nan)

    model = Broken()
    tracker = lone_tracker(motion=Motion(model=model))
    step(tracker, 1)
    model.working = False
    assert step(tracker, 2) == []
    assert "motion model" in tracker.status(2.2).problems[0]
    model.working = True
    regained = [estimate for t in range(3, 8) for estimate in step(tracker, t)]
    assert np.abs(regained[-1].position).max() < 5


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match='no sensor "east"'):
        Tracker(circle_network(1), "east")
    with pytest.raises(InputError, match="finite"):
        lone_tracker().poll(float("nan"))


def test_the_fingerprint_covers_shared_settings_and_not_the_sensors():
    network = circle_network(3)
    assert fingerprint(network) == fingerprint(circle_network(5, links="star", period=1))
    changes = {"period": 2.0, "frame_id": "odom", "targets": "many", "consensus": SETTINGS["tree"]}
    changes["origin"] = Origin(latitude=60, longitude=10)
    changes["motion"] = replace(network.motion, model="coordinated_turn")
    others = [fingerprint(replace(network, **{key: x})).digest for key, x in changes.items()]
    assert len({fingerprint(network).digest, *others}) == 7


def test_the_fingerprint_is_the_same_in_another_process():
    code = (
        "from kmef_ros.sim.layouts import circle_network as c;"
        "from kmef_ros.settings.fingerprint import fingerprint as f; print(f(c(3))[0])"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=UNDER_TEST)
    assert int(output) == fingerprint(circle_network(3)).digest


def test_an_id_is_not_given_again_after_a_long_stop():
    tracker = lone_tracker()
    before = {each.track for t in range(1, 6) for each in step(tracker, t)}
    after = {each.track for t in range(100, 106) for each in step(tracker, t)}
    assert tracker.status(106).time_jumps == 1
    assert (before, after) == ({1}, {2})
