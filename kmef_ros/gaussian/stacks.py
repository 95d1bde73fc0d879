"""The algebra of Gaussians. Functions take stacks: means (..., n), covariances (..., n, n)."""

import math
from functools import cache

import numpy as np

from kmef_ros.arrays import Array

# Sigma points lie this many standard deviations out, which matches a Gaussian's fourth moment.
_REACH = math.sqrt(3)
_COFACTOR_SIGNS = np.array([(1.0, -1.0), (-1.0, 1.0)])


@cache
def identity(size: int) -> Array:
    unit = np.eye(size)
    unit.flags.writeable = False
    return unit


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def squared(vectors: Array) -> Array:
    """Their squared lengths. `sum` is slow along an axis as short as theirs."""
    return (vectors * vectors) @ _ones(vectors.shape[-1])


_ones = cache(np.ones)


def diagonal(matrices: Array) -> Array:
    return matrices.diagonal(0, -2, -1)


def root_of(covariance: Array) -> Array:
    """A Cholesky factor, also of a covariance that rounding has made singular or indefinite."""
    if covariance.shape[-1] == 1:
        return np.sqrt(np.abs(covariance) + 1e-200)
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        pass
    scale = np.sqrt(np.abs(diagonal(covariance)) + 1e-200)
    correlation = covariance / scale[..., None] / scale[..., None, :]
    correlation = (correlation + transposed(correlation)) / 2
    shortfall = np.maximum(1e-12 - 2 * np.linalg.eigvalsh(correlation)[..., :1, None], 0.0)
    return scale[..., None] * np.linalg.cholesky(
        correlation + shortfall * identity(scale.shape[-1])
    )


def inverse(matrices: Array) -> Array:
    """Small ones in closed form, for LAPACK takes a call for each matrix of the stack."""
    if matrices.shape[-1] != 2:
        return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)
    products = matrices[..., :1, :] * matrices[..., 1:, ::-1]
    determinant = products[..., :1] - products[..., 1:]
    if not determinant.all():
        return np.linalg.inv(matrices)
    return transposed(matrices)[..., ::-1, ::-1] * (_COFACTOR_SIGNS / determinant)


def whitening(covariance: Array) -> tuple[Array, Array]:
    """The inverse of the root, and the log of the density at the mean."""
    if covariance.shape[-1] == 2 and (first := covariance[..., 0, 0]).min(initial=1.0) > 0:
        slope = covariance[..., 1, 0] / first
        rest = covariance[..., 1, 1] - slope * covariance[..., 1, 0]
        if rest.min(initial=1.0) > 0:
            whiten, a, b = np.zeros(covariance.shape), first**-0.5, rest**-0.5
            whiten[..., 0, 0], whiten[..., 1, 0], whiten[..., 1, 1] = a, -slope * b, b
            return whiten, np.log(a * b / (2 * math.pi))
    root = root_of(covariance)
    peak = -np.log(diagonal(root)).sum(axis=-1) - root.shape[-1] / 2 * math.log(2 * math.pi)
    return inverse(root), peak


def mahalanobis(offset: Array, covariance: Array) -> tuple[Array, Array]:
    """The squared distance, and the log of the density there."""
    whiten, peak = whitening(covariance)
    distance = squared(times(whiten, offset))
    return distance, peak - distance / 2


def widest(covariance: Array) -> Array:
    """The standard deviation along the longest axis."""
    if covariance.shape[-1] == 2:
        a, b, c = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
        return np.sqrt(np.abs((a + c) / 2 + np.hypot((a - c) / 2, b)))
    return np.sqrt(np.abs(np.linalg.eigvalsh(covariance)[..., -1]))


def merged(weight: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The moments of mixtures whose components lie along the last axis of `weight`."""
    share = weight / weight.sum(axis=-1, keepdims=True)
    # About one component, so that large coordinates lose no digits.
    centre = mean[..., 0, :] + times(transposed(mean - mean[..., :1, :]), share)
    offset = mean - centre[..., None, :]
    spread = covariance + offset[..., None] * offset[..., None, :]
    return centre, (share[..., None, None] * spread).sum(axis=-3)


def informed(mean: Array, covariance: Array, gamma: Array, xi: Array) -> tuple[Array, Array]:
    """After an information matrix Γ, and an information vector ξ that is taken about `mean`."""
    root = root_of(covariance)
    inner = root_of(transposed(root) @ gamma @ root + identity(mean.shape[-1]))
    half = np.linalg.solve(inner, transposed(root))
    covariance = transposed(half) @ half
    return mean + times(covariance, xi), covariance


def placed(mean: Array, covariance: Array, position: Array, noise: Array) -> tuple[Array, Array]:
    """After a direct reading of the first states, with that `noise` covariance."""
    d = position.shape[-1]
    gain = covariance[..., :d] @ inverse(covariance[..., :d, :d] + noise)
    # Joseph's form, which stays positive where the reading is far sharper than the prior.
    kept = identity(mean.shape[-1]) - gain @ identity(mean.shape[-1])[:d]
    covariance = kept @ covariance @ transposed(kept) + gain @ noise @ transposed(gain)
    return mean + times(gain, position - mean[..., :d]), covariance


def sigma_points(mean: Array, root: Array) -> Array:
    """(..., 1 + 2k, n): the mean, then a step forward and a step back along k columns of `root`."""
    arms, centre = _REACH * transposed(root), mean[..., None, :]
    return np.concatenate((centre, centre + arms, centre - arms), axis=-2)


def differences(changes: Array) -> tuple[Array, Array]:
    """A function's slope and curvature (..., q, k) along each column of the root.

    `changes` (..., q, 2k) are its values at the outer sigma points, less that at the mean. Its
    mean is that at the mean plus the sum of the curvatures C, and its covariance is S Sᵀ + 2 C Cᵀ
    for slopes S: the divided difference filter of Nørgaard, Poulsen and Ravn (2000).
    """
    half = changes.shape[-1] // 2
    forward, back = changes[..., :half], changes[..., half:]
    return (forward - back) / (2 * _REACH), (forward + back) / (2 * _REACH**2)


@cache
def chi_square(probability: float, degrees: int) -> float:
    """The quantile, by bisection. Importing SciPy's would cost every node 25 MB."""
    low, high = 0.0, 100.0 + 2 * degrees
    for _ in range(50):
        half = (low + high) / 2
        tail = math.erfc(half**0.5) if degrees % 2 else 0.0
        for k in (each / 2 for each in range(degrees % 2, degrees, 2)):
            tail += half**k * math.exp(-half) / math.gamma(k + 1)
        low, high = (half, high) if tail > 1 - probability else (low, half)
    return low + high


def sigmoid(log_odds: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * log_odds)
