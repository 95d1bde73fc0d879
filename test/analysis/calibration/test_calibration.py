from dataclasses import replace

import numpy as np
import pytest

from kmef_ros.analysis.calibration import NoFit, calibrate
from kmef_ros.analysis.calibration.paths import Paths
from kmef_ros.analysis.calibration.summary import summary
from kmef_ros.benchmarks.calibration import inside
from kmef_ros.sim.scenarios.mistakes import MISTAKES, misread, with_sensor
from kmef_ros.sim.scenarios.sites import site
from kmef_ros.sim.scenarios.surveys import survey


def sound(kind, seconds=25):
    return site(np.random.default_rng(1000), kind, seconds)


def calibrated(simulation):
    return calibrate(simulation.network, simulation.scans)


def text_of(result):
    return "\n".join(summary(result))


@pytest.mark.parametrize("kind", ["anchors", "cameras", "mixed", "crowd"])
def test_poses_and_clocks_come_back_within_their_intervals(kind):
    true, rough, offsets = survey(np.random.default_rng(1000), kind, 30)
    result = calibrated(rough)
    assert np.sqrt(result.found.covariance.diagonal()).max() < 0.5  # of what the file allowed
    for name, sensor in true.network.sensors.items():
        off = np.abs(result.after.sensors[name].pose[0] - sensor.pose[0]).max()
        assert off <= 0.7 * np.max(rough.network.sensors[name].position_std)
    assert result.stamp_offsets == pytest.approx(offsets, abs=0.04)
    assert np.mean(inside(result, true.network, offsets)) >= 0.75
    assert result.misfit_before > 1.3 * result.fit.misfit


def test_a_layout_that_is_right_is_left_alone():
    simulation = with_sensor(sound("radars"), "s2", position_std=2.0, yaw_std=0.1, clock_std=0.1)
    assert not calibrated(simulation).is_better


@pytest.mark.parametrize("factor", [0.15, 4.0])
def test_the_noise_is_found_from_either_side(factor):
    simulation = sound("anchors")
    for name in simulation.network.sensors:
        simulation = with_sensor(simulation, name, noise_std={"range": 0.1 * factor})
    for sensor in calibrated(simulation).after.sensors.values():
        assert sensor.noise_std["range"] == pytest.approx(0.1, rel=0.3)
        assert sensor.correlation_time == 0


def test_errors_that_persist_get_a_correlation_time():
    simulation, rng, error = sound("radars", 60), np.random.default_rng(0), np.zeros(2)
    scans = []
    for scan in simulation.scans:
        if scan.sensor == "s1":
            error = 0.8 * error + 0.6 * rng.normal(0, (1.5, 0.045))
            scan = replace(scan, values=scan.values + error)
        scans.append(scan)
    sensors = calibrate(simulation.network, scans).after.sensors
    assert sensors["s1"].correlation_time == pytest.approx(0.9, rel=0.5)
    assert sensors["s1"].noise_std["range"] == pytest.approx(1.6, rel=0.3)
    assert sensors["s2"].correlation_time == 0


def test_an_offset_that_nobody_declared_is_found():
    simulation = sound("anchors")
    result = calibrated(misread(simulation, list(simulation.network.sensors), "range", 1, 0.8))
    for sensor in result.after.sensors.values():
        assert sensor.bias_std == {"range": pytest.approx(0.8, abs=0.15)}


def test_what_the_readings_cannot_show_is_named():
    simulation = sound("radars")
    for name in simulation.network.sensors:
        simulation = with_sensor(simulation, name, position_std=1.0, clock_std=0.1)
    text = text_of(calibrated(simulation))
    assert "cannot show a shift in x, a shift in y" in text
    assert "a clock offset of the whole network" in text
    assert 'does not determine the z of "s1"' in text
    assert "a turn" not in text


def test_a_large_mistake_is_not_fitted_away():
    simulation, _ = MISTAKES["swapped"].plant(sound("anchors"), np.random.default_rng(0))
    with pytest.raises(NoFit, match="each other's places"):
        calibrated(simulation)


def test_readings_that_place_nothing_give_no_fit():
    simulation = sound("anchors", 10)
    with pytest.raises(NoFit, match="no target could be tracked"):
        calibrate(simulation.network, [each for each in simulation.scans if each.sensor == "s1"])


def test_a_path_is_exact_for_a_cubic_and_straight_beyond_its_ends():
    t = np.arange(4) * 0.5
    states = np.stack((t**3, 3 * t**2), axis=1)[..., None] * np.ones(2)
    position, velocity = Paths(t, states, np.array([0, 4]), [""], 0.5, 7.0, t[None, :2], t).at(
        np.zeros(2, dtype=int), np.array([0.7, 2.0])
    )
    assert position[:, 0] == pytest.approx([0.7**3, 1.5**3 + 0.5 * 6.75])
    assert velocity[:, 0] == pytest.approx([3 * 0.7**2, 6.75])
    assert position[:, 2].tolist() == [7, 7]


def test_the_near_side_of_a_large_target_is_not_taken_for_a_bias_or_a_shift():
    simulation, scans = sound("radars"), []
    for scan in simulation.scans:
        count = len(scan.values)
        near = replace(scan, values=scan.values - (1.5, 0))
        scans.append(
            near.with_features(cross_range_extent=[4] * count, down_range_extent=[1] * count)
        )
    network = with_sensor(simulation, "s2", position_std=2.0).network
    network = replace(network, track=replace(network.track, target_size=4.0))
    after = calibrate(network, scans).after
    assert not any(each.bias_std for each in after.sensors.values())
    assert after.sensors["s2"].position == network.sensors["s2"].position
