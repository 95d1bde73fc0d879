import numpy as np
import pytest
from scipy.stats import multivariate_normal

from kmef_ros.gaussian.stacks import informed, inverse, mahalanobis, placed


def covariances(size, count=5):
    roots = np.random.default_rng(size).normal(size=(count, size, size + 1))
    return roots @ roots.swapaxes(1, 2)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_closed_forms_equal_the_libraries(size):
    rng, spreads = np.random.default_rng(0), covariances(size)
    matrices, offsets = rng.normal(size=(2, 5, size, size)), rng.normal(size=(5, size))
    assert inverse(matrices) == pytest.approx(np.linalg.inv(matrices))
    expected = [multivariate_normal(cov=p).logpdf(x) for x, p in zip(offsets, spreads, strict=True)]
    assert mahalanobis(offsets, spreads)[1] == pytest.approx(expected)


def test_a_singular_covariance_still_gives_a_finite_distance():
    distance, _ = mahalanobis(np.array([[1.0, 1.0]]), np.ones((1, 2, 2)))
    assert distance == pytest.approx([1.0])


def test_a_direct_reading_equals_its_information():
    mean, covariance, noise = np.zeros((5, 4)), covariances(4), covariances(2)
    position, gamma = np.ones((5, 2)), np.zeros((5, 4, 4))
    gamma[:, :2, :2] = np.linalg.inv(noise)
    expected = informed(mean, covariance, gamma, gamma[..., :2].sum(axis=-1))
    for ours, theirs in zip(placed(mean, covariance, position, noise), expected, strict=True):
        assert ours == pytest.approx(theirs)
