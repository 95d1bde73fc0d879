"""The `weights` update, which is the paper's: the samples stay, and their weights change.

Only the resampling is not the paper's by default. It draws from a kernel density, and keeps the
mean and the covariance that Γ and ξ imply.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import root_of
from kmef_ros.models.kernels import evaluate_kernel, fit_kernel, make_kernel
from kmef_ros.models.motion import MotionModel
from kmef_ros.paper import mmd
from kmef_ros.paper.ensemble import Ensemble, Information, spectrum
from kmef_ros.paper.sampling import draw, systematic
from kmef_ros.settings.filter import FilterSettings

_REMEMBERED_ENSEMBLES = 8  # a step asks twice for each ensemble's Gram matrix
_CANDIDATES = 8  # that herding chooses from, for each sample
_MOST_CANDIDATES = 4000


class WeightsUpdate:
    """Algorithm 2 of Guo, Wang, Zhao and Zhang, for m samples with Gram matrix K."""

    def __init__(self, settings: FilterSettings, sampling: str = "monte_carlo") -> None:
        self.failures = 0
        self._settings, self._sampling = settings, sampling
        self._kernel = make_kernel(settings.kernel, settings.sigma, settings.kernel_options)
        self._gram = lru_cache(_REMEMBERED_ENSEMBLES)(self._make_gram)

    def start(self, mean: Array, covariance: Array, m: int, rng: np.random.Generator) -> Ensemble:
        return Ensemble.drawn(mean, covariance, m, self._sampling, rng)

    def predict(
        self,
        ensemble: Ensemble,
        mixed: tuple[Array, Array] | None,
        model: MotionModel,
        dt: float,
        rng: np.random.Generator,
    ) -> Ensemble:
        """`mixed` are the moments to set out with, if the motion has several modes."""
        start = self.renew(ensemble, rng)
        start = start.with_moments(*mixed) if mixed else start
        shape = len(start.samples), model.noise_size
        noise = draw(self._sampling, rng, *shape, start.samples - start.mean)
        return Ensemble(model.move(start.samples, noise, dt), start.weights)

    def correct(
        self, ensemble: Ensemble, information: Information, rng: np.random.Generator
    ) -> Ensemble:
        updated = self.update(ensemble, information)
        if not self._settings.smooths:
            return updated
        samples = self._from_density(ensemble, updated.weights, rng)
        equal = np.full(len(samples), 1 / len(samples))
        return Ensemble(samples, equal).with_moments(*implied_moments(ensemble, information))

    def renew(self, ensemble: Ensemble, rng: np.random.Generator) -> Ensemble:
        """Resample to equal weights."""
        method, m = self._settings.resampling, len(ensemble.weights)
        if method == "none" or ensemble.weights.min() == ensemble.weights.max():
            return ensemble
        if method == "multinomial":
            chosen = ensemble.weights.cumsum()[:-1].searchsorted(rng.random(m), side="right")
        else:
            chosen = systematic(ensemble.weights, m, rng)
        return Ensemble(ensemble.samples[chosen], np.full(m, 1 / m))

    def mean_weights(self, ensemble: Ensemble) -> Array:
        """(K + λI)⁻¹ K w, since the predicted reading Λ*μ is Y (K + λI)⁻¹ K w."""
        gram = self._gram(ensemble)
        if gram is None:
            return ensemble.weights
        return ensemble.weights - gram.ridge * lapack.dpotrs(gram.root, ensemble.weights)[0]

    def update(self, ensemble: Ensemble, information: Information) -> Ensemble:
        weights = signed_weights(ensemble.weights, information)
        if weights.min() < self._settings.min_weight:
            weights = self._nearest_proper(ensemble, weights)
        return Ensemble(ensemble.samples, weights)

    def _from_density(self, prior: Ensemble, weights: Array, rng: np.random.Generator) -> Array:
        """m samples of a kernel density. Its bandwidth is Silverman's for the `prior`, whose
        spread is whole even if one sample has all the `weights`."""
        (m, n), herding = prior.samples.shape, self._settings.resampling == "herding"
        count = min(_CANDIDATES * m, _MOST_CANDIDATES) if herding else m
        centres = prior.samples[systematic(weights, count, rng)]
        method = self._sampling if count > 2 * n else "monte_carlo"
        noise = draw(method, rng, count, n, centres - centres.mean(axis=0))
        drawn = centres + (4 / (m * (n + 2))) ** (1 / (n + 4)) * noise @ root_of(prior.covariance).T
        if not herding:
            return drawn
        kernel = fit_kernel(self._kernel, drawn.mean(axis=0), np.cov(drawn.T))
        return drawn[herd(evaluate_kernel(kernel, drawn, drawn), m)]

    def _nearest_proper(self, ensemble: Ensemble, target: Array) -> Array:
        gram, floor = self._gram(ensemble), self._settings.min_weight
        for solve in mmd.SOLVERS:
            if gram and (weights := solve(gram, target, floor)) is not None:
                return weights
        self.failures += 1
        return mmd.project_to_simplex(target, floor)

    def _make_gram(self, ensemble: Ensemble) -> mmd.Gram | None:
        kernel = fit_kernel(self._kernel, ensemble.mean, ensemble.covariance)
        values = evaluate_kernel(kernel, ensemble.samples, ensemble.samples)
        return mmd.Gram.of(values, self._settings.regularization)


def herd(gram: Array, count: int) -> Array:
    """Kernel herding (Chen, Welling and Smola 2010): the indices of `count` different points, each
    of which in turn brings their embedding nearest to that of all the points."""
    wanted, taken, chosen = gram.mean(axis=1), gram.diagonal() / 2, np.empty(count, int)
    for number in range(count):
        gain = wanted - taken / (number + 1)
        gain[chosen[:number]] = -np.inf
        chosen[number] = np.nan_to_num(gain, neginf=-np.inf).argmax()
        taken = taken + gram[chosen[number]]
    return chosen


def implied_moments(ensemble: Ensemble, information: Information) -> tuple[Array, Array]:
    """The mean Xν and the covariance X W^½ Γ⁻¹ W^½ Xᵀ of the paper's Kalman update."""
    values, columns = spectrum(information.factor)
    # Through Γ^-½, since a difference of two covariances would lose a sharp reading's digits.
    scale = 1 / (1 + values + np.sqrt(1 + values))
    half = ensemble.deviations - columns * scale @ (columns.T @ ensemble.deviations)
    change = signed_weights(ensemble.weights, information) @ (ensemble.samples - ensemble.mean)
    return ensemble.mean + change, half.T @ half


def signed_weights(weights: Array, information: Information) -> Array:
    """The paper's ν = w + W^½ Γ⁻¹ ξ. It sums to 1, but may have negative entries."""
    values, columns = spectrum(information.factor)
    solved = information.xi - columns @ (information.xi @ columns / (1 + values))
    change = np.sqrt(weights) * solved
    return weights + (change - weights * change.sum())
