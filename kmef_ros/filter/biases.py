"""The sensors' biases, which all tracks share and which outlast any one of them.

Given the biases, the tracks are independent. So each track's Gaussian spans its own state and the
biases, and what one track learns of them is passed to the others after each step.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.gaussian import identity, times, transposed
from kmef_ros.filter.tracks import Tracks

# The correlation between two sensors' range biases. In each of three unrelated UWB recordings
# the anchors' common offset made up 0.85 or more of the mean square.
_SHARED = 0.8
# Seconds in which a bias may change by its whole size. A range offset follows temperature and the
# signal's path. A scale is set by a crystal, and a bearing by a mounting.
_OFFSET_TIME, _OTHER_TIME = 1800.0, 36000.0


@dataclass(frozen=True, eq=False)
class Biases:
    names: tuple[str, ...]  # "<sensor>/<bias>"
    std: Array  # (B,), as declared
    mean: Array
    covariance: Array

    @classmethod
    def declared(cls, std: Mapping[str, float]) -> "Biases":
        """Range errors come largely from what all sensors share: the target's tag or hull, and the
        air or water. Each sensor is mounted by itself, so bearing offsets are independent."""
        kinds = np.array([name.rpartition("/")[2] for name in std], dtype=str)
        shared = (kinds[:, None] == kinds) & (kinds != "bearing")
        size = np.array(list(std.values()), dtype=float)
        correlation = np.maximum(_SHARED * shared, np.eye(len(size)))
        return cls(tuple(std), size, np.zeros(len(size)), correlation * np.outer(size, size))

    def __len__(self) -> int:
        return len(self.names)


def drifted(biases: Biases, tracks: Tracks, dt: float) -> tuple[Biases, Tracks]:
    """`dt` later. Each bias is a slow Gauss-Markov process, and keeps to its declared size."""
    if not len(biases):
        return biases, tracks
    keep, own = _kept(biases.names, dt), slice(-len(biases), None)
    noise = np.diag((1 - keep**2) * biases.std**2)
    factor = np.ones(tracks.mean.shape[1])
    factor[own] = keep
    covariance = tracks.covariance * np.outer(factor, factor)
    covariance[:, own, own] += noise
    return (
        replace(
            biases,
            mean=keep * biases.mean,
            covariance=np.outer(keep, keep) * biases.covariance + noise,
        ),
        replace(tracks, mean=tracks.mean * factor, covariance=covariance),
    )


@lru_cache(maxsize=4)
def _kept(names: tuple[str, ...], dt: float) -> Array:
    return np.exp([-dt / (_OFFSET_TIME if x.endswith("/range") else _OTHER_TIME) for x in names])


def pooled(before: Biases, tracks: Tracks, shares: Array) -> tuple[Biases, Tracks]:
    """The biases after what each component has learnt since `before`, counted `shares` (C,) times,
    and the tracks brought into line with that."""
    if not len(before) or not shares.any():  # Then each keeps what it has learnt to itself.
        return before, tracks
    n = tracks.mean.shape[1] - len(before)
    mean, covariance = tracks.mean.copy(), tracks.covariance.copy()
    if shares.tolist() == [1.0]:
        return replace(before, mean=mean[0, n:], covariance=covariance[0, n:, n:]), tracks
    precision, prior = np.linalg.inv(covariance[:, n:, n:]), np.linalg.inv(before.covariance)
    spread = np.linalg.inv(prior + np.tensordot(shares, precision - prior, 1))
    spread = (spread + spread.T) / 2
    centre = before.mean + spread @ (shares @ times(precision, mean[:, n:] - before.mean))
    gain = covariance[:, :n, n:] @ precision
    mean[:, :n] += times(gain, centre - mean[:, n:])
    covariance[:, :n, :n] += gain @ (spread - covariance[:, n:, n:]) @ transposed(gain)
    mean[:, n:], covariance[:, n:, n:], covariance[:, :n, n:] = centre, spread, gain @ spread
    covariance[:, n:, :n] = transposed(covariance[:, :n, n:])
    after = replace(before, mean=centre, covariance=spread)
    return after, replace(tracks, mean=mean, covariance=covariance)


def widened(mean: Array, covariance: Array, biases: Biases) -> tuple[Array, Array]:
    """Gaussians (C, n) with the biases appended, independent of them."""
    if not len(biases):
        return mean, covariance
    count, n = mean.shape
    whole = np.zeros((count, n + len(biases), n + len(biases)))
    whole[:, :n, :n], whole[:, n:, n:] = covariance, biases.covariance
    return np.concatenate((mean, np.tile(biases.mean, (count, 1))), axis=1), whole


def extended(biases: Biases, tracks: Tracks, std: Mapping[str, float]) -> tuple[Biases, Tracks]:
    """With those of the named biases that are new."""
    new = {name: size for name, size in std.items() if name not in biases.names}
    if not new:
        return biases, tracks
    size = np.array(list(new.values()))
    more = Biases(tuple(new), size, np.zeros(len(new)), size**2 * identity(len(new)))
    (mean,), (covariance,) = widened(biases.mean[None], biases.covariance[None], more)
    whole = Biases(biases.names + more.names, np.append(biases.std, size), mean, covariance)
    mean, covariance = widened(tracks.mean, tracks.covariance, more)
    return whole, replace(tracks, mean=mean, covariance=covariance)
