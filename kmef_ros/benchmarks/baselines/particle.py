"""A central particle filter, large and careful enough to stand in for the exact posterior."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from kmef_ros.analysis.system import Observation, System
from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import root_of
from kmef_ros.models.motion import modes_of
from kmef_ros.paper.posterior import Posterior
from kmef_ros.settings.network import Network

_RESAMPLE_BELOW = 0.5  # effective share of the particles
_COLLAPSE_BELOW = 0.05  # a likelihood that would leave fewer is taken in stages
_MOST_STAGES = 30
_BLOCK = 4000  # particles at a time: arrays that stay in the cache take about half as long


class ParticleFilter:
    """A regularised bootstrap filter with systematic resampling and progressive correction.

    `jitter` scales the kernel that spreads resampled particles, as a share of the bandwidth that
    is best for a Gaussian. It keeps the cloud's mean and covariance, but blurs separate peaks: use
    less where those matter. `clutter` is each sensor's false detections per unit volume of its
    readings, and `detection` its chance of seeing the target. A model with regimes leaves each
    after `regime_time` seconds on average.
    """

    def __init__(
        self,
        network: Network,
        *,
        particles: int = 20_000,
        seed: int = 0,
        jitter: float = 0.5,
        biases: bool = False,
        clutter: Mapping[str, float] | None = None,
        detection: float = 0.9,
        regime_time: float = 10.0,
    ) -> None:
        self.system = System(network, biases=biases)
        self._rng = np.random.default_rng(seed)
        self._misses = {
            name: d * (1 - detection) / detection for name, d in (clutter or {}).items()
        }
        self._regimes, self._regime_time = modes_of(self.system.motion), regime_time
        mean, covariance = self.system.prior()
        n = len(mean)
        self._bandwidth = jitter * (4 / (particles * (n + 2))) ** (1 / (n + 4))
        self._states = mean + self._normal(particles, n) @ root_of(covariance).T
        self._regime = np.arange(particles) % len(self._regimes)
        self._log_weights = np.zeros(particles)

    @property
    def posterior(self) -> Posterior:
        names = self.system.network.layout.names + tuple(self.system.biases)
        return Posterior(self._states, _normalised(self._log_weights), names)

    def moments(self) -> tuple[Array, Array]:
        weights = _normalised(self._log_weights)
        mean = weights @ self._states
        centred = self._states - mean
        return mean, (centred.T * weights) @ centred

    def predict(self, dt: float) -> None:
        if _effective_share(self._log_weights) < _RESAMPLE_BELOW:
            self._resample()
        count, n = len(self._regimes), self.system.network.layout.size
        if count > 1:
            redrawn = self._rng.random(len(self._regime)) < -math.expm1(-dt / self._regime_time)
            self._regime[redrawn] = self._rng.integers(count, size=redrawn.sum())
        # Column by column in memory, which is how the models read them.
        states = self._states = np.asfortranarray(self._states)
        for index, motion in enumerate(self._regimes):
            rows = self._regime == index if count > 1 else slice(None)
            own = states[rows, :n]
            states[rows, :n] = motion.move(own, self._normal(len(own), motion.noise_size), dt)

    def update(self, observations: Sequence[Observation]) -> None:
        left = 1.0
        for stage in range(_MOST_STAGES + 1):
            blocks = np.array_split(self._states, math.ceil(len(self._states) / _BLOCK))
            scores = np.concatenate(
                [sum(self._log_likelihood(seen, b) for seen in observations) for b in blocks]
            )
            power = left
            while stage < _MOST_STAGES and power > 1e-12 and self._collapses(power * scores):
                power /= 2
            self._log_weights = self._log_weights + power * scores
            left -= power
            if left <= 0:
                return
            self._resample()

    def _collapses(self, scores: Array) -> bool:
        return _effective_share(self._log_weights + scores) < _COLLAPSE_BELOW

    def _log_likelihood(self, seen: Observation, states: Array) -> Array:
        expected, scores = self.system.expected(seen, states), []
        for detection in seen.values:
            errors = seen.wrapped(detection[:, None] - expected)
            scores.append(-0.5 / seen.std**2 @ np.square(errors, out=errors))
        if missed := self._misses.get(seen.sensor):
            volume = np.prod(math.sqrt(2 * math.pi) * seen.std)
            scores.append(np.full(len(states), math.log(missed * volume)))
        return scores[0] if len(scores) == 1 else np.logaddexp.reduce(scores)

    def _resample(self) -> None:
        (mean, covariance), (m, n) = self.moments(), self._states.shape
        points = (self._rng.random() + np.arange(m)) / m
        chosen = _normalised(self._log_weights).cumsum()[:-1].searchsorted(points)
        # Shrunk towards the mean by as much as the jitter adds.
        kept = math.sqrt(1 - self._bandwidth**2) * (self._states[chosen] - mean)
        jitter = self._normal(m, n) @ (self._bandwidth * root_of(covariance).T)
        self._states = np.asfortranarray(mean + kept + jitter)
        self._regime, self._log_weights = self._regime[chosen], np.zeros(m)

    def _normal(self, count: int, size: int) -> Array:
        return self._rng.standard_normal((size, count)).T


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -200.0))
    return weights / weights.sum()


def _effective_share(log_weights: Array) -> float:
    weights = _normalised(log_weights)
    return 1 / (len(weights) * float(weights @ weights))
