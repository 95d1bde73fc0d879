from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.linear import linear_case

from kmef_ros.api import (
    CentralFilter,
    ConsensusSettings,
    FilterSettings,
    InputError,
    Motion,
    Network,
    Prior,
    Scan,
    Sensor,
    simulate,
)
from kmef_ros.models.kernels import GaussianKernel, LaplaceKernel
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.scan_checks import Refused
from kmef_ros.network.codec.screening import check_table
from kmef_ros.network.codec.tables import read_table, write_table
from kmef_ros.network.local import LocalFilter
from kmef_ros.paper.density import Density
from kmef_ros.paper.ensemble import Ensemble, Information
from kmef_ros.paper.regression import regress
from kmef_ros.sim.network import track


def beacons(*places, **settings):
    return Network(
        period=1.0,
        motion=Motion(noise_density=1e-3),
        prior=Prior(position=(0, 0), position_std=15, velocity_std=0.05),
        filter=FilterSettings(update="kernel", **settings),
        sensors={
            f"s{i}": Sensor(position=at, noise_std={"range": 0.5}) for i, at in enumerate(places)
        },
    )


def place_after(network, *ranges):
    """`ranges` are pairs of a sensor's number and its reading, one for each step."""
    scans = [Scan.of(t, f"s{i}", range=value) for t, (i, value) in enumerate(ranges, 1)]
    return list(CentralFilter(network).run(scans))[-1].posterior.marginal("x", "y")


@pytest.fixture
def density():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(40, 4, 4))
    centres = rng.normal(5e5, 9, (40, 4))
    return Density(rng.dirichlet(np.ones(40)), centres, roots @ roots.swapaxes(1, 2))


def test_splitting_and_merging_keep_the_moments(density):
    split = density.split(np.linalg.cholesky(density.bandwidths)[:, :, 1])
    for each, count in ((split, 120), (split.reduced(7), 7), (split.reduced(1), 1)):
        assert len(each) == count
        for ours, wanted in zip(each.moments, density.moments, strict=True):
            assert_allclose(ours, wanted, rtol=0, atol=1e-8)


def test_merging_spares_a_faint_peak_that_lies_apart():
    centres = np.append(np.linspace(-1, 1, 20), 30.0)[:, None]
    weights = np.append(np.full(20, 0.999 / 20), 0.001)
    reduced = Density(weights, centres, np.ones((21, 1, 1))).reduced(3)
    assert reduced.weights[reduced.centres[:, 0] == 30] == pytest.approx([0.001])


@pytest.mark.parametrize("kernel", [GaussianKernel(), LaplaceKernel()])
def test_gamma_and_xi_give_the_likelihood_of_states_that_are_not_samples(kernel):
    def read(states):
        return np.hypot(states[:, :1] - [20, -30, 5], states[:, 1:2] - [0, 10, 40]) / 0.5

    rng = np.random.default_rng(0)
    ensemble = Ensemble.drawn(np.zeros(4), 16 * np.eye(4), 50, "matched", rng)
    observed, mean = read(np.ones((1, 4)))[0], read(ensemble.samples).mean(axis=0)
    factor = (read(ensemble.samples) - mean) / 50**0.5
    fit = regress(ensemble, Information(factor, factor @ (observed - mean)), kernel, 2, 1e-8)
    states = rng.normal(0, 2, (100, 4))
    distances = np.linalg.norm(fit(states) - fit.observed, axis=1)
    assert_allclose(distances, np.linalg.norm(read(states) - observed, axis=1), atol=0.05)
    near, far = np.trace(fit.error(np.array([[0.0, 0, 0, 0], [60, 60, 0, 0]])), axis1=1, axis2=2)
    assert near < 0.01 < 1 < far


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_kalman_filter_of_a_linear_model(seed):
    network, scans, means, covariances = linear_case(seed, update="kernel")
    posteriors = [each.posterior for each in CentralFilter(network).run(scans)]
    assert_allclose([each.mean for each in posteriors], means, rtol=0, atol=1e-6)
    assert_allclose([each.covariance for each in posteriors], covariances, rtol=0, atol=1e-6)


@pytest.mark.parametrize("kernel", ["gaussian", "laplace"])
@pytest.mark.parametrize("gate", [None, 1])
def test_ranges_from_one_place_leave_a_whole_thin_ring(kernel, gate):
    place = place_after(beacons((0, 0), kernel=kernel, gate=gate), *[(0, 20.0)] * 3)
    assert place.probability(lambda at: abs(np.hypot(*at.T) - 20) < 1.5) > 0.9
    quadrants = np.bincount((place.samples > 0) @ [1, 2], place.weights)
    assert_allclose(quadrants, 0.25, atol=0.1)


def test_a_second_beacon_leaves_both_crossings():
    place = place_after(beacons((0, 0), (24, 0)), (0, 20.0), (0, 20.0), (1, 20.0), (1, 20.0))
    for side in (16, -16):
        near = place.probability(lambda at, y=side: np.hypot(*(at - (12, y)).T) < 3)
        assert near == pytest.approx(0.5, abs=0.15)


def test_the_gate_refuses_a_range_that_lies_inside_the_ring():
    ranges = (0, 20.0), (0, 20.0), (0, 20.0), (0, 14.0)
    radius = {
        gate: place_after(beacons((0, 0), gate=gate), *ranges).expectation(lambda x: np.hypot(*x.T))
        for gate in (0.999, 1)
    }
    assert radius[1] < 19.5 < radius[0.999] < 20.5


# The regression magnifies the rounding that is left in an average.
@pytest.mark.parametrize(("method", "most"), [("flood", 1e-6), ("tree", 1e-6), ("average", 0.01)])
def test_every_node_holds_the_central_filters_density(method, most):
    run = simulate("ring", 1)
    consensus = ConsensusSettings(method=method, tolerance=1e-12, truncation=0)
    network, scans = replace(run.network, consensus=consensus), run.scans[6:10]
    central = {each.step: each.posterior for each in CentralFilter(network).run(scans)}
    estimates = list(track(network, scans))
    assert len(estimates) == 3 * 4
    for each in estimates:
        assert each.posterior.marginal(0, 1).mmd(central[each.step].marginal(0, 1)) < most


def test_a_density_survives_the_wire_and_an_unsound_one_is_refused(density):
    local = LocalFilter(beacons((0, 0)), "s0")

    def received(density):
        table, out = local.initial(0).table, Writer()
        write_table(out, replace(table, ensembles=(replace(table.ensembles[0], density=density),)))
        table = read_table(Reader(bytes(out.data)))
        check_table(table, 0, 0, local.shape)
        return table.ensembles[0].density

    assert_allclose(received(density).bandwidths, density.bandwidths, rtol=0)
    for unsound in (
        None,
        density.split(np.zeros((40, 4))),
        replace(density, weights=2 * density.weights),
        replace(density, centres=np.nan * density.centres),
        replace(density, bandwidths=-density.bandwidths),
    ):
        with pytest.raises(Refused):
            received(unsound)


@pytest.mark.parametrize("value", [np.nan, -1e6])
def test_a_broken_kernel_leaves_the_trend_and_is_counted(value):
    network = beacons((100, 0), kernel=lambda a, b: np.full((len(a), len(b)), value))
    central = CentralFilter(network)
    (estimate,) = central.run([Scan.of(1, "s0", range=90.0)])
    distance = estimate.posterior.expectation(lambda x: np.hypot(x[:, 0] - 100, x[:, 1]))
    assert distance == pytest.approx(90, abs=0.3)
    assert central.solver_failures == 1


def test_it_starts_without_a_prior_and_follows_a_turning_boat_among_outliers():
    run = simulate("harbour", 0)
    network = replace(run.network, filter=FilterSettings(update="kernel"))
    estimates = list(CentralFilter(network).run(run.scans[:240]))[10:]
    errors = [np.linalg.norm(each.position[:2] - run.states[each.step, :2]) for each in estimates]
    assert len(errors) > 30
    assert np.mean(errors) < 1


def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match="`kernel` takes at most 200"):
        beacons((0, 0), samples=201)
    with pytest.raises(InputError, match="`update: kernel` follows one target"):
        replace(beacons((0, 0)), targets="many")
    with pytest.raises(InputError, match="`update: kernel` needs Γ and ξ on shared samples"):
        replace(beacons((0, 0)), consensus=ConsensusSettings(method="gossip"))
