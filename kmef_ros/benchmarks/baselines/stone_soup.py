"""Stone Soup's unscented and adaptive kernel Kalman filters, for the paper's planar examples.

Importing this module needs Stone Soup, which is optional.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.kernel import LinearKernel
from stonesoup.models.measurement import nonlinear as sensors
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.predictor.kalman import KalmanPredictor, UnscentedKalmanPredictor
from stonesoup.predictor.kernel import AdaptiveKernelKalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import MeasurementPrediction
from stonesoup.types.state import GaussianState, KernelParticleState, State
from stonesoup.updater.kalman import UnscentedKalmanUpdater
from stonesoup.updater.kernel import AdaptiveKernelKalmanUpdater

from kmef_ros.analysis.system import Observation, System
from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import root_of
from kmef_ros.models.motion import CoordinatedTurn
from kmef_ros.paper.sampling import draw
from kmef_ros.settings.network import Network

_START = datetime(2000, 1, 1)
_SENSOR_MODELS = {  # By their quantities, in Stone Soup's order.
    ("bearing",): sensors.Cartesian2DToBearing,
    ("bearing", "range"): sensors.CartesianToBearingRange,
    ("bearing", "range", "range_rate"): sensors.CartesianToBearingRangeRate2D,
}


class StoneSoupUnscented:
    """With Stone Soup's own models. All sensors go into one update, which is its fastest way,
    unless `stacked` is off."""

    def __init__(self, network: Network, *, stacked: bool = True) -> None:
        self.system = System(network)
        self._stacked = stacked
        self._order = [0, 2, 1, 3, *range(4, self.system.size)]  # x, vx, y, vy; its own inverse
        self._square = np.ix_(self._order, self._order)
        mean, covariance = self.system.prior()
        self._state = GaussianState(mean[self._order], covariance[self._square], _START)
        self._predictor = self._make_predictor()
        # Its defaults would give the central point a negative weight.
        self._updater = UnscentedKalmanUpdater(alpha=1, kappa=0)
        self._models: dict[tuple[str, ...], Any] = {}

    def moments(self) -> tuple[Array, Array]:
        mean = np.array(self._state.state_vector, dtype=float).ravel()
        return mean[self._order], np.array(self._state.covar, dtype=float)[self._square]

    def predict(self, dt: float) -> None:
        later = self._state.timestamp + timedelta(seconds=dt)
        self._state = self._predictor.predict(self._state, timestamp=later)

    def update(self, observations: Sequence[Observation]) -> None:
        for group in [observations] if self._stacked else [[seen] for seen in observations]:
            self._update(group)

    def _update(self, observations: Sequence[Observation]) -> None:
        key = tuple(seen.sensor for seen in observations)
        if key not in self._models:
            models = [self._sensor_model(seen) for seen in observations]
            self._models[key] = sensors.CombinedReversibleGaussianMeasurementModel(models)
        values = [
            Bearing(value) if name == "bearing" else value
            for seen in observations
            for name, value in sorted(zip(seen.quantities, seen.values[0], strict=True))
        ]
        detection = Detection(
            StateVector(values), self._state.timestamp, measurement_model=self._models[key]
        )
        self._state = self._updater.update(SingleHypothesis(self._state, detection))

    def _make_predictor(self) -> Any:
        motion = self.system.motion
        if isinstance(motion, CoordinatedTurn):
            turn = ConstantTurn([motion.noise_density] * 2, motion.turn_noise_density)
            return UnscentedKalmanPredictor(turn, alpha=1, kappa=0)
        rest = np.zeros((1, self.system.size))
        _, (slope,), (noise,) = self.system.linear_motion(rest, self.system.network.period)
        return KalmanPredictor(
            LinearGaussianTimeInvariantTransitionModel(
                transition_matrix=slope[self._square], covariance_matrix=noise[self._square]
            )
        )

    def _sensor_model(self, seen: Observation) -> Any:
        quantities, std = zip(*sorted(zip(seen.quantities, seen.std, strict=True)), strict=True)
        return _SENSOR_MODELS[quantities](
            ndim_state=self.system.size,
            mapping=(0, 2),
            noise_covar=np.diag(np.square(std)),
            translation_offset=StateVector(seen.position[:2]),
        )


class StoneSoupKernel:
    """Its adaptive kernel Kalman filter (Sun et al.), with all that we found to help it.

    Out of the box it leaves out both noises, mixes metres with radians, and proposes samples from
    a covariance's diagonal. Here its predictor and updater do the algebra, on states that are
    centred and whitened and on readings that are unwrapped and in units of their noise. Proposals
    and process noise match their moments. A linear kernel on such readings with λ = 1 accounts
    for their noise exactly.
    """

    def __init__(self, network: Network, *, seed: int = 0) -> None:
        self.system = System(network)
        self._rng, self._count = np.random.default_rng(seed), network.layout.samples
        self._origin, covariance = self.system.prior()  # samples are relative to this origin
        self._state = KernelParticleState(
            StateVectors(self._draw(covariance).T),
            weight=np.full(self._count, 1 / self._count),
            kernel_covar=(np.eye(self._count) - 1 / self._count) / self._count,  # centred
            timestamp=_START,
        )
        self._updater = AdaptiveKernelKalmanUpdater(None, kernel=LinearKernel(), lambda_updater=1.0)

    def moments(self) -> tuple[Array, Array]:
        samples = np.asarray(self._state.state_vector)
        covariance = samples @ np.asarray(self._state.kernel_covar) @ samples.T
        return self._origin + samples @ self._state.weight, (covariance + covariance.T) / 2

    def predict(self, dt: float) -> None:
        mean, covariance = self.moments()
        offsets = self._draw(covariance)
        noise = draw("matched", self._rng, self._count, self.system.motion.noise_size, offsets)
        moved = self.system.move(mean + offsets, noise, dt)
        kernel = _WhitenedAffine(mean - self._origin, covariance)
        predictor = AdaptiveKernelKalmanPredictor(_Moved(moved - moved.mean(axis=0)), kernel=kernel)
        self._state = predictor.predict(
            self._state,
            timestamp=self._state.timestamp + timedelta(seconds=dt),
            proposal=State(StateVectors((mean - self._origin + offsets).T)),
        )
        self._origin = moved.mean(axis=0)

    def update(self, observations: Sequence[Observation]) -> None:
        states = self._origin + np.asarray(self._state.state_vector).T
        expected, read = [], []
        for seen in observations:
            readings = self.system.expected(seen, states)
            changes = seen.wrapped(readings - readings[:, :1])
            middle = changes.mean(axis=1)
            expected.append((changes - middle[:, None]) / seen.std[:, None])
            read.append(seen.wrapped(seen.values[0] - readings[:, 0] - middle) / seen.std)
        hypothesis = SingleHypothesis(
            self._state,
            Detection(np.concatenate(read), self._state.timestamp),
            MeasurementPrediction.from_state(
                self._state, state_vector=StateVectors(np.concatenate(expected))
            ),
        )
        self._state = self._updater.update(hypothesis)
        self._state.hypothesis = None  # Or each state keeps all earlier ones alive.

    def _draw(self, covariance: Array) -> Array:
        return draw("matched", self._rng, self._count, len(covariance)) @ root_of(covariance).T


class _Moved:
    """A transition model whose result is already known."""

    def __init__(self, samples: Array) -> None:
        self._samples = StateVectors(samples.T)
        self.ndim_state = samples.shape[1]

    def function(self, state: State, **_: Any) -> StateVectors:
        return self._samples


class _WhitenedAffine:
    """⟨x, x′⟩ + 1 on whitened states, which gave less error than the default quadratic kernel."""

    def __init__(self, mean: Array, covariance: Array) -> None:
        self._mean, self._whiten = mean[:, None], np.linalg.inv(root_of(covariance))

    def __call__(self, first: State, second: State | None = None) -> Array:
        pair = (first, first if second is None else second)
        a, b = (self._whiten @ (np.asarray(state.state_vector) - self._mean) for state in pair)
        return a.T @ b + 1
