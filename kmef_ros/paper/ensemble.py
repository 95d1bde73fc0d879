"""Weighted samples, and the paper's Γ and ξ on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import root_of
from kmef_ros.paper.density import Density
from kmef_ros.paper.sampling import draw

_DRAWS = 20  # from a density, for each kernel that it may have
_NARROW = 4  # columns of a factor; fewer are not worth an eigendecomposition


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Samples (m, n) with weights (m,) that sum to 1."""

    samples: Array
    weights: Array
    density: Density | None = None  # for `update: kernel`: the belief, which the samples only cover

    @classmethod
    def drawn(
        cls, mean: Array, covariance: Array, count: int, sampling: str, rng: np.random.Generator
    ) -> "Ensemble":
        samples = mean + draw(sampling, rng, count, len(mean)) @ root_of(covariance).T
        return cls(samples, np.full(count, 1 / count))

    @cached_property
    def mean(self) -> Array:
        return self.weights @ self.samples

    @cached_property
    def deviations(self) -> Array:
        """W^½ Xᵀ (m, n), with the root diag(√w)(I − 1wᵀ) of W = diag(w) − wwᵀ."""
        return (self.samples - self.mean) * np.sqrt(self.weights)[:, None]

    @cached_property
    def covariance(self) -> Array:
        return self.deviations.T @ self.deviations

    @property
    def moments(self) -> tuple[Array, Array]:
        """The belief's mean and covariance."""
        return self.density.moments if self.density else (self.mean, self.covariance)

    def representative(self, rng: np.random.Generator) -> "Ensemble":
        """Weighted samples of the belief, with exactly its moments."""
        if self.density is None:
            return self
        count = _DRAWS * len(self.weights)
        drawn = Ensemble(self.density.draw(count, rng), np.full(count, 1 / count))
        return drawn.with_moments(*self.moments)

    def with_moments(self, mean: Array, covariance: Array) -> "Ensemble":
        white = np.linalg.solve(root_of(self.covariance), (self.samples - self.mean).T)
        return Ensemble(mean + (root_of(covariance) @ white).T, self.weights)


@dataclass(frozen=True, eq=False)
class Information:
    """Evidence on m samples: Γ = I + factor factorᵀ with factor (m, r), and ξ (m,)."""

    factor: Array
    xi: Array

    @classmethod
    def total(cls, parts: Sequence["Information"]) -> "Information":
        factor = np.concatenate([part.factor for part in parts], axis=1)
        return cls(factor, np.add.reduce([part.xi for part in parts]))

    def scaled(self, weight: float) -> "Information":
        """As if every reading counted `weight` times."""
        return Information(weight**0.5 * self.factor, weight * self.xi)

    def compressed(self, tolerance: float = 0.0) -> "Information":
        """With no more columns than samples, and no direction that adds under `tolerance` to Γ.

        ξ loses the same directions as Γ, so what remains is a likelihood in its own right.
        """
        samples, rank = self.factor.shape
        if not tolerance or rank <= _NARROW:
            factor = self.factor if rank <= samples else np.linalg.qr(self.factor.T)[1].T
            return Information(factor, self.xi)
        values, columns = spectrum(self.factor)
        # Relative while the evidence is weak, for a thousand weak sensors make a strong one.
        keep = values > max(tolerance * min(values.sum(), 1.0), 1e-15 * values[-1])
        columns = columns[:, keep]
        return Information(columns, columns @ (columns.T @ self.xi / values[keep]))


def spectrum(factor: Array) -> tuple[Array, Array]:
    """Eigenvalues λ of Γ − I, ascending, and a factor of it with orthogonal columns of norm √λ."""
    m, r = factor.shape
    if r <= m:
        values, vectors = np.linalg.eigh(factor.T @ factor)
        return np.maximum(values, 0.0), factor @ vectors
    values, vectors = np.linalg.eigh(factor @ factor.T)
    values = np.maximum(values, 0.0)
    return values, vectors * np.sqrt(values)
