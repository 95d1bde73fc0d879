import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import literal

from kmef_ros.api import (
    CentralFilter,
    GaussianKernel,
    InputError,
    LaplaceKernel,
    PolynomialKernel,
    Posterior,
    simulate,
)


def normal(count, seed=0, shift=0.0):
    samples = np.random.default_rng(seed).normal(shift, size=(count, 2))
    return Posterior(samples, np.full(count, 1 / count), ("x", "y"))


@pytest.fixture
def three():
    return Posterior([[0, 1, 5], [2, 1, 6], [4, 3, 7]], [0.5, 0.3, 0.2], ("x", "y", "vx"))


def test_expectations_and_probabilities_use_the_weights(three):
    assert three.expectation(lambda s: s[:, 0] ** 2) == pytest.approx(4.4)
    assert_allclose(three.expectation(lambda s: s), three.mean)
    assert three.expectation(lambda s: s[:, :, None] * s[:, None]).shape == (3, 3)
    assert three.probability(lambda s: (s[:, 0] > 1) & (s[:, 1] < 2)) == pytest.approx(0.3)


def test_a_marginal_keeps_the_states_asked_for_in_that_order(three):
    marginal = three.marginal("vx", 0)
    assert marginal.names == ("vx", "x")
    assert_allclose(marginal.covariance, three.covariance[np.ix_([2, 0], [2, 0])])


def test_the_embedding_of_a_gaussian_matches_its_closed_form_on_a_grid():
    grid = np.stack(np.meshgrid(np.linspace(-3, 3, 20), np.linspace(-2, 2, 10)), axis=-1)
    exact = 0.5 * np.exp(-np.sum(grid**2, axis=-1) / 4)
    posterior, kernel = normal(20_000), GaussianKernel(sigma=2)
    assert_allclose(posterior.embedding(grid, kernel), exact, atol=0.01)
    assert posterior.embedding([0, 0], kernel) == pytest.approx(0.5, abs=0.01)


def test_the_mmd_is_the_distance_between_embeddings(three):
    other = Posterior([[1, 1, 5], [3, 2, 6]], [0.9, 0.1])
    Phi = literal.square_root(
        literal.gram(literal.laplace, np.vstack((three.samples, other.samples)).T, 3.0)
    )
    exact = np.linalg.norm(Phi[:, :3] @ three.weights - Phi[:, 3:] @ other.weights)
    assert three.mmd(other, LaplaceKernel(sigma=3)) == pytest.approx(exact)


def test_the_mmd_is_symmetric_and_grows_with_a_shift():
    reference = normal(300)
    assert reference.mmd(reference) == pytest.approx(0, abs=1e-7)
    assert reference.mmd(normal(50, 1)) == pytest.approx(normal(50, 1).mmd(reference))
    gaps = [reference.mmd(normal(300, 1, shift), reference.fit()) for shift in (0, 0.5, 1, 3)]
    assert gaps == sorted(gaps)
    assert gaps[0] < 0.1 < 0.9 < gaps[-1]


def test_a_gaussian_kernel_sees_a_difference_that_two_moments_hide():
    two_peaks = Posterior([[-1], [1]], [0.5, 0.5])
    one_peak = Posterior([[-2], [0], [2]], [1 / 8, 3 / 4, 1 / 8])
    assert two_peaks.mmd(one_peak, PolynomialKernel(degree=2)) == pytest.approx(0, abs=1e-7)
    assert two_peaks.mmd(one_peak) > 0.3


def test_changing_a_posterior_does_not_reach_the_filter():
    run = simulate("a2")
    untouched = list(CentralFilter(run.network).run(run.scans[:18]))
    for estimate, expected in zip(
        CentralFilter(run.network).run(run.scans[:18]), untouched, strict=True
    ):
        assert estimate.posterior.names == ("x", "y", "vx", "vy")
        assert_array_equal(estimate.posterior.samples, expected.posterior.samples)
        estimate.posterior.samples[:] = 0


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda p: p.marginal("z"), "no state 'z'; it has x, y, vx"),
        (lambda p: p.marginal(3), "no state 3"),
        (lambda p: p.marginal(), "name the states"),
        (lambda p: p.embedding([0, 0]), "needs 3 numbers"),
        (lambda p: p.expectation(np.sum), "one result for each"),
        (lambda p: p.probability(lambda s: s > 0), "one truth value per sample"),
        (lambda p: p.mmd(p.marginal("x")), "different states"),
        (lambda p: p.marginal("x").mmd(p.marginal("y")), "different states"),
        (lambda p: Posterior(p.samples, [1, 1, 1]), "sum to 1"),
        (lambda p: Posterior(p.samples, [1]), r"weights \(m,\)"),
        (lambda p: Posterior(p.samples, p.weights, ("x",)), "one name for each"),
    ],
)
def test_misuse_is_explained(three, misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(three)
