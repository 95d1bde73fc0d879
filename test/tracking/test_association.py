import itertools

import numpy as np
import pytest
from scipy.stats import chi2, multivariate_normal

from kmef_ros.filter.gaussian import chi_square, mahalanobis
from kmef_ros.tracking.association import propagate_beliefs


@pytest.mark.parametrize("probability", [0.5, 0.99, 1 - 1e-9])
def test_the_gate_is_the_chi_square_quantile(probability):
    found = [chi_square(probability, degrees) for degrees in range(1, 8)]
    assert found == pytest.approx(chi2.ppf(probability, np.arange(1, 8)), rel=1e-6)


@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_density_is_the_gaussian_one(size):
    rng = np.random.default_rng(size)
    root, offset = rng.normal(size=(size, 6)), rng.normal(size=size)
    distance, log_density = mahalanobis(offset, root @ root.T)
    assert distance == pytest.approx(offset @ np.linalg.solve(root @ root.T, offset))
    assert log_density == pytest.approx(multivariate_normal.logpdf(offset, cov=root @ root.T))


def by_enumeration(odds):
    tracks, detections = odds.shape
    total, marginals = 0.0, np.zeros(odds.shape)
    for choice in itertools.product(range(-1, detections), repeat=tracks):
        pairs = [(track, each) for track, each in enumerate(choice) if each >= 0]
        if len({each for _, each in pairs}) == len(pairs):
            total += (weight := np.prod([odds[pair] for pair in pairs]))
            for pair in pairs:
                marginals[pair] += weight
    return marginals / total


def by_belief_propagation(odds):
    shares = odds * propagate_beliefs(odds[None])[0][0]
    return shares / (1 + shares.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("odds", [[[5.0, 2.0, 0.1]], [[5.0], [2.0]], [[5.0, 1.0], [0.0, 30.0]]])
def test_without_a_loop_the_probabilities_are_exact(odds):
    odds = np.array(odds)
    assert by_belief_propagation(odds) == pytest.approx(by_enumeration(odds), abs=2e-3)


def test_with_loops_they_are_close():
    rng = np.random.default_rng(0)
    cases = np.exp(rng.normal(0, 2, (50, 4, 4)))
    errors = [np.abs(by_belief_propagation(each) - by_enumeration(each)).max() for each in cases]
    assert np.median(errors) < 0.1
