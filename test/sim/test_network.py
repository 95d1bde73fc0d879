import itertools
from dataclasses import replace

import numpy as np
import pytest
from support.consensus import SETTINGS

from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.network.local import LocalFilter
from kmef_ros.settings.sections import TrackSettings
from kmef_ros.sim.layouts import circle_network, regular_links, wander
from kmef_ros.sim.network import SimulatedNetwork, track
from kmef_ros.sim.scenarios import simulate
from kmef_ros.tracker.central import CentralFilter


def scans_of(network, steps, start=0.0):
    path = itertools.islice(wander(network, np.random.default_rng(0)), steps)
    return [replace(scan, t=scan.t + start) for _, scans in path for scan in scans]


def assert_equals_central(network, scans, tolerance=1e-9):
    central = {estimate.t: estimate for estimate in CentralFilter(network).run(scans)}
    estimates = list(track(network, scans))
    assert [e.t for e in estimates] == [t for t in central for _ in network.sensors]
    assert max(np.abs(e.position - central[e.t].position).max() for e in estimates) < tolerance


@pytest.mark.parametrize(("start", "latency"), [(0, 0.0), (1.7e9, None), (-20, 0.35)])
def test_tracking_offline_gives_the_central_estimates_at_any_time_and_latency(start, latency):
    network = circle_network(3, period=0.1, track=TrackSettings(latency=latency))
    assert_equals_central(network, scans_of(network, 8, start))


def test_a_long_gap_in_the_recording_is_coasted_through():
    network = circle_network(2)
    scans = scans_of(network, 40)
    assert_equals_central(network, scans[:6] + scans[-6:], 1e-6)


@pytest.mark.parametrize("scenario", ["harbour", "mirror", "clutter", "manoeuvre"])
def test_unlike_sensors_and_several_hypotheses_give_the_central_estimates(scenario):
    simulation = simulate(scenario)
    network = simulation.network
    scans = [scan for scan in simulation.scans if scan.t <= 8 * network.period]
    assert_equals_central(network, scans, 1e-6)


@pytest.mark.parametrize("method", SETTINGS)
def test_sharing_results_between_nodes_changes_nothing(method):
    network = circle_network(4, consensus=SETTINGS[method])
    shared, apart = (
        SimulatedNetwork(network, loss=0.6, make_filter=make).run(scans_of(network, 6))
        for make in (None, LocalFilter)
    )
    np.testing.assert_allclose([e.position for e in shared], [e.position for e in apart], atol=1e-9)


def test_with_every_message_lost_each_node_tracks_alone():
    network = circle_network(3)
    estimates = list(track(network, scans_of(network, 4), loss=1.0))
    assert [estimate.sensors_fused for estimate in estimates] == [1] * 12


def test_bad_input_is_refused_and_no_input_gives_no_estimate():
    network = circle_network(2)
    assert list(track(network, [])) == []
    with pytest.raises(InputError, match="loss must be"):
        track(network, [], loss=1.5)
    with pytest.raises(InputError, match='no sensor "east"'):
        list(track(network, [Scan.of(1, "east", range=1)]))


def test_regular_links_give_every_node_four_neighbours():
    network = circle_network(10, links=regular_links(10, np.random.default_rng(0)))
    assert {len(others) for others in network.neighbours.values()} == {4}
