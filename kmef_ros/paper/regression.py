"""The network's readings at any state, recovered from the paper's Γ and ξ on m samples.

Γ − I = D Dᵀ and ξ = D e, where row l of D is √wₗ times sample l's noiseless readings and e is the
innovation, both centred and in units of the noise. So the sums give both back, up to a rotation
that changes no likelihood. The paper's Λ (Theorem 1) then extends the readings from the samples to
every state, by kernel regression.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import root_of
from kmef_ros.models.kernels import Kernel, PolynomialKernel, evaluate_kernel, fit_kernel
from kmef_ros.paper.ensemble import Ensemble, Information, spectrum

_SCALES = (0.25, 1.0, 4.0)  # times the kernel's own bandwidth
_TREND = PolynomialKernel(degree=4)
_NOTHING = 1e-9  # of Γ − I


@dataclass(frozen=True, eq=False)
class _Features:
    """A kernel and a polynomial trend on the first states, and an affine function of them all."""

    ensemble: Ensemble
    kernels: tuple[Kernel, ...]
    used: Array  # (n,): 1 for the states that the kernels see

    def values(self, a: Array, b: Array) -> Array:
        a, b = a * self.used, b * self.used
        return np.add.reduce([evaluate_kernel(each, a, b) for each in self.kernels])

    def of(self, states: Array) -> Array:
        """(k, m + 1 + n)"""
        ensemble = self.ensemble
        white = np.linalg.solve(root_of(ensemble.covariance), (states - ensemble.mean).T).T
        return np.column_stack((self.values(states, ensemble.samples), np.ones(len(states)), white))


@dataclass(frozen=True, eq=False)
class Regression:
    """Of R combinations of all sensors' readings, each with unit noise. It is universal kriging:
    exact for a linear sensor, and with an estimate of its own error for any other."""

    observed: Array  # (R,): what the sensors read
    misfit: float  # the mean square error at a sample that is left out
    _features: _Features
    _inverse: Array
    _coefficients: Array
    _scatter: Array  # (R, R): of the readings about the affine function, per unit of the kernel

    def __call__(self, states: Array) -> Array:
        """The noiseless readings (k, R) of states (k, n)."""
        return self._features.of(states) @ self._coefficients

    def error(self, states: Array) -> Array:
        """Their covariance (k, R, R), which grows away from the samples."""
        features = self._features.of(states)
        own = self._features.values(states, states).diagonal()
        unknown = own - (features @ self._inverse * features).sum(axis=1)
        return np.maximum(unknown, 0.0)[:, None, None] * self._scatter


def regress(
    ensemble: Ensemble, information: Information, kernel: Kernel | None, d: int, ridge: float
) -> Regression | None:
    """The fit that best predicts a sample that is left out, or None if the kernel is not usable.

    Most sensors read only the `d` states of position, which few samples cover far better than the
    whole state, so both are tried. With no `kernel` the trend alone is fitted.
    """
    values, columns = spectrum(information.factor)
    keep = values > max(_NOTHING, 1e-12 * values.max(initial=0.0))
    readings = columns[:, keep] / np.sqrt(ensemble.weights)[:, None]
    observed = information.xi @ columns[:, keep] / values[keep]
    fits = [_fit(each, readings, observed, ridge) for each in _choices(ensemble, kernel, d)]
    return min(filter(None, fits), key=lambda each: each.misfit, default=None)


def _choices(ensemble: Ensemble, kernel: Kernel | None, d: int) -> Iterator[_Features]:
    n = len(ensemble.mean)
    for size in (d, n):
        used = 1.0 * (np.arange(n) < size)
        # Whitening divides by the number of states, of which only `size` now differ.
        mean, spread = ensemble.mean * used, ensemble.covariance * np.outer(used, used) * size / n
        for scale in _SCALES:
            own = (fit_kernel(kernel, mean, spread * scale**2),) if kernel else ()
            yield _Features(ensemble, (*own, fit_kernel(_TREND, mean, spread)), used)


def _fit(features: _Features, readings: Array, observed: Array, ridge: float) -> Regression | None:
    rows, m = features.of(features.ensemble.samples), len(readings)
    system = np.zeros((rows.shape[1], rows.shape[1]))
    system[:m], system[m:, :m] = rows, rows[:, m:].T
    system[range(m), range(m)] += ridge * rows.diagonal().mean()
    try:
        np.linalg.cholesky(system[:m, :m])
        inverse = np.linalg.inv(system)
    except np.linalg.LinAlgError:
        return None
    coefficients = inverse[:, :m] @ readings
    misfit = float(((coefficients[:m] / inverse.diagonal()[:m, None]) ** 2).sum() / m)
    # The errors at the samples left out, each beside the one that the kernel foretells.
    half = coefficients[:m] / np.sqrt(np.abs(inverse.diagonal()[:m, None]))
    fit = Regression(observed, misfit, features, inverse, coefficients, half.T @ half / m)
    return fit if np.isfinite(misfit + inverse.trace()) else None
