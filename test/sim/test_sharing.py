import numpy as np
import pytest

from kmef_ros.network.local import LocalFilter
from kmef_ros.sim.layouts import Field
from kmef_ros.sim.network import SimulatedNetwork, track


def field_scans(side, targets, steps):
    field = Field(side, targets, np.random.default_rng(1))
    return field.network, [scan for step in range(1, steps + 1) for scan in field.scans(step)]


def rows(estimates):
    return np.array([(e.step, e.track, *e.position, *e.covariance.diagonal()) for e in estimates])


def test_nodes_that_share_their_work_publish_what_they_would_apart():
    network, scans = field_scans(2, 8, 8)
    apart = rows(SimulatedNetwork(network, make_filter=LocalFilter).run(scans))
    assert len(apart) > 100 and rows(track(network, scans)) == pytest.approx(apart, abs=1e-4)
