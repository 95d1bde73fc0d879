"""Central extended and unscented Kalman filters. Of several detections they take the nearest."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from kmef_ros.analysis.system import Observation, System
from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import root_of
from kmef_ros.settings.network import Network


class _KalmanFilter:
    """`gate` is the share of good readings to accept; 1 accepts all.

    `biases` adds a state for each `bias_std`. `decorrelate` divides a reading's noise variance by
    tanh(Δt / 2τ), for its sensor's `correlation_time` τ.
    """

    def __init__(
        self, network: Network, *, gate: float = 1, biases: bool = False, decorrelate: bool = False
    ) -> None:
        self.system = System(network, biases=biases)
        self.mean, self.covariance = self.system.prior()
        self._gate = gate
        self._decorrelate = decorrelate
        self._last_stamp: dict[tuple[str, tuple[str, ...]], float] = {}

    def moments(self) -> tuple[Array, Array]:
        return self.mean, self.covariance

    def update(self, observations: Sequence[Observation]) -> None:
        for seen in observations:
            expected, spread, cross = self._reading_moments(seen)
            noise, novelty = np.diag(seen.std**2), self._novelty(seen)
            innovations = seen.wrapped((seen.values - expected).T)
            # The gate takes the true noise. Down-weighting must not widen it to other objects.
            inverse = np.linalg.inv(spread + noise)
            distances = np.sum(innovations * (inverse @ innovations), axis=0)
            if distances.min() <= chdtri(len(expected), 1 - self._gate):
                gain = cross @ (
                    inverse if novelty == 1 else np.linalg.inv(spread + noise / novelty)
                )
                self.mean = self.mean + gain @ innovations[:, distances.argmin()]
                covariance = self.covariance - gain @ cross.T
                self.covariance = (covariance + covariance.T) / 2

    def _reading_moments(self, seen: Observation) -> tuple[Array, Array, Array]:
        """The noiseless reading's mean, its covariance, and the state's covariance with it."""
        raise NotImplementedError

    def _novelty(self, seen: Observation) -> float:
        tau = self.system.network.sensors[seen.sensor].correlation_time
        if not (self._decorrelate and tau):
            return 1.0
        key = seen.sensor, seen.quantities
        gap, self._last_stamp[key] = seen.t - self._last_stamp.get(key, -math.inf), seen.t
        return max(math.tanh(gap / (2 * tau)), 1e-9)


class ExtendedKalmanFilter(_KalmanFilter):
    """Linearises both models at the mean."""

    def predict(self, dt: float) -> None:
        (self.mean,), (slope,), (noise,) = self.system.linear_motion(self.mean[None], dt)
        self.covariance = slope @ self.covariance @ slope.T + noise

    def _reading_moments(self, seen: Observation) -> tuple[Array, Array, Array]:
        (expected,), (slope,) = self.system.linear_reading(seen, self.mean[None])
        cross = self.covariance @ slope.T
        return expected, slope @ cross, cross


class UnscentedKalmanFilter(_KalmanFilter):
    """With α = 1, β = 2 and κ = 0, so that no weight is negative. Noise need not be additive."""

    def predict(self, dt: float) -> None:
        self.mean, self.covariance = cubature_prediction(
            self.system, self.mean, self.covariance, dt
        )

    def _reading_moments(self, seen: Observation) -> tuple[Array, Array, Array]:
        expected, spread, cross, bend = cubature_reading(
            self.system, seen, self.mean, self.covariance
        )
        return expected, spread + 2 * np.outer(bend, bend), cross


def cubature_offsets(covariance: Array) -> Array:
    """The 2n equally weighted points (2n, n) of the third-degree rule, less the mean."""
    arms = math.sqrt(len(covariance)) * root_of(covariance).T
    return np.concatenate((arms, -arms))


def cubature_prediction(
    system: System, mean: Array, covariance: Array, dt: float
) -> tuple[Array, Array]:
    """The mean and covariance `dt` later."""
    points = mean + cubature_offsets(covariance)
    moved = system.move(points, np.zeros((len(points), system.motion.noise_size)), dt)
    centred = moved - moved.mean(axis=0)
    noise = system.linear_motion(mean[None], dt)[2][0]
    return moved.mean(axis=0), centred.T @ centred / len(points) + noise


def cubature_reading(
    system: System, seen: Observation, mean: Array, covariance: Array
) -> tuple[Array, Array, Array, Array]:
    """The noiseless reading's mean and covariance, the state's covariance with it, and how far
    its mean is from the reading of the state's mean."""
    offsets = cubature_offsets(covariance)
    readings = system.expected(seen, np.concatenate((mean[None], mean + offsets)))
    # Averaged as offsets from the central reading, so that angles across ±π stay together.
    changes = seen.wrapped(readings[:, 1:] - readings[:, :1])
    bend = changes.mean(axis=1)
    changes -= bend[:, None]
    count = len(offsets)
    return readings[:, 0] + bend, changes @ changes.T / count, (changes @ offsets).T / count, bend
