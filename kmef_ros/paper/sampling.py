"""Standard normal draws that every node can repeat from (seed, step)."""

import numpy as np

from kmef_ros.arrays import Array


def rng_for(seed: int, step: int, purpose: int = 0) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(seed | purpose << 32 | step % 2**64 << 40))


def draw(
    method: str, rng: np.random.Generator, count: int, size: int, against: Array | None = None
) -> Array:
    """Draws (count, size).

    `matched` ones have exactly zero mean and unit covariance, and no correlation with the columns
    of `against` (count, n). That takes count > size + n, and makes a linear model exact. Given
    twice that count they also come in opposite pairs, which leaves them no chance skew for a
    curved model to mistake for information.
    """
    if method == "quasi_monte_carlo":
        return _halton(rng, count, size)
    if method == "monte_carlo":
        return rng.standard_normal((count, size))
    against = np.empty((count, 0)) if against is None else against
    half = count // 2
    if half < size + against.shape[1]:
        return _orthonormal(rng, size, np.column_stack((np.ones(count), against))) * count**0.5
    noise = _orthonormal(rng, size, against[:half] - against[-half:]) * (count / 2) ** 0.5
    return np.concatenate((noise, np.zeros((count % 2, size)), -noise))


def systematic(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` indices, each of which comes within one of its expected number of times."""
    points = (rng.random() + np.arange(count)) / count
    return weights.cumsum()[:-1].searchsorted(points, side="right")


def _orthonormal(rng: np.random.Generator, size: int, against: Array) -> Array:
    """`size` random columns of unit length, at right angles to each other and to `against`."""
    noise = rng.standard_normal((len(against), size))
    q, r = np.linalg.qr(np.concatenate((against, noise), axis=1))
    # Fixing the signs makes the result the same under every LAPACK.
    return q[:, -size:] * np.copysign(1.0, r.diagonal()[-size:])


def _halton(rng: np.random.Generator, count: int, size: int) -> Array:
    from scipy.special import ndtri
    from scipy.stats import qmc  # Slow to import, and seldom wanted.

    # Shifted and shuffled here, since SciPy's own scrambling differs between its versions.
    points = (qmc.Halton(size, scramble=False).random(count) + rng.random(size)) % 1.0
    return ndtri(np.clip(rng.permutation(points), 1e-12, 1 - 1e-12))
