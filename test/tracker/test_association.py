import itertools

import numpy as np
import pytest
from scipy.stats import chi2, multivariate_normal

from kmef_ros.api import CentralFilter, Network, Prior, Scan, Sensor
from kmef_ros.gaussian.matrix import from_array, identity, zeros
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.gaussian.stacks import chi_square, mahalanobis
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.belief import beliefs_of
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.site import Site
from kmef_ros.tracker.track import Component, new_track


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


def site_of(key, values):
    """On a track that surely exists, at 0, and whose one state the scan reads."""
    state = Gaussian(1.0, zeros(1, 1), identity(1))
    (belief,) = beliefs_of(new_track(key, 0, [Component(1.0, [state], zeros(1, 0))], 30.0, 1))
    factor = Factor(key, 0.5)
    factor.detections, factor.peak, factor.shared = list(range(len(values))), 100.0, []
    factor.values, factor.jacobian = from_array(values), identity(1)
    factor.by_shared, factor.by_bias = zeros(1, 0), None
    return Site(belief, factor, None)


def errors_of(innovations):
    """Between the association's probabilities and the exact ones, for (tracks, detections)."""
    innovations = np.array(innovations)
    association = Association(1, ScanFactors(from_array(np.ones(innovations.shape[1])), [], None))
    for key, row in enumerate(innovations, 1):
        association.add(site := site_of(key, row), 1.0)
        site.open()
    association.revise(True, False)
    sites = association.sites
    odds = np.array([[(x.narrow + x.wide) / site.miss for x in site.candidates] for site in sites])
    found = [[each.probability for each in site.candidates] for site in sites]
    return np.abs(found - by_enumeration(odds)).max()


@pytest.mark.parametrize("innovations", [[[1, 2, 5]], [[1], [2]], [[1, 3], [99, 0]]])
def test_without_a_loop_the_probabilities_are_exact(innovations):
    assert errors_of(innovations) < 2e-3


def test_with_loops_they_are_close():
    cases = np.random.default_rng(0).normal(0, 8, (50, 4, 4))
    assert np.median([errors_of(each) for each in cases]) < 0.1


def test_the_sensors_that_agree_settle_what_one_alone_cannot():
    """The vague sensor's nearer detection is the false one, and only the sharp sensors know."""
    sharp, vague = {"range": 0.05, "bearing": 0.002}, {"range": 0.3, "bearing": 0.01}
    places = {"a": (0, -30), "b": (30, 0), "c": (-30, 0)}
    sensors = {
        n: Sensor(position=p, noise_std=vague if n == "c" else sharp) for n, p in places.items()
    }
    prior = Prior(position=(0, 0), position_std=2, velocity_std=0.1)
    central = CentralFilter(Network(period=0.1, sensors=sensors, prior=prior))
    central.add_scan(Scan.of(0.1, "a", range=np.hypot(3, 30), bearing=np.arctan2(30, 3)))
    central.add_scan(Scan.of(0.1, "b", range=27.0, bearing=np.pi))
    central.add_scan(Scan.of(0.1, "c", range=[30.0, 33.0], bearing=[0.0, 0.0]))
    assert central.advance(0.1).position[:2] == pytest.approx([3, 0], abs=0.1)
