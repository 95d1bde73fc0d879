from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.linear import linear_case

from kmef_ros.api import (
    CentralFilter,
    ConsensusSettings,
    FilterSettings,
    GaussianKernel,
    Posterior,
    simulate,
)
from kmef_ros.paper import mmd
from kmef_ros.paper.ensemble import Ensemble, Information
from kmef_ros.paper.weights import WeightsUpdate, herd, signed_weights
from kmef_ros.sim.network import track


def rule(**settings):
    return WeightsUpdate(FilterSettings(update="weights", **settings))


def ensemble_of(samples):
    return Ensemble(samples, np.full(len(samples), 1 / len(samples)))


def reading(ensemble, innovation):
    """Of the first state, with unit noise."""
    factor = ensemble.deviations[:, :1]
    return Information(factor, factor[:, 0] * innovation)


@pytest.fixture
def ensemble():
    return ensemble_of(np.random.default_rng(0).normal(size=(40, 4)))


def short_run(steps, **settings):
    run = simulate("a2", 1)
    network = replace(run.network, filter=FilterSettings(update="weights", **settings))
    return network, run.scans[: 6 * steps], run.states[1 : steps + 1, :2]


def test_a_feasible_nu_is_kept_as_it_is(ensemble):
    information = reading(ensemble, 0.1)
    updated = rule().update(ensemble, information)
    assert_array_equal(updated.weights, signed_weights(ensemble.weights, information))


def test_no_weight_falls_below_epsilon(ensemble):
    weights = rule(min_weight=0.002).update(ensemble, reading(ensemble, 4)).weights
    assert weights.min() == 0.002
    assert weights.sum() == pytest.approx(1)


def test_a_factor_with_more_columns_than_samples_gives_the_same_nu(ensemble):
    narrow = reading(ensemble, 2)
    wide = Information(np.tile(narrow.factor, 100) / 10, narrow.xi)
    assert_allclose(
        signed_weights(ensemble.weights, wide), signed_weights(ensemble.weights, narrow)
    )


@pytest.mark.parametrize("kernel", ["gaussian", "laplace", "polynomial"])
def test_the_default_bandwidth_ignores_units_and_origin(ensemble, kernel):
    moved = ensemble_of(ensemble.samples * [1e3, 1e3, 1, 1e-3] + [5e5, 4e6, 0, 0])
    information, own = reading(ensemble, 3), rule(kernel=kernel)
    weights = own.update(ensemble, information).weights
    assert_allclose(own.update(moved, information).weights, weights, atol=1e-5)
    projected = mmd.project_to_simplex(signed_weights(ensemble.weights, information), 1e-6)
    assert np.abs(weights - projected).max() > 1e-2


def test_results_do_not_depend_on_what_the_rule_saw_before(ensemble):
    used = rule()
    for seed in range(20):
        other = ensemble_of(np.random.default_rng(seed).normal(size=(40, 4)) ** 3)
        used.update(other, reading(other, 3))
    assert_array_equal(used.mean_weights(ensemble), rule().mean_weights(ensemble))
    information = reading(ensemble, 3)
    assert_array_equal(*(each.update(ensemble, information).weights for each in (used, rule())))


@pytest.mark.parametrize(
    "samples",
    [
        np.random.default_rng(0).normal(size=(10, 30)),
        np.random.default_rng(0).normal(size=(40, 5)) * [1, 1, 1, 1, 0] + 0.3,
        np.repeat(np.random.default_rng(0).normal(size=(2, 4)), 20, axis=0),
    ],
    ids=["more biases than samples", "a bias that has collapsed", "two distinct samples"],
)
def test_a_flat_ensemble_is_updated_without_a_failure(samples):
    own, flat = rule(), ensemble_of(samples)
    updated = own.update(flat, reading(flat, 50))
    assert updated.mean[0] > flat.mean[0]
    assert updated.weights.sum() == pytest.approx(1)
    assert own.failures == 0


@pytest.mark.parametrize("value", [np.nan, -1.0])
def test_a_broken_kernel_falls_back_on_the_projection_and_is_counted(ensemble, value):
    own, information = (
        rule(kernel=lambda a, b: np.full((len(a), len(b)), value)),
        reading(ensemble, 4),
    )
    nu = signed_weights(ensemble.weights, information)
    assert_array_equal(own.update(ensemble, information).weights, mmd.project_to_simplex(nu, 1e-6))
    assert_array_equal(own.mean_weights(ensemble), ensemble.weights)
    assert own.failures == 1


def test_cvxopt_takes_over_when_the_active_sets_give_up(ensemble, monkeypatch):
    own, information = rule(kernel="laplace"), reading(ensemble, 4)
    exact = own.update(ensemble, information).weights
    monkeypatch.setattr(mmd, "SOLVERS", (lambda *_: None, mmd.SOLVERS[-1]))
    assert_allclose(own.update(ensemble, information).weights, exact, atol=1e-7)
    assert own.failures == 0


@pytest.mark.parametrize(("method", "most_error"), [("systematic", 1), ("multinomial", 10)])
def test_resampling_is_unbiased(method, most_error):
    rng, own = np.random.default_rng(0), rule(resampling=method)
    ensemble = Ensemble(np.arange(20.0)[:, None], rng.dirichlet(np.ones(20)))
    draws = [own.renew(ensemble, rng) for _ in range(500)]
    counts = np.array([np.bincount(d.samples[:, 0].astype(int), minlength=20) for d in draws])
    assert_allclose(counts.mean(axis=0), 20 * ensemble.weights, atol=0.3)
    assert np.abs(counts - 20 * ensemble.weights).max() < most_error
    assert_allclose(draws[0].weights, 0.05)


@pytest.mark.parametrize("resampling", ["density", "herding"])
def test_with_a_kernel_density_it_is_the_kalman_filter_of_a_linear_model(resampling):
    network, scans, means, covariances = linear_case(
        0, update="weights", resampling=resampling, regularization=1e-14
    )
    posteriors = [each.posterior for each in CentralFilter(network).run(scans)]
    assert_allclose([each.mean for each in posteriors], means, rtol=0, atol=1e-7)
    assert_allclose([each.covariance for each in posteriors], covariances, rtol=0, atol=1e-7)


@pytest.mark.parametrize("resampling", ["density", "herding"])
def test_a_reading_far_outside_the_samples_is_followed_and_leaves_them_spread(ensemble, resampling):
    after = rule(resampling=resampling).correct(
        ensemble, reading(ensemble, 50), np.random.default_rng(0)
    )
    variance = ensemble.covariance[0, 0]
    assert after.mean[0] == pytest.approx(ensemble.mean[0] + 50 * variance / (1 + variance))
    assert after.covariance[0, 0] == pytest.approx(variance / (1 + variance))
    assert len(np.unique(after.samples, axis=0)) == 40


def test_herded_points_are_far_nearer_to_the_whole_than_random_ones():
    points, kernel = np.random.default_rng(0).normal(size=(400, 2)), GaussianKernel(sigma=2)
    whole = Posterior(points, np.full(400, 1 / 400))
    herded, random = (
        Posterior(points[chosen], np.full(40, 1 / 40)).mmd(whole, kernel)
        for chosen in (herd(kernel(points, points), 40), np.arange(40))
    )
    assert herded < random / 3


@pytest.mark.parametrize("samples", [5, 7, 9])
def test_a_handful_of_samples_still_gives_an_estimate(samples):
    network, scans, truth = short_run(10, samples=samples)
    errors = [each.position[:2] for each in CentralFilter(network).run(scans)] - truth
    assert np.abs(errors).max() < 3 * network.prior.position_std


@pytest.mark.parametrize("resampling", ["density", "multinomial"])
@pytest.mark.parametrize("sampling", ["monte_carlo", "quasi_monte_carlo", "matched"])
@pytest.mark.parametrize("kernel", ["gaussian", "laplace", "polynomial"])
def test_every_kernel_and_sampling_follows_the_target(kernel, sampling, resampling):
    network, scans, truth = short_run(
        40, kernel=kernel, sampling=sampling, samples=100, resampling=resampling
    )
    central = CentralFilter(network)
    errors = np.linalg.norm([each.position[:2] for each in central.run(scans)] - truth, axis=1)
    assert errors.mean() < network.sensors["s1"].noise_std["range"]
    assert central.solver_failures == 0


@pytest.mark.parametrize("method", ["flood", "average"])
def test_all_nodes_agree_with_the_central_filter_though_sensors_are_biased(method):
    network, scans, _ = short_run(4, samples=20)
    network = replace(
        network,
        sensors={n: replace(s, bias_std={"range": 5.0}) for n, s in network.sensors.items()},
        links="star",
        consensus=ConsensusSettings(method=method, tolerance=1e-10),
    )
    central = {each.step: each.posterior for each in CentralFilter(network).run(scans)}
    estimates = list(track(network, scans))
    assert len(estimates) == 24
    for each in estimates:
        assert each.posterior.samples.shape == (20, 4)
        assert_allclose(each.posterior.mean, central[each.step].mean, rtol=0, atol=1e-6)
