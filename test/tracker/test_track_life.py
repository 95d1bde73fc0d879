"""How a track starts, coasts, is lost and is found again."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support.tracks import CORNERS, circling, estimates_of, scored, square

from kmef_ros.api import (
    CentralFilter,
    InputError,
    Motion,
    Network,
    Prior,
    Scan,
    Sensor,
    TrackSettings,
    TrackStatus,
    simulate,
)
from kmef_ros.benchmarks import field_trials as trials
from kmef_ros.sim.network import track
from kmef_ros.sim.scenarios.simulation import sense, steered_path


@pytest.mark.parametrize("case", trials.STARTS)
def test_a_track_starts_with_no_prior(case):
    assert sum(trials.cold_start(case, seed)[0] for seed in range(10)) >= 9


@pytest.mark.parametrize(
    ("noise", "spoil", "cause"),
    [
        ({"range": 0.3}, lambda scan: scan.sensor == "a" and scan, "both range and bearing"),
        ({"bearing": 1.0}, lambda scan: scan.sensor < "c" and scan, "too many places"),
        ({"range": 0.3}, lambda scan: replace(scan, values=scan.values / 10), "contradict"),
    ],
)
def test_nothing_is_published_until_a_position_is_fixed_and_the_cause_is_named(noise, spoil, cause):
    simulation = circling(square(noise), seconds=2)
    central = CentralFilter(simulation.network)
    assert not list(central.run(filter(None, map(spoil, simulation.scans))))
    assert cause in central.missing


def test_a_prior_waits_unchanged_for_the_first_reading():
    network = square(prior=Prior(position=(0, -15), position_std=1, velocity_std=3))
    scans = [replace(scan, t=scan.t + 60) for scan in circling(network, seconds=0.2).scans]
    patient = CentralFilter(network)
    assert not any(patient.advance(0.2 * step) for step in range(300))
    (late,), (prompt,) = patient.run(scans), CentralFilter(network).run(scans)
    assert late.position == pytest.approx(prompt.position, abs=1e-12)


def test_a_track_is_tentative_confirmed_coasting_lost_and_found_again():
    simulation = circling(square(track=TrackSettings(lost_after=4)))
    estimates = estimates_of(simulation, [s for s in simulation.scans if not 3 < s.t < 15])
    status = {round(e.t, 1): e.status.value for e in estimates}
    assert [status[t] for t in (0.4, 3.0, 4.2, 7.2, 16.0)] == [
        "tentative", "confirmed", "coasting", "lost", "confirmed",
    ]  # fmt: skip
    assert trials.squared_errors(simulation, estimates)[-20:].max() < 1


def test_a_wrong_and_confident_prior_is_given_up():
    prior = Prior(position=(20, 20), position_std=0.1, velocity_std=0.1)
    assert scored(circling(square(prior=prior)), after=3).max_error < 1


def test_a_track_at_the_mirror_image_that_half_the_sensors_support_is_given_up():
    prior = Prior(position=(0, -45), position_std=0.3, velocity=(3, 0), velocity_std=0.3)
    assert scored(circling(square(prior=prior)), after=3).max_error < 1


@pytest.mark.parametrize("noise", [{"range": 0.3}, {"bearing": 0.01}])
def test_a_very_wide_prior_is_narrowed_by_readings_that_come_one_at_a_time(noise):
    simulation = circling(square(noise, prior=Prior(position=(300, 0), position_std=1000)))
    turn = {round(0.2 * step, 9): "abcd"[step % 4] for step in range(101)}
    result = scored(simulation, [s for s in simulation.scans if s.sensor == turn[s.t]], after=5)
    assert result.rmse < 1.5


def test_a_target_that_jumps_is_regained():
    assert max(map(trials.steps_to_regain, range(3))) <= 10


def test_a_hidden_target_is_not_swapped_for_a_second_object():
    network = square({"range": 0.3, "bearing": 0.01})
    target = circling(network, seconds=16)
    other = sense(network, target.states + np.array([12, 12, 0, 0]), np.random.default_rng(1))
    prior = Prior(position=(0, -15), position_std=1, velocity_std=3)
    scans = [
        theirs
        if 10 < ours.t < 12.5
        else replace(ours, values=np.vstack((theirs.values, ours.values)))
        for ours, theirs in zip(target.scans, other.scans, strict=True)
    ]
    result = scored(replace(target, network=replace(network, prior=prior)), scans, after=13.5)
    assert result.max_error < 1


def test_both_mirror_images_live_until_a_third_sensor_settles_it():
    assert all(trials.mirror_settles(seed) == (True, True) for seed in range(5))


def test_every_node_reports_the_ambiguity_and_an_ellipse_that_covers_both_images():
    simulation = simulate("mirror", 1)
    at_five = [e for e in track(simulation.network, simulation.scans) if e.step == 25]
    assert len(at_five) == 3
    for estimate in at_five:
        assert [h.probability for h in estimate.hypotheses] == pytest.approx([0.5, 0.5], abs=0.1)
        assert estimate.posterior.probability(lambda x: abs(x[:, 1]) < 10) == 0
        assert estimate.status is TrackStatus.CONFIRMED
        assert trials.holds_truth(simulation, estimate)


def test_estimates_that_are_kept_take_little_memory():
    simulation = circling(square({"range": 0.3, "bearing": 0.01}))
    tracemalloc.start()
    try:
        estimates = estimates_of(simulation)
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < 12_000 * len(estimates)


def test_misuse_of_the_central_filter_is_named():
    central = CentralFilter(square())
    with pytest.raises(InputError, match='no sensor "e"'):
        central.add_scan(Scan.of(0, "e", range=1))
    central.advance(1.0)
    with pytest.raises(InputError, match="already closed"):
        central.advance(0.9)


@pytest.mark.parametrize(("every", "phase"), [(3, 1), (20, 7), (50, 0)])
def test_slow_sensors_start_a_track_and_regain_it(every, phase):
    network = square(motion=Motion(noise_density=0.001))
    path = steered_path((0.0, -15.0, 0.02, 0.0), [(0.2 * every * 24, 0.0)], 0.2)
    path[8 * every :, 1] += 35
    simulation = sense(network, path, np.random.default_rng(0))
    scans = [s for s in simulation.scans if network.step_of(s.t) % every == phase]
    errors = trials.squared_errors(simulation, estimates_of(simulation, scans))
    assert max(errors[0], errors[-1]) < 1


def test_a_large_network_regains_its_target():
    rng = np.random.default_rng(0)
    places = rng.uniform(-50, 50, (130, 2)).tolist()
    sensors = {
        f"s{i}": Sensor(position=at, noise_std={"range": 0.3}) for i, at in enumerate(places)
    }
    path = steered_path((0.0, 0.0, 1.0, 0.0), [(4, 0.0)], 0.2)
    path[6:, 1] += 30
    assert scored(sense(Network(period=0.2, sensors=sensors), path, rng), after=3.5).rmse < 0.5


def test_a_precise_cluster_starts_a_track_a_hundred_times_its_size_away():
    sensors = {
        name: Sensor(position=(x / 30, y / 30), noise_std={"range": 0.02})
        for name, (x, y) in CORNERS.items()
    }
    path = steered_path((200.0, 20.0, 0.0, 1.0), [(3, 0.0)], 0.2)
    assert (
        scored(sense(Network(period=0.2, sensors=sensors), path, np.random.default_rng(0))).rmse < 3
    )
