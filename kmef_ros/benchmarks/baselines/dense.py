"""The paper's update computed as it is printed, to time `update: weights` against."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from cvxopt import matrix, solvers

from kmef_ros.analysis.system import Observation, System
from kmef_ros.arrays import Array
from kmef_ros.models.kernels import fit_kernel, make_kernel
from kmef_ros.paper.ensemble import Ensemble
from kmef_ros.settings.network import Network
from kmef_ros.tracker.step import Engine


class DenseFilter:
    """An m by m matrix for every symbol, and a cold cvxopt solve to `tolerance` in every step.

    It predicts with the product's own code, so both filters see the same samples for as long as
    they find the same weights. Scans must be stamped at the closes of steps 1, 2, ...
    """

    def __init__(self, network: Network, *, tolerance: float | None = None) -> None:
        self.system = System(network)
        self._settings = settings = network.filter
        self._kernel = make_kernel(settings.kernel, settings.sigma, settings.kernel_options)
        self._engine = Engine(network)
        self._table = self._engine.initial(0)
        self._options: dict[str, float] = {"show_progress": False}
        if tolerance:
            self._options.update(abstol=tolerance, reltol=tolerance)

    @property
    def ensemble(self) -> Ensemble:
        return self._table.ensembles[0]

    def moments(self) -> tuple[Array, Array]:
        return self.ensemble.mean, self.ensemble.covariance

    def predict(self, dt: float) -> None:
        self._table = self._engine.predict(self._table, self._table.step + 1).table

    def update(self, observations: Sequence[Observation]) -> None:
        ensemble, nodes = self.ensemble, len(observations)
        weights, identity = ensemble.weights, np.eye(len(ensemble.weights))
        values, vectors = np.linalg.eigh(np.diag(weights) - np.outer(weights, weights))
        # The one zero eigenvalue comes out as rounding, whose root would not be small.
        root = vectors * np.sqrt(np.where(values > 1e-14, values, 0)) @ vectors.T
        gram = fit_kernel(self._kernel, *self.moments())(ensemble.samples, ensemble.samples)
        ridged = gram + self._settings.regularization * gram.diagonal().mean() * identity
        fitted = np.linalg.solve(ridged, gram @ weights)
        gammas, xis = [], []
        for seen in observations:
            readings = self.system.expected(seen, ensemble.samples)
            reference = np.angle(np.exp(1j * readings) @ weights)  # only angles depend on it
            changes = seen.wrapped(readings - reference[:, None])
            middle = changes @ weights
            centred = changes - middle[:, None]
            innovation = seen.wrapped(seen.values[0] - reference - middle - centred @ fitted)
            scaled = nodes * root @ centred.T @ np.diag(seen.std**-2)
            gammas.append(scaled @ centred @ root + identity)
            xis.append(scaled @ innovation)
        target = weights + root @ np.linalg.solve(np.mean(gammas, axis=0), np.mean(xis, axis=0))
        posterior = Ensemble(ensemble.samples, self._solve(ridged, target))
        self._table = replace(self._table, ensembles=(posterior,))

    def _solve(self, gram: Array, target: Array) -> Array:
        # In the unknown x − ν, as printed, so that the cost is small where precision matters.
        m = len(target)
        change = solvers.qp(
            matrix(gram),
            matrix(np.zeros(m)),
            matrix(-np.eye(m)),
            matrix(target - self._settings.min_weight),
            matrix(np.ones((1, m))),
            matrix(1 - target.sum()),
            options=self._options,
        )["x"]
        return np.maximum(target + np.array(change).ravel(), 0.0)
