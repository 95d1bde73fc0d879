from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from support.linear import linear_case

from kmef_ros.analysis.bound import draw_paths, posterior_bound, static_bound
from kmef_ros.analysis.system import System
from kmef_ros.api import Motion, Network, Sensor, simulate
from kmef_ros.settings.sections import FieldOfView


def ranges(*places, **motion):
    sensors = {f"s{i}": Sensor(position=p, noise_std={"range": 0.5}) for i, p in enumerate(places)}
    return Network(period=1.0, sensors=sensors, motion=Motion(**motion))


@pytest.mark.parametrize("first", [0, 1])
def test_the_bound_of_a_linear_model_is_the_kalman_covariance(first):
    network, scans, _, covariances = linear_case(0)
    t, paths = 0.5 * np.arange(16), draw_paths(network, 3, 15, np.random.default_rng(0))
    bound = posterior_bound(network, scans, t[first:], paths[:, first:])
    assert_allclose(bound[1 - first :], covariances, atol=1e-7)


def test_the_bound_of_a_turning_target_follows_the_published_recursion():
    run = simulate("b", 0)
    system, t = System(run.network), run.truth.t[:6]
    paths = draw_paths(run.network, 20, 5, np.random.default_rng(0))
    J = inv(system.prior()[1])
    for k in range(1, 6):
        _, F, (Q, *_) = system.linear_motion(paths[:, k - 1], 0.2)
        D11, D12, D22 = np.mean([f.T @ inv(Q) @ f for f in F], 0), -F.mean(0).T @ inv(Q), inv(Q)
        for seen in map(system.observation, run.scans[:8]):
            H = system.linear_reading(seen, paths[:, k])[1]
            D22 += np.mean([h.T @ np.diag(seen.std**-2) @ h for h in H], 0)
        J = D22 - D12.T @ inv(J + D11) @ D12
    bound = posterior_bound(run.network, run.scans, t, paths)[-1]
    assert_allclose(bound.diagonal(), inv(J).diagonal(), rtol=1e-4)


def test_a_singular_process_noise_and_a_missing_prior_are_no_obstacle():
    run = simulate("a2", 0)
    known, unknown = (
        posterior_bound(network, run.scans, run.truth.t, run.states)[:, 0, 0]
        for network in (run.network, replace(run.network, prior=None))
    )
    assert unknown[1] > known[1]
    assert unknown[-1] == pytest.approx(known[-1], rel=1e-4)


def test_the_static_bound_is_infinite_where_a_direction_is_unseen():
    bound = static_bound(ranges((-3, 0), (3, 0)), [(0, 3), (1, 0)])
    assert bound[0] == pytest.approx(0.5 * np.sqrt(2))
    assert bound[1] == np.inf


def test_the_static_bound_uses_the_targets_height_and_skips_moving_sensors():
    flat = ranges((-3, 0), (0, 3), None, height=4.0)
    assert static_bound(flat, [(0, 0)]) == pytest.approx(0.5 * np.sqrt(2) * 5 / 3)
    solid = ranges((1, 0, 2), (0, 1, 2), (0, 0, 0), dimensions=3)
    assert static_bound(solid, [(0, 0, 2)]) == pytest.approx(0.5 * np.sqrt(3))


@pytest.mark.parametrize("quantity", ["range", "range_difference"])
def test_a_sensor_adds_to_the_static_bound_only_where_it_has_the_point_in_view(quantity):
    places = [(0, 0), (10, 0), (0, 10), (10, 10), (5, -5)]
    sensors = {f"s{k}": Sensor(position=p, noise_std={quantity: 0.5}) for k, p in enumerate(places)}
    short = {**sensors, "s4": replace(sensors["s4"], field_of_view=FieldOfView(range=8))}
    four = {name: each for name, each in sensors.items() if name != "s4"}

    def bound(sensors):
        return static_bound(Network(period=1.0, sensors=sensors), [(4, 2), (4, 7)])

    assert bound(short) == pytest.approx([bound(sensors)[0], bound(four)[1]])
