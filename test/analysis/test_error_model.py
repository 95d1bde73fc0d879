import math

import numpy as np
import pytest
from scipy.signal import lfilter

from kmef_ros.analysis.error_model import error_models, tuned
from kmef_ros.analysis.residuals import Errors, sensor_errors
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor
from kmef_ros.sim.scenarios import simulate

T = np.arange(20_000) / 10
TRUE = 20 + 10 * np.sin(T / 30)


def noise(std, tau=0.0):
    """First-order Gauss-Markov."""
    memory = math.exp(-0.1 / tau) if tau else 0.0
    white = np.random.default_rng(1).standard_normal(len(T))
    return lfilter([std * math.sqrt(1 - memory**2)], [1, -memory], white)


def measured(error, quantity="range"):
    (found,) = error_models([Errors("a", quantity, T, TRUE, error)])
    return found


def test_bias_scale_noise_and_correlation_time_are_found_despite_outliers():
    error = 0.5 + 0.03 * TRUE + noise(0.2, tau=1.0)
    error[::25] += 15
    found = measured(error)
    assert found.is_biased
    assert (found.bias, found.scale) == pytest.approx((0.5, 0.03), rel=0.15)
    assert (found.noise_std, found.outliers) == pytest.approx((0.2, 0.04), rel=0.05)
    assert found.correlation_time == pytest.approx(1.0, rel=0.25)


def test_white_noise_shows_no_bias_and_no_correlation():
    found = measured(noise(0.2))
    assert (found.is_biased, found.scale, found.correlation_time) == (False, 0, 0)


def test_a_bias_that_the_filter_cannot_estimate_counts_as_noise():
    sensor = Sensor(noise_std={"range": 1, "elevation": 0.5}, bias_std={"range_scale": 0.1})
    found = [measured(noise(0.3) - 2), measured(0.04 + noise(0.03), "elevation")]
    better = tuned(sensor, found)
    assert better.noise_std == {"range": 0.3, "elevation": 0.05}
    assert better.bias_std == {"range": 2}


def test_errors_follow_a_moving_sensor_and_wrap():
    network = Network(period=1, sensors={"a": Sensor(noise_std={"bearing": 0.1, "range_rate": 1})})
    truth = Truth(np.array([0.0, 2.0]), np.array([[0.0, 0, 0], [-4, 0, 0]]))
    values = np.array([[0.3, 0.0], [0.1 - math.pi, 3.5]])
    pose = {"position": np.array([5.0, 0, 0]), "velocity": np.array([1.0, 0, 0])}
    errors = sensor_errors(
        network, [Scan(1, "a", ("bearing", "range_rate"), values, **pose)], truth
    )
    assert [each.error.item() for each in errors] == pytest.approx([0.1, 0.5])


@pytest.mark.parametrize("scenario", ["drone", "clutter"])
def test_a_simulations_noise_is_recovered(scenario):
    simulation = simulate(scenario)
    network = simulation.network
    found = error_models(sensor_errors(network, simulation.scans, simulation.truth))
    assert len(found) == sum(len(sensor.quantities) for sensor in network.sensors.values())
    for each in found:
        stated = network.sensors[each.sensor].noise_std[each.quantity]
        assert each.noise_std == pytest.approx(stated, rel=0.3)
