"""Each of the paper's results, for the package's filter against the literal formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import literal
from support.linear import linear_case

from kmef_ros.api import (
    CentralFilter,
    ConsensusSettings,
    FilterSettings,
    Network,
    Prior,
    Scan,
    Sensor,
)
from kmef_ros.gaussian.stacks import informed
from kmef_ros.paper.ensemble import Ensemble
from kmef_ros.paper.weights import implied_moments, signed_weights
from kmef_ros.sim.network import track
from kmef_ros.tracker.estimate import report
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.step import Engine

SIGMA, EPSILON = 3.0, 1e-4
KERNELS = {"gaussian": literal.gaussian, "laplace": literal.laplace}
# For a line of four nodes.
WEIGHTS = ((0.6, 0.4, 0, 0), (0.4, 0.3, 0.3, 0), (0, 0.3, 0.2, 0.5), (0, 0, 0.5, 0.5))

seeds = pytest.mark.parametrize("seed", range(12))
few_seeds = pytest.mark.parametrize("seed", range(3))


def evidence_of(engine, prediction, network, scans):
    sensors = {name: LocalSensor(network, name, engine.parameters) for name in network.sensors}
    for scan in scans:
        sensors[scan.sensor].buffer.add(scan, scan.t)
    for sensor in sensors.values():
        sensor.begin(1)
    return engine.gather(prediction, [engine.sense(prediction, x) for x in sensors.values()])


class Step:
    """A random first step, as the package holds it and in the paper's symbols."""

    def __init__(self, seed, equal_weights=False, regularization=1e-14):
        rng, kernel = np.random.default_rng(seed), list(KERNELS)[seed % 2]
        m = int(rng.integers(8, 30))
        places, std = rng.uniform((-30, -20), (-10, 20), (4, 2)), rng.uniform(0.5, 2, (4, 2))
        std[:, 1] /= 20
        self.network = Network(
            period=1.0,
            prior=Prior(position=(0, 0), position_std=2, velocity_std=1),
            filter=FilterSettings(
                update="weights",
                kernel=kernel,
                sigma=SIGMA,
                samples=m,
                seed=seed,
                resampling="none",
                regularization=regularization,
                min_weight=EPSILON,
            ),
            sensors={
                f"s{i}": Sensor(position=tuple(at), noise_std={"range": r, "bearing": b})
                for i, (at, (r, b)) in enumerate(zip(places, std, strict=True))
            },
            links="line",
        )
        self.engine = Engine(self.network)
        table = self.engine.initial(0)
        if not equal_weights:
            ensemble = Ensemble(table.ensembles[0].samples, rng.dirichlet(np.full(m, 3.0)))
            table = replace(table, ensembles=(ensemble,))
        self.prediction = self.engine.predict(table, 1)
        (self.ensemble,) = self.prediction.table.ensembles

        self.X, self.w = self.ensemble.samples.T, self.ensemble.weights
        self.K = literal.gram(KERNELS[kernel], self.X, SIGMA)
        self.Phi = literal.square_root(self.K)
        truth = rng.normal(0, 3, 2)
        self.Ys = [self._read(self.X[:2], at) for at in places]
        self.Rs = [np.diag(each**2) for each in std]
        self.ys = [
            rng.normal(self._read(truth, at), each) for at, each in zip(places, std, strict=True)
        ]
        self.scans = [Scan.of(1.0, f"s{i}", range=r, bearing=b) for i, (r, b) in enumerate(self.ys)]
        self.symbols = self.Phi, self.w, self.Ys, self.Rs, self.ys

    @staticmethod
    def _read(position, sensor):
        dx, dy = position[0] - sensor[0], position[1] - sensor[1]
        return np.array([np.sqrt(dx**2 + dy**2), np.arctan(dy / dx)])

    def evidence(self, scans=None):
        return evidence_of(self.engine, self.prediction, self.network, scans or self.scans)

    def nu(self):
        return signed_weights(self.w, self.evidence().on_samples[0])

    def nodes(self, rounds):
        consensus = ConsensusSettings(method="average", rounds=rounds, tolerance=0, matrix=WEIGHTS)
        estimates = list(track(replace(self.network, consensus=consensus), self.scans))
        assert len(estimates) == 4
        return [each.posterior for each in sorted(estimates, key=lambda each: each.node)]


@seeds
def test_proposition_1_the_covariance_operator_is_phi_w_phi(seed):
    step = Step(seed)
    ours = Ensemble(step.Phi.T, step.w).covariance
    assert_allclose(ours, literal.covariance_operator(step.Phi, step.w), atol=1e-13)
    assert_allclose(ours, step.Phi @ literal.centring(step.w) @ step.Phi.T, atol=1e-13)


@seeds
def test_theorem_1_lambda_fits_every_sample_exactly_and_predicts_the_reading(seed):
    step = Step(seed)
    mean_weights = step.engine.samples.rule.mean_weights(step.ensemble)
    for Y in step.Ys:
        Lambda = literal.measurement_operator(step.Phi, Y)
        assert_allclose(Lambda.T @ step.Phi, Y, atol=1e-9)
        assert_allclose(Y @ mean_weights, Lambda.T @ step.Phi @ step.w, atol=1e-9)


@seeds
def test_a_regularised_lambda_enters_xi(seed):
    step = Step(seed, regularization=0.3)
    expected = 0
    for Y, R, y in zip(step.Ys, step.Rs, step.ys, strict=True):
        mean = Y @ step.w  # The package fits readings about their mean.
        Lambda = literal.measurement_operator(step.Phi, Y - mean[:, None], 0.3)
        innovation = y - mean - Lambda.T @ step.Phi @ step.w
        expected += literal.centring(step.w) @ Y.T @ np.linalg.solve(R, innovation)
    assert_allclose(np.sqrt(step.w) * step.evidence().on_samples[0].xi, expected, atol=1e-9)


@seeds
def test_proposition_2_and_the_lemmas_central_evidence_is_the_sum_of_the_nodes(seed):
    step = Step(seed)
    stacked = literal.measurement_operator(step.Phi, np.vstack(step.Ys))
    each = [literal.measurement_operator(step.Phi, Y) for Y in step.Ys]
    assert_allclose(stacked, np.hstack(each), atol=1e-9)

    # Γ and ξ depend on which root of W is taken; W^½ (Γ − I) W^½ and W^½ ξ do not.
    root, identity = literal.square_root(literal.centring(step.w)), np.eye(len(step.w))
    Gammas, xis = literal.initial_shares(*step.symbols)
    cases = [
        ([scan], Gamma, xi, 4) for scan, Gamma, xi in zip(step.scans, Gammas, xis, strict=True)
    ]
    for scans, Gamma, xi, n in [*cases, (step.scans, np.mean(Gammas, 0), np.mean(xis, 0), 1)]:
        (ours,) = step.evidence(scans).on_samples
        factor = np.sqrt(step.w)[:, None] * ours.factor
        assert_allclose(n * factor @ factor.T, root @ (Gamma - identity) @ root, atol=1e-9)
        assert_allclose(n * np.sqrt(step.w) * ours.xi, root @ xi, atol=1e-9)


@seeds
def test_theorem_2_nu_sums_to_one(seed):
    step = Step(seed)
    assert step.nu().sum() == pytest.approx(1, abs=1e-12)
    (nu, *_) = literal.distributed_weights(*step.symbols, np.full((4, 4), 0.25), rounds=1)
    assert_allclose(step.nu(), nu, atol=1e-9)


@seeds
def test_theorem_3_nu_gives_the_embedding_of_the_central_gain(seed):
    step = Step(seed)
    assert_allclose(step.Phi @ step.nu(), literal.central_embedding(*step.symbols), atol=1e-9)


@few_seeds
@pytest.mark.parametrize("rounds", [4, 9])
def test_each_node_follows_algorithm_1_round_for_round(seed, rounds):
    step = Step(seed, equal_weights=True)
    # Short of convergence the paper counts some sensors more than once. A node divides that out.
    most_counted = 4 * np.linalg.matrix_power(WEIGHTS, rounds).max(axis=1)
    assert most_counted.min() > 1.001
    for node, posterior in enumerate(step.nodes(rounds)):
        Rs = [most_counted[node] * R for R in step.Rs]
        symbols = step.Phi, step.w, step.Ys, Rs, step.ys
        nu = literal.distributed_weights(*symbols, WEIGHTS, rounds)[node]
        assert literal.optimality_gap(step.K, nu, posterior.weights, EPSILON) < 1e-8


@few_seeds
def test_theorem_3_the_nodes_converge_to_the_central_filter(seed):
    step = Step(seed, equal_weights=True)
    (central,) = CentralFilter(step.network).run(step.scans)
    gaps = [
        max(np.abs(node.weights - central.posterior.weights).max() for node in step.nodes(rounds))
        for rounds in (5, 25, 150)
    ]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 1e-9


@seeds
def test_the_posterior_solves_the_mmd_programme_and_gives_the_pre_image(seed):
    step = Step(seed)
    nu = np.linalg.solve(step.Phi, literal.central_embedding(*step.symbols))
    table = step.engine.update(step.prediction, step.evidence())
    posterior = report(table, "node", 4, False, step.engine.parameters).followed.posterior
    assert_allclose(posterior.samples.T, step.X)
    assert literal.optimality_gap(step.K, nu, posterior.weights, EPSILON) < 1e-9
    mean, covariance = literal.pre_image(step.X, posterior.weights)
    assert_allclose(posterior.mean, mean, atol=1e-12)
    assert_allclose(posterior.covariance, covariance, atol=1e-12)


def test_most_of_those_steps_need_the_programme():
    assert sum(Step(seed).nu().min() < EPSILON for seed in range(12)) >= 9


@seeds
def test_proposition_3_nu_gives_the_kalman_mean_of_a_linear_model(seed):
    network, scans, means, _ = linear_case(
        seed, steps=1, update="weights", sampling="matched", regularization=1e-14
    )
    engine = Engine(network)
    prediction = engine.predict(engine.initial(0), 1)
    (ensemble,) = prediction.table.ensembles
    (information,) = evidence_of(engine, prediction, network, scans).on_samples
    assert_allclose(
        signed_weights(ensemble.weights, information) @ ensemble.samples, means[0], atol=1e-9
    )


@seeds
def test_transport_is_the_kalman_filter_of_a_linear_model(seed):
    network, scans, means, covariances = linear_case(seed, samples=9 + 10 * seed)
    posteriors = [estimate.posterior for estimate in CentralFilter(network).run(scans)]
    assert_allclose([each.mean for each in posteriors], means, rtol=0, atol=1e-9)
    assert_allclose([each.covariance for each in posteriors], covariances, rtol=0, atol=1e-9)


@few_seeds
@pytest.mark.parametrize("method", ["gossip", "flood", "tree", "average"])
def test_the_corollary_every_node_is_the_kalman_filter_of_a_linear_model(seed, method):
    network, scans, means, covariances = linear_case(seed, steps=4, samples=12)
    consensus = ConsensusSettings(method=method, tolerance=1e-12)
    estimates = list(track(replace(network, consensus=consensus), scans))
    assert len(estimates) == 3 * 4
    for each in estimates:
        assert_allclose(each.posterior.mean, means[each.step - 1], rtol=0, atol=1e-9)
        assert_allclose(each.posterior.covariance, covariances[each.step - 1], rtol=0, atol=1e-9)


@seeds
def test_gamma_and_xi_on_the_state_give_the_moments_of_the_papers_update(seed):
    step = Step(seed)
    W, Y = literal.centring(step.w), step.Ys[0]
    P = step.X @ W @ step.X.T
    H = Y @ W @ step.X.T @ np.linalg.inv(P)
    weighted = H.T @ np.linalg.inv(step.Rs[0] + Y @ W @ Y.T - H @ P @ H.T)
    on_state = informed(step.X @ step.w, P, weighted @ H, weighted @ (step.ys[0] - Y @ step.w))
    (information,) = step.evidence(step.scans[:1]).on_samples
    for ours, papers in zip(on_state, implied_moments(step.ensemble, information), strict=True):
        assert_allclose(ours, papers, atol=1e-9)
