"""The default filter against what real sensors and scenes do."""

from dataclasses import replace

import numpy as np
import pytest
from support.tracks import circling, estimates_of, scored, square

from kmef_ros.api import (
    CentralFilter,
    ConsensusSettings,
    FilterSettings,
    Motion,
    Network,
    Prior,
    Scan,
    Sensor,
    simulate,
    track,
)
from kmef_ros.benchmarks import field_trials as trials
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios.simulation import random_path, sense, steered_path


def test_a_fifth_of_gross_outliers_costs_little():
    clean, spoilt = np.mean([trials.outliers(seed) for seed in range(6)], axis=0) ** 0.5
    assert spoilt <= 1.25 * clean


def test_the_track_holds_in_clutter():
    assert not any(map(trials.lost_in_clutter, range(4)))


def test_a_track_starts_in_clutter_with_no_prior():
    simulation = simulate("clutter", 0)
    blind = replace(simulation, network=replace(simulation.network, prior=None))
    assert scored(blind, after=8).rmse < 2


def test_the_manoeuvring_model_beats_every_constant_velocity_tuning():
    switching, *steady = trials.manoeuvres(0)
    assert switching < min(steady)


def test_iterating_beats_one_linear_step_from_a_wide_prior():
    iterated, linear = np.mean([trials.wide_prior(seed) for seed in range(10)], axis=0) ** 0.5
    assert iterated < min(10, linear)


def test_a_drone_is_tracked_in_3d_with_an_honest_covariance():
    result = scored(simulate("drone"))
    assert max(result.rmse, result.vertical_rmse) < 1
    assert 0.5 < result.anees < 1.5


def test_bearings_that_cross_pi_are_not_taken_for_outliers():
    sensor = Sensor(position=(0, 0), noise_std={"range": 0.2, "bearing": 0.02})
    network = Network(period=0.2, motion=Motion(noise_density=0.01), sensors={"s": sensor})
    path = steered_path((-20.0, -1.0, 0.0, 0.1), [(20, 0.0)], 0.2)
    simulation, nodes = sense(network, path, np.random.default_rng(0)), SimulatedNetwork(network)
    assert trials.squared_errors(simulation, list(nodes.run(simulation.scans)))[5:].max() < 1
    assert nodes.dropped["s"]["outlier"] <= 1


def test_a_target_may_drive_right_over_a_sensor():
    network = square({"bearing": 0.02})
    path = steered_path((-40.0, -30.0, 2.0, 0.0), [(10, 0.0)], 0.2)
    results = [scored(sense(network, path, np.random.default_rng(seed))) for seed in range(4)]
    assert max(result.rmse for result in results) < 1.5
    assert np.mean([result.anees for result in results]) < 2


def test_declared_biases_are_found_and_reported():
    biases = {"range": 0.5, "range_scale": 0.05, "bearing": 0.05}
    simulation = circling(square({"range": 0.1, "bearing": 0.01}, {"bias_std": biases}), seconds=40)
    scans = [
        replace(s, values=s.values * [1.04, 1] + [0.3, 0.03 * (s.sensor == "b")])
        for s in simulation.scans
    ]
    found = estimates_of(simulation, scans)[-1].biases
    for label, true in [
        ("a/range", 0.3),
        ("c/range_scale", 0.04),
        ("b/bearing", 0.03),
        ("d/bearing", 0),
    ]:
        mean, std = found[label]
        assert abs(mean - true) < 3.5 * std < biases[label[2:]]
    assert scored(simulation, scans, after=10).rmse < 0.2


def test_correlation_time_keeps_the_covariance_honest():
    network = square(motion=Motion(noise_density=0.01), period=0.1)
    declared = square(motion=network.motion, period=0.1, sensor={"correlation_time": 1.0})
    rng = np.random.default_rng(0)
    path = random_path(network, Prior(position=(0, 0), position_std=1, velocity_std=0.1), 600, rng)
    exact = sense(square({"range": 1e-9}, period=0.1), path, rng)
    errors, keep, scans = dict.fromkeys("abcd", 0.0), np.exp(-0.1), []
    for scan in exact.scans:
        errors[scan.sensor] = keep * errors[scan.sensor] + rng.normal(0, 0.3 * (1 - keep**2) ** 0.5)
        scans.append(replace(scan, values=scan.values + errors[scan.sensor]))
    assert 0.5 < scored(replace(exact, network=declared), scans).anees < 1.6
    assert scored(replace(exact, network=network), scans).anees < 2  # It is learnt.
    fixed = replace(network, filter=FilterSettings(learn=False))
    assert scored(replace(exact, network=fixed), scans).anees > 4
    summed = replace(declared, consensus=ConsensusSettings(method="tree"))
    ours, theirs = (estimates_of(replace(exact, network=x), scans)[-1] for x in (declared, summed))
    assert theirs.covariance[0, 0] == pytest.approx(ours.covariance[0, 0], rel=0.15)


@pytest.mark.parametrize("fault", ["noisy", "offset"])
def test_a_sensor_that_goes_bad_is_down_weighted_and_named(fault):
    simulation, rng = circling(square({"range": 0.3, "bearing": 0.01})), np.random.default_rng(0)

    def spoil(scan):
        error = rng.normal(0, [3, 0.1]) if fault == "noisy" else np.array([4, 0.1])
        return replace(scan, values=scan.values + error * (scan.sensor == "c" and scan.t > 5))

    nodes = SimulatedNetwork(simulation.network)
    estimates = list(nodes.run(map(spoil, simulation.scans)))
    assert [name for name, status in nodes.status().items() if status.faulty] == ["c"]
    assert (
        trials.squared_errors(simulation, estimates).mean() ** 0.5 < 1.4 * scored(simulation).rmse
    )


def test_readings_between_the_steps_are_used_at_their_own_stamps():
    fine = circling(square({"range": 0.01}, period=0.05, motion=Motion(noise_density=0.5)))
    coarse = replace(fine, network=replace(fine.network, period=0.4))
    turn = {round(0.05 * step, 9): "abcd"[step % 4] for step in range(401)}
    # At 3 m/s, taking them at the step's close would put the track 0.5 m behind.
    assert scored(coarse, [s for s in fine.scans if s.sensor == turn[s.t]]).rmse < 0.08


@pytest.mark.parametrize("scenario", ["harbour", "a1", "mirror"])
def test_moving_the_origin_changes_nothing_and_turning_the_scene_next_to_nothing(scenario):
    simulation = simulate(scenario, 2)
    original = estimates_of(simulation)[-1]
    spread = np.sqrt(np.trace(original.covariance[:2, :2]))
    for angle, shift, tolerance in [(0.0, (4e5, 6e6), 1e-4), (2.0, (0, 0), 0.1)]:
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        network, prior = simulation.network, simulation.network.prior
        sensors = {
            name: replace(s, position=tuple(turn @ s.position + shift), yaw=s.yaw + angle)
            for name, s in network.sensors.items()
        }
        if prior:
            position, velocity = tuple(turn @ prior.position + shift), tuple(turn @ prior.velocity)
            prior = replace(prior, position=position, velocity=velocity)
        moved = replace(simulation, network=replace(network, sensors=sensors, prior=prior))
        back = turn.T @ (estimates_of(moved)[-1].position[:2] - shift)
        assert np.linalg.norm(back - original.position[:2]) < tolerance * spread


@pytest.mark.parametrize("model", ["constant_velocity", "constant_acceleration", "manoeuvring"])
@pytest.mark.parametrize(("density", "noise"), [(0.0, 1e-6), (0.0, 1.0), (1e4, 1e-4)])
def test_extreme_noise_leaves_the_covariance_positive(model, density, noise):
    network = square({"range": noise}, motion=Motion(model=model, noise_density=density))
    path = steered_path((0.0, -15.0, 1.0, 0.5), [(12, 0.0)], 0.2)
    simulation = sense(network, path, np.random.default_rng(0))
    estimates = estimates_of(simulation)
    assert len(estimates) > 50
    assert min(np.linalg.eigvalsh(e.covariance[:2, :2])[0] for e in estimates) > 0
    assert trials.squared_errors(simulation, estimates)[-1] ** 0.5 < 5 * noise


def test_a_gate_of_one_takes_even_a_wild_reading():
    prior = Prior(position=(0, 0), position_std=0.3, velocity_std=0.01)
    wild = [Scan.of(0.2, "a", range=50.0)]
    moved = [
        np.linalg.norm(
            next(track(square(prior=prior, filter=FilterSettings(gate=gate)), wild)).position
        )
        for gate in (0.999, 1)
    ]
    assert moved[0] < 0.01 < 3 < moved[1]


def test_nodes_equal_the_central_filter_while_the_target_grazes_an_anchor():
    network = square({"range": 0.1}, motion=Motion(noise_density=5))
    for seed in range(6):
        path = steered_path((-33.0, -30.0 + 0.05 * seed, 1.5, 0.0), [(4, 0.0)], 0.2)
        simulation = sense(network, path, np.random.default_rng(seed))
        nodes = [e.position for e in track(network, simulation.scans) if e.node == "c"]
        central = [e.position for e in estimates_of(simulation)]
        np.testing.assert_allclose(nodes, central, rtol=0, atol=1e-9)


def test_sensors_that_understate_themselves_add_no_weight_to_an_honest_one():
    honest = Sensor(position=(0, 40), noise_std={"range": 0.1, "bearing": 0.003})
    simulation = circling(replace(square(), sensors={**square().sensors, "e": honest}))
    coarse = square({"range": 30.0}, {"correlation_time": 1.0}).sensors
    spreads = []
    for sensors in ({**coarse, "e": honest}, {"e": honest}):
        run = replace(simulation, network=replace(simulation.network, sensors=sensors))
        scans = [scan for scan in run.scans if scan.sensor in sensors]
        spreads.append(np.trace(estimates_of(run, scans)[-1].covariance[:2, :2]))
    assert spreads[0] == pytest.approx(spreads[1], rel=0.02)


def test_a_coasting_manoeuvring_track_does_not_blow_up():
    simulation = circling(square(motion=Motion(model="manoeuvring"), period=2.0), seconds=8)
    central = CentralFilter(simulation.network)
    list(central.run(simulation.scans))
    last = [central.advance(2.0 * step) for step in range(5, 600)][-1]
    assert np.trace(last.covariance[:2, :2]) ** 0.5 < 1e5


def test_weights_takes_declared_biases_as_noise():
    network = square(sensor={"bias_std": {"range": 0.5}}, filter=FilterSettings(update="weights"))
    last = estimates_of(circling(network, seconds=2))[-1]
    assert last.state_names == ("x", "y", "vx", "vy")
