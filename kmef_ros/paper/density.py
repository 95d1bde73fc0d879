"""A kernel density in which each Gaussian kernel has a weight and a bandwidth of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import merged, root_of, times, transposed
from kmef_ros.paper.sampling import systematic

_NEIGHBOURS = 4  # that each kernel may be merged with in one round
# The three-point Gauss-Hermite rule, which keeps a Gaussian's first five moments.
_NODES, _SHARES = np.array([-(3**0.5), 0.0, 3**0.5]), np.array([1, 4, 1]) / 6
_SPLIT = 0.6  # of the variance along an axis, what goes between the three parts


@dataclass(frozen=True, eq=False)
class Density:
    """K kernels over n states: weights (K,), centres (K, n) and covariances (K, n, n)."""

    weights: Array
    centres: Array
    bandwidths: Array

    @classmethod
    def gaussian(cls, mean: Array, covariance: Array) -> "Density":
        return cls(np.ones(1), mean[None].copy(), covariance[None].copy())

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return merged(self.weights, self.centres, self.bandwidths)

    def with_moments(self, mean: Array, covariance: Array) -> "Density":
        change = root_of(covariance) @ np.linalg.inv(root_of(self.moments[1]))
        centres = mean + (self.centres - self.moments[0]) @ change.T
        return Density(self.weights, centres, change @ self.bandwidths @ change.T)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, n), with each kernel drawn from as often as its weight says."""
        chosen = systematic(self.weights / self.weights.sum(), count, rng)
        noise = rng.standard_normal((count, self.centres.shape[1]))
        return self.centres[chosen] + times(root_of(self.bandwidths)[chosen], noise)

    def where(self, chosen: Array) -> "Density":
        return Density(self.weights[chosen], self.centres[chosen], self.bandwidths[chosen])

    def joined(self, other: "Density") -> "Density":
        return Density(
            np.concatenate((self.weights, other.weights)),
            np.concatenate((self.centres, other.centres)),
            np.concatenate((self.bandwidths, other.bandwidths)),
        )

    def split(self, axes: Array) -> "Density":
        """Each kernel as three, along `axes` (K, n): one column of a root of its covariance."""
        step = _SPLIT**0.5 * axes
        centres = self.centres[:, None] + _NODES[:, None] * step[:, None]
        return Density(
            np.outer(self.weights, _SHARES).ravel(),
            centres.reshape(-1, axes.shape[1]),
            (self.bandwidths - step[:, None] * step[..., None]).repeat(len(_NODES), axis=0),
        )

    def reduced(self, most: int) -> "Density":
        """With pairs merged until there are `most` kernels. The moments stay as they are."""
        density = self
        while len(density) > most:
            density = density._merged_once(len(density) - most)
        return density

    def _merged_once(self, excess: int) -> "Density":
        pairs = self._neighbours()
        weights = self.weights[pairs]
        total = weights.sum(axis=1)
        both = Density(total, *merged(weights, self.centres[pairs], self.bandwidths[pairs]))
        # Runnalls's (2007) bound on the Kullback-Leibler divergence. Under the root of the weight
        # a faint peak keeps its shape, for the next reading may well pick it.
        growth = _log_volume(both.bandwidths)[:, None] - _log_volume(self.bandwidths)[pairs]
        cost = (weights * growth).sum(axis=1) / np.sqrt(total)
        free = np.ones(len(self), dtype=bool)
        chosen: list[int] = []
        for index in cost.argsort(kind="stable")[: min(len(self), 3 * excess)].tolist():
            first, second = pairs[index]
            if free[first] and free[second] and len(chosen) < excess:
                free[first] = free[second] = False
                chosen.append(index)
        return self.where(free).joined(both.where(np.array(chosen)))

    def _neighbours(self) -> Array:
        """Pairs (P, 2) of kernels that are near each other by the bandwidths of both."""
        whiten = np.linalg.inv(root_of(self.bandwidths))
        offsets = (self.centres - self.centres[:, None]) @ transposed(whiten)
        distance = np.einsum("ijk,ijk->ij", offsets, offsets)
        distance = distance + distance.T
        np.fill_diagonal(distance, np.inf)
        count = min(_NEIGHBOURS, len(self) - 1)
        nearest = np.sort(distance.argpartition(count - 1, axis=1)[:, :count], axis=1)
        return np.column_stack((np.arange(len(self)).repeat(count), nearest.ravel()))


def _log_volume(covariance: Array) -> Array:
    return np.linalg.slogdet(covariance)[1]
