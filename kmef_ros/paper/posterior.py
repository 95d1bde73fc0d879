"""The posterior as an object that users can question."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.models.kernels import GaussianKernel, Kernel, evaluate_kernel, fit_kernel

_BLOCK = 2**20  # kernel values held at once, so that large sample sets need little memory


@dataclass(frozen=True, eq=False)
class Posterior:
    """Samples (m, n) with weights (m,) that sum to 1, and perhaps the names of the n states."""

    samples: Array
    weights: Array
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("samples", "weights"):
            # Copied, so that nothing a user does to them reaches the running filter.
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        if self.samples.ndim != 2 or self.weights.shape != self.samples.shape[:1]:
            raise InputError("a posterior needs samples (m, n) and weights (m,)")
        if not abs(self.weights.sum() - 1) < 1e-6:
            raise InputError(f"a posterior's weights must sum to 1, not {self.weights.sum():g}")
        if self.names and len(self.names) != self.samples.shape[1]:
            raise InputError("a posterior needs one name for each column of its samples")

    @property
    def mean(self) -> Array:
        return self.weights @ self.samples

    @property
    def covariance(self) -> Array:
        centred = self.samples - self.mean
        return (centred.T * self.weights) @ centred

    def marginal(self, *states: str | int) -> "Posterior":
        """Over some states only, by name or column: `marginal("x", "y")`."""
        if not states:
            raise InputError('name the states to keep, as in marginal("x", "y")')
        columns = [self._column(state) for state in states]
        names = tuple(self.names[column] for column in columns) if self.names else ()
        return Posterior(self.samples[:, columns], self.weights, names)

    def expectation(self, function: Callable[[Array], ArrayLike]) -> Array:
        """E[function(x)], where `function` takes all the samples and gives (m,) or (m, ...)."""
        values = np.asarray(function(self.samples.copy()), dtype=float)
        if values.shape[:1] != self.weights.shape:
            raise InputError(
                f"the function gave shape {values.shape}; it must give one result for each of "
                f"the {len(self.weights)} rows of its argument"
            )
        return np.tensordot(self.weights, values, 1)[()]

    def probability(self, inside: Callable[[Array], ArrayLike]) -> float:
        """Of a region, such as `lambda x: x[:, 0] > 5`: the weight of the samples in it."""
        share = self.expectation(lambda samples: np.asarray(inside(samples), dtype=bool))
        if share.ndim:
            raise InputError("a region must give one truth value per sample; try .all(axis=1)")
        return float(np.clip(share, 0, 1))

    def fit(self, kernel: Kernel | None = None) -> Kernel:
        """The kernel (default: Gaussian) with its bandwidth fixed by this posterior.

        Pass it to `embedding` or `mmd` to make their results for several posteriors comparable.
        """
        return fit_kernel(kernel or GaussianKernel(), self.mean, self.covariance)

    def embedding(self, points: ArrayLike, kernel: Kernel | None = None) -> Array:
        """The kernel mean embedding μ(x) = Σ w k(x, sample), at points (..., n)."""
        points, n = np.asarray(points, dtype=float), self.samples.shape[1]
        if points.shape[-1:] != (n,):
            raise InputError(f"each point needs {n} numbers; for fewer, take a marginal first")
        fitted, flat = self.fit(kernel), points.reshape(-1, n)
        values, rows = np.empty(len(flat)), max(1, _BLOCK // len(self.samples))
        for start in range(0, len(flat), rows):
            block = slice(start, start + rows)
            values[block] = evaluate_kernel(fitted, flat[block], self.samples) @ self.weights
        return values.reshape(points.shape[:-1])[()]

    def mmd(self, other: "Posterior", kernel: Kernel | None = None) -> float:
        """The maximum mean discrepancy: the distance between the two embeddings.

        It is 0 for equal distributions, and at most √2 with a Gaussian or Laplace kernel. A
        bandwidth that is not yet fixed is taken from both posteriors together.
        """
        renamed = self.names and other.names and self.names != other.names
        if renamed or self.samples.shape[1] != other.samples.shape[1]:
            raise InputError("the posteriors are over different states; take marginals first")
        both = Posterior(
            np.concatenate((self.samples, other.samples)),
            np.concatenate((self.weights, other.weights)) / 2,
        )
        fitted = both.fit(kernel)
        gap = self.embedding(both.samples, fitted) - other.embedding(both.samples, fitted)
        return math.sqrt(max(np.concatenate((self.weights, -other.weights)) @ gap, 0.0))

    def _column(self, state: str | int) -> int:
        n = self.samples.shape[1]
        if isinstance(state, str) and state in self.names:
            return self.names.index(state)
        if isinstance(state, int | np.integer) and -n <= state < n:
            return state
        known = ", ".join(self.names) or f"columns 0 to {n - 1}"
        raise InputError(f"the posterior has no state {state!r}; it has {known}")
