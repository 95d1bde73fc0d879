from dataclasses import replace

import numpy as np
import pytest

from kmef_ros.api import CentralFilter, Motion, Network, Sensor
from kmef_ros.sim.scenarios.simulation import sense
from kmef_ros.sim.scenarios.sites import roaming


@pytest.mark.parametrize("declared", [0.1, 0.3])
def test_a_step_in_one_range_is_taken_up_within_30_s(declared):
    places = {"a": (-10, -8), "b": (10, -8), "c": (10, 8), "d": (-10, 8), "e": (0, 9)}
    sensors = {
        name: Sensor(position=at, noise_std={"range": 0.1}, bias_std={"range": declared})
        for name, at in places.items()
    }
    network = Network(period=0.1, motion=Motion(noise_density=0.3), sensors=sensors)
    rng = np.random.default_rng(1)
    scans = [
        replace(each, values=each.values + 0.3) if each.sensor == "a" and each.t > 60 else each
        for each in sense(network, roaming(np.arange(901) / 10, 10, rng), rng).scans
    ]
    biases = {each.step: each.biases for each in CentralFilter(network).run(scans)}
    assert biases[600]["a/range"][0] == pytest.approx(0, abs=0.05)
    assert biases[900]["a/range"][0] == pytest.approx(0.3, abs=0.05)
    for name, (mean, std) in biases[900].items():
        assert abs(mean - 0.3 * (name == "a/range")) < 3 * std
