from dataclasses import replace

import numpy as np
import pytest

from kmef_ros.api import CentralFilter, ConsensusSettings, Network, Sensor, score, smooth, track
from kmef_ros.sim.scenarios.mistakes import misread, with_sensor
from kmef_ros.sim.scenarios.simulation import Flaws, sense
from kmef_ros.sim.scenarios.sites import roaming

PLACES = [(-9, -7), (10, -8), (8, 9), (-11, 6), (0, 12), (1, -12)]


def hall(count):
    sensors = {f"s{n}": Sensor(position=PLACES[n], noise_std={"range": 0.1}) for n in range(count)}
    rng = np.random.default_rng(0)
    path = roaming(np.arange(120) / 10, 10, rng)
    return sense(Network(period=0.1, sensors=sensors), path, rng, Flaws(outliers=0.05))


def swapped():
    return with_sensor(with_sensor(hall(4), "s2", position=PLACES[3]), "s3", position=PLACES[2])


def later(estimates):
    return [each for each in estimates if each.t > 4 and each.status.value == "confirmed"]


@pytest.mark.parametrize(
    "mistake", [swapped, lambda: misread(hall(6), [f"s{n}" for n in range(6)], "range", 1, 2)]
)
def test_sensors_that_contradict_each_other_give_no_small_covariance(mistake):
    simulation = mistake()
    network, scans = simulation.network, simulation.scans
    for estimates in (CentralFilter(network).run(scans), smooth(network, scans)):
        result = score(later(estimates), simulation.truth)
        assert result.rmse > 1
        assert result.coverage > 0.9


def test_one_bad_sensor_among_many_leaves_the_covariance_small():
    simulation = misread(hall(6), ["s0"], "range", 1, 5)
    estimates = later(CentralFilter(simulation.network).run(simulation.scans))
    assert max(each.covariance[0, 0] for each in estimates) < 0.2**2


@pytest.mark.parametrize("method", ["gossip", "flood"])
def test_every_node_widens_as_the_central_filter_does(method):
    simulation = swapped()
    network = replace(simulation.network, consensus=ConsensusSettings(method=method))
    *_, central = CentralFilter(network).run(simulation.scans)
    last = [each for each in track(network, simulation.scans) if each.step == central.step]
    assert len(last) == 4
    assert central.covariance[0, 0] > 1
    for each in last:
        assert each.covariance == pytest.approx(central.covariance, rel=0.05, abs=1e-6)
