"""The `kernel` update: Bayes' rule on a kernel density, from the paper's Γ and ξ on samples of it.

Each kernel gets a Kalman update and a new weight, as in the Gaussian sum filter of Alspach and
Sorenson (1972). One over which the readings curve is split first. On a linear model none is split,
and this is the Kalman filter. Unless the gate is 1, readings that fit no kernel are left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.differences import linearised
from kmef_ros.gaussian.stacks import (
    chi_square,
    differences,
    identity,
    informed,
    mahalanobis,
    root_of,
    sigma_points,
    times,
    transposed,
)
from kmef_ros.models.kernels import make_kernel
from kmef_ros.models.motion import MotionModel
from kmef_ros.paper.density import Density
from kmef_ros.paper.ensemble import Ensemble, Information
from kmef_ros.paper.regression import Regression, regress
from kmef_ros.settings.filter import FilterSettings

_STRAIGHT = 0.1  # linearisation error over noise, in variance, under which a kernel stays whole
_ROUNDS = 8  # of splitting in a step, each of at most as many kernels as there are samples
_NEGLIGIBLE = 1e-7  # a kernel's weight, beside the greatest
_REACH = 1.5  # how much wider than their kernels the samples are drawn


class _Updated(NamedTuple):
    """Of each of K kernels."""

    log_weights: Array
    centres: Array
    bandwidths: Array
    nis: Array
    error: Array  # (K,): that of linearising the readings over it, beside their noise
    axes: Array  # (K, n): along which they curve most


class KernelUpdate:
    """The belief is each ensemble's `density`, of at most m kernels. Its m samples are only where
    the sensors evaluate their models."""

    def __init__(self, settings: FilterSettings, dimensions: int, gate: float) -> None:
        self.failures = 0
        self._ridge, self._dimensions, self._gate = settings.regularization, dimensions, gate
        self._kernel = make_kernel(settings.kernel, settings.sigma, settings.kernel_options)

    def start(self, mean: Array, covariance: Array, m: int, rng: np.random.Generator) -> Ensemble:
        return _sampled(Density.gaussian(mean, covariance), m, rng)

    def predict(
        self,
        ensemble: Ensemble,
        mixed: tuple[Array, Array] | None,
        model: MotionModel,
        dt: float,
        rng: np.random.Generator,
    ) -> Ensemble:
        """`mixed` are the moments to set out with, if the motion has several modes."""
        assert ensemble.density is not None
        density = ensemble.density.with_moments(*mixed) if mixed else ensemble.density
        centres, transition, *noises = linearised(model, density.centres, density.bandwidths, dt)
        spread = transition @ density.bandwidths @ transposed(transition) + sum(noises)
        moved = Density(density.weights, centres, (spread + transposed(spread)) / 2)
        return _sampled(moved, len(ensemble.weights), rng)

    def mean_weights(self, ensemble: Ensemble) -> Array:
        return ensemble.weights

    def correct(
        self, ensemble: Ensemble, information: Information, rng: np.random.Generator
    ) -> Ensemble:
        assert ensemble.density is not None
        settings = self._dimensions, self._ridge
        if not (readings := regress(ensemble, information, self._kernel, *settings)):
            self.failures += 1
            readings = regress(ensemble, information, None, *settings)
        if readings is None or not len(readings.observed):
            return ensemble
        m = len(ensemble.weights)
        density, nis = _posterior(ensemble.density, readings, m)
        # A sensor gates by the moments, which let through much that lies inside a ring.
        if self._gate < 1 and nis > chi_square(self._gate, len(readings.observed)):
            return ensemble
        return replace(ensemble, density=density.reduced(m))


def _sampled(density: Density, m: int, rng: np.random.Generator) -> Ensemble:
    """The samples also cover the tails and the faint peaks, where a reading may yet point."""
    wide = Density(np.sqrt(density.weights), density.centres, _REACH**2 * density.bandwidths)
    return Ensemble(wide.draw(m, rng), np.full(m, 1 / m), density)


def _posterior(prior: Density, readings: Regression, m: int) -> tuple[Density, float]:
    """And the least normalised innovation squared of any kernel."""
    updated = _update(prior, readings)
    for _ in range(_ROUNDS):
        odds = np.exp(updated.log_weights - updated.log_weights.max())
        need = np.sqrt(odds) * np.log1p(updated.error)
        curved = np.flatnonzero((updated.error > _STRAIGHT) & (odds > _NEGLIGIBLE))
        if not len(curved):
            break
        chosen = curved[np.argsort(-need[curved], kind="stable")[:m]]
        whole = np.delete(np.arange(len(prior)), chosen)
        parts = prior.where(chosen).split(updated.axes[chosen])
        prior = prior.where(whole).joined(parts)
        both = zip(updated, _update(parts, readings), strict=True)
        updated = _Updated(*(np.concatenate((old[whole], new)) for old, new in both))
    odds = np.exp(updated.log_weights - updated.log_weights.max())
    kept = Density(odds, updated.centres, updated.bandwidths).where(odds > _NEGLIGIBLE)
    return replace(kept, weights=kept.weights / kept.weights.sum()), float(updated.nis.min())


def _update(prior: Density, readings: Regression) -> _Updated:
    (count, n), root = prior.centres.shape, root_of(prior.bandwidths)
    points = sigma_points(prior.centres, root).reshape(-1, n)
    values = readings(points).reshape(count, 1 + 2 * n, -1)
    slope, curvature = differences(transposed(values[:, 1:] - values[:, :1]))
    innovation = readings.observed - values[:, 0] - curvature.sum(axis=-1)
    noise = identity(values.shape[-1]) + readings.error(prior.centres)
    noise += 2 * curvature @ transposed(curvature)
    nis, fit = mahalanobis(innovation, noise + slope @ transposed(slope))
    jacobian = slope @ np.linalg.inv(root)
    weighted = transposed(np.linalg.solve(noise, jacobian))
    evidence = weighted @ jacobian, times(weighted, innovation)
    by_axis = 2 * (curvature**2).sum(axis=1)
    return _Updated(
        np.log(prior.weights) + fit,
        *informed(prior.centres, prior.bandwidths, *evidence),
        nis,
        by_axis.sum(axis=1),
        root[np.arange(count), :, by_axis.argmax(axis=1)],
    )
