import numpy as np
import pytest

from kmef_ros.api import CentralFilter, simulate
from kmef_ros.sim.layouts import Field
from kmef_ros.sim.network import SimulatedNetwork, track
from kmef_ros.tracking import gating
from kmef_ros.tracking.local import LocalFilter


def field_scans(side, targets, steps):
    field = Field(side, targets, np.random.default_rng(1))
    return field.network, [scan for step in range(1, steps + 1) for scan in field.scans(step)]


def rows(estimates):
    return np.array([(e.step, e.track, *e.position, *e.covariance.diagonal()) for e in estimates])


def test_the_gate_spares_a_sensor_many_tracks_and_changes_no_estimate(monkeypatch):
    network, scans = field_scans(4, 40, 8)
    shares, within_reach = [], gating.within_reach

    def watched(*arguments):
        shares.append((near := within_reach(*arguments)).mean())
        return near

    monkeypatch.setattr(gating, "within_reach", watched)
    gated = rows(CentralFilter(network).run(scans))
    monkeypatch.setattr(gating, "FEW_TRACKS", 10**6)
    assert gated == pytest.approx(rows(CentralFilter(network).run(scans)), abs=0.01)
    assert len(gated) > 200 and np.mean(shares) < 0.4


@pytest.mark.parametrize("scenario", ["crossing", "boats"])
def test_a_scan_is_spared_the_tentative_tracks_far_from_its_detections(scenario, monkeypatch):
    simulation, shares, near_places = simulate(scenario), [], gating.near_places
    scans = [scan for scan in simulation.scans if scan.t < 30 * simulation.network.period]

    def watched(*arguments):
        shares.append((near := near_places(*arguments)).mean())
        return near

    monkeypatch.setattr(gating, "near_places", watched)
    gated = rows(CentralFilter(simulation.network).run(scans))
    assert len(gated) > 20 and np.mean(shares) < 0.7
    monkeypatch.setattr(gating, "_BEYOND", 1e12)
    assert gated == pytest.approx(rows(CentralFilter(simulation.network).run(scans)), abs=0.001)


def test_nodes_that_weigh_together_publish_what_they_would_apart():
    network, scans = field_scans(2, 8, 8)
    apart = rows(SimulatedNetwork(network, make_filter=LocalFilter).run(scans))
    assert len(apart) > 100 and rows(track(network, scans)) == pytest.approx(apart, abs=1e-4)
