from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.linear import linear_case

from kmef_ros.analysis.system import run_baseline, steps
from kmef_ros.api import CentralFilter, InputError, Motion, Network, Prior, Scan, Sensor, simulate
from kmef_ros.benchmarks.baselines.cubature import CubatureInformationFilter
from kmef_ros.benchmarks.baselines.dense import DenseFilter
from kmef_ros.benchmarks.baselines.kalman import ExtendedKalmanFilter, UnscentedKalmanFilter
from kmef_ros.benchmarks.baselines.particle import ParticleFilter

GAUSSIAN_FILTERS = [ExtendedKalmanFilter, UnscentedKalmanFilter, CubatureInformationFilter]


def still(prior_std=1.0, **sensor):
    """A target that rests near (−10, 0), where the bearing from the origin wraps."""
    return Network(
        period=1.0,
        motion=Motion(noise_density=1e-9),
        prior=Prior(position=(-10, 0), position_std=prior_std, velocity_std=1e-6),
        sensors={"a": Sensor(position=(0, 0), noise_std={"range": 0.1, "bearing": 0.01}, **sensor)},
    )


def standing_scans(count, distance=10.0):
    return [
        Scan.of(t, "a", range=distance, bearing=(-1) ** t * (np.pi - 0.001))
        for t in range(1, count + 1)
    ]


def in_sigmas(trajectory, reference):
    std = np.sqrt(reference.covariance.diagonal(axis1=1, axis2=2))
    return np.abs((trajectory.mean - reference.mean) / std).max()


@pytest.mark.parametrize("make", GAUSSIAN_FILTERS)
def test_gaussian_filters_are_the_kalman_filter_of_a_linear_model(make):
    network, scans, means, covariances = linear_case(0)
    trajectory = run_baseline(make(network), scans)
    assert_allclose(trajectory.t, 0.5 * np.arange(1, 16))
    assert_allclose(trajectory.mean, means, atol=1e-4)
    assert_allclose(trajectory.covariance, covariances, atol=1e-4)


def test_the_particle_filter_nears_the_kalman_filter_of_a_linear_model():
    network, scans, means, covariances = linear_case(0)
    trajectory = run_baseline(ParticleFilter(network), scans)
    std = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    assert np.mean(((trajectory.mean - means) / std) ** 2) < 0.01  # adds under 0.5 % to its RMSE
    assert np.abs(np.sqrt(trajectory.covariance.diagonal(axis1=1, axis2=2)) / std - 1).mean() < 0.03


@pytest.mark.parametrize("make", [*GAUSSIAN_FILTERS, partial(ParticleFilter, particles=3000)])
def test_bearings_across_the_cut_are_fused(make):
    trajectory = run_baseline(make(still()), standing_scans(10))
    assert_allclose(trajectory.mean[-1, :2], (-10, 0), atol=0.03)
    assert np.sqrt(trajectory.covariance[-1, 1, 1]) == pytest.approx(0.1 / np.sqrt(10), rel=0.2)


def test_the_particle_filter_survives_a_reading_far_sharper_than_its_prior():
    particles = ParticleFilter(still(prior_std=100.0), particles=3000)
    trajectory = run_baseline(particles, standing_scans(1))
    assert_allclose(trajectory.mean[0, :2], (-10, 0), atol=0.05)
    assert_allclose(np.sqrt(trajectory.covariance[0].diagonal()[:2]), 0.1, rtol=0.3)
    assert particles.posterior.names == ("x", "y", "vx", "vy")


def test_the_particle_filter_is_not_drawn_to_clutter():
    false = Scan.of(6.0, "a", range=[10.8, 12.0], bearing=[3.1, 3.0])
    particles = ParticleFilter(still(), particles=3000, clutter={"a": 1.0})
    means = run_baseline(particles, [*standing_scans(5), false]).mean
    assert_allclose(means[-1], means[-2], atol=0.01)


def test_the_particle_filter_follows_a_model_with_regimes():
    run = simulate("manoeuvre", 0)
    x, y, vx, vy = run.states[0, :4]
    prior = Prior(position=(x, y), position_std=2, velocity=(vx, vy), velocity_std=1)
    particles = ParticleFilter(replace(run.network, prior=prior), particles=2000)
    errors = run_baseline(particles, run.scans).mean[:, :2] - run.states[1:, :2]
    assert np.linalg.norm(errors, axis=1).mean() < 1.5


def test_only_a_gated_filter_ignores_an_outlier():
    scans = [*standing_scans(5), Scan.of(6.0, "a", range=13.0, bearing=np.pi)]
    gated, ungated = (run_baseline(ExtendedKalmanFilter(still(), gate=g), scans) for g in (0.99, 1))
    assert gated.mean[-1, 0] == pytest.approx(-10, abs=0.01)
    assert ungated.mean[-1, 0] == pytest.approx(-10.5, abs=0.01)


def test_bias_states_take_up_a_steady_error():
    network = still(prior_std=0.001, bias_std={"range": 1.0})
    trajectory = run_baseline(ExtendedKalmanFilter(network, biases=True), standing_scans(9, 10.7))
    assert_allclose(trajectory.mean[-1, [0, 4]], (-10, 0.7), atol=0.01)


def test_decorrelating_counts_close_readings_for_less():
    network = still(prior_std=100.0, correlation_time=2.0)
    trajectory = run_baseline(ExtendedKalmanFilter(network, decorrelate=True), standing_scans(5))
    assert trajectory.covariance[-1, 0, 0] == pytest.approx(0.01 / (1 + 4 * np.tanh(0.25)), 1e-3)


def test_a_scan_is_used_at_its_own_stamp_and_pose_and_silent_steps_are_predicted():
    prior = Prior(position=(0, 5), position_std=10, velocity=(2, 0), velocity_std=1e-6)
    network = replace(still(), prior=prior)
    first = Scan(0.25, "a", ("range", "bearing"), np.array([[9, np.nan]]), np.array([10.5, 5, 0]))
    nothing, last = (
        Scan.of(1.5, "a", range=np.nan),
        replace(first, t=3.0, values=np.array([[3.5, np.nan]])),
    )
    trajectory = run_baseline(ExtendedKalmanFilter(network), [first, nothing, last])
    assert_allclose(trajectory.mean[:, 0], [3, 5, 7], atol=1e-3)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: ExtendedKalmanFilter(replace(still(), prior=None)), "give the network a prior"),
        (lambda: run_baseline(ExtendedKalmanFilter(still()), []), "none of the scans"),
        (lambda: CubatureInformationFilter(replace(linear_case(0)[0], links=())), "connect all"),
    ],
)
def test_what_a_baseline_cannot_do_is_refused(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse()


@pytest.mark.parametrize("scenario", ["a1", "a2", "b"])
def test_stone_soups_filters_are_set_up_to_match_our_own_unscented_one(scenario):
    pytest.importorskip("stonesoup")
    from kmef_ros.benchmarks.baselines.stone_soup import StoneSoupKernel, StoneSoupUnscented

    run = simulate(scenario, 0)
    scans = run.scans[: 15 * len(run.network.sensors)]
    reference = run_baseline(UnscentedKalmanFilter(run.network), scans)
    for make in (StoneSoupUnscented, partial(StoneSoupUnscented, stacked=False), StoneSoupKernel):
        assert in_sigmas(run_baseline(make(run.network), scans), reference) < 0.1


@pytest.mark.parametrize("stacked", [True, False])
def test_filterpys_filter_is_set_up_to_match_our_own_unscented_one(stacked):
    pytest.importorskip("filterpy")
    from kmef_ros.benchmarks.baselines.filter_py import FilterPyUnscented

    run = simulate("a2", 0)
    reference = run_baseline(UnscentedKalmanFilter(run.network), run.scans[:90])
    theirs = run_baseline(FilterPyUnscented(run.network, stacked=stacked), run.scans[:90])
    assert in_sigmas(theirs, reference) < 0.02


@pytest.mark.parametrize("sigma", [None, 2.0])
def test_the_dense_formulas_find_the_same_weights_step_after_step(sigma):
    run = simulate("a1", 0)
    settings = replace(run.network.filter, update="weights", sigma=sigma, resampling="systematic")
    network, scans = replace(run.network, filter=settings), run.scans[:200]
    dense = DenseFilter(network, tolerance=1e-18)
    for ours, _ in zip(CentralFilter(network).run(scans), steps(dense, scans), strict=True):
        assert_allclose(ours.posterior.weights, dense.ensemble.weights, rtol=0, atol=1e-8)
