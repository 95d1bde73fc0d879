import itertools

import numpy as np
import pytest

from kmef_ros.analysis.traffic import bytes_per_step
from kmef_ros.sim.layouts import circle_network, wander
from kmef_ros.sim.network import SimulatedNetwork


@pytest.mark.parametrize("links", ["ring", "line", "complete"])
def test_the_predicted_bytes_are_a_little_over_those_sent(links):
    network = circle_network(8, links=links)
    sim = SimulatedNetwork(network, count_bytes=True)
    path = itertools.islice(wander(network, np.random.default_rng(0)), 20)
    assert list(sim.run(scan for _, scans in path for scan in scans))
    sent = sim.traffic.bytes / (8 * 20)
    assert 0.9 * sent < sum(bytes_per_step(network, on_the_grid=True)) < 1.5 * sent
