"""A distributed cubature information filter: the "DKF" that the paper compares itself with."""

from collections.abc import Sequence

import numpy as np

from kmef_ros.analysis.system import Observation, System
from kmef_ros.arrays import Array
from kmef_ros.benchmarks.baselines.kalman import cubature_prediction, cubature_reading
from kmef_ros.errors import InputError
from kmef_ros.graph import components
from kmef_ros.network.mixing import metropolis_matrix
from kmef_ros.settings.network import Network

_TOLERANCE = 1e-6  # of each node's share, relative to an equal one


class CubatureInformationFilter:
    """Each node linearises its reading statistically, and the nodes average their information.

    As the paper does for its own filter, consensus is run until it has converged. All nodes then
    hold one estimate, so one is kept. Each node counts its linearisation error as noise, without
    which an information filter is too sure of itself.
    """

    def __init__(self, network: Network) -> None:
        self.system = System(network)
        self.mean, self.covariance = self.system.prior()
        self._index = {name: index for index, name in enumerate(network.sensors)}
        self._mixing, self.rounds = _average_consensus(network)

    @property
    def bytes_per_step(self) -> int:
        """That a node sends: each round, a vector and half a symmetric matrix of 8-byte numbers."""
        n = self.system.size
        return self.rounds * 8 * (n + n * (n + 1) // 2)

    def moments(self) -> tuple[Array, Array]:
        return self.mean, self.covariance

    def predict(self, dt: float) -> None:
        self.mean, self.covariance = cubature_prediction(
            self.system, self.mean, self.covariance, dt
        )

    def update(self, observations: Sequence[Observation]) -> None:
        information = np.linalg.inv(self.covariance)
        nodes, n = len(self._index), self.system.size
        shares = np.zeros((nodes, n, n + 1))  # each node's matrix, with its vector beside it
        for seen in observations:
            expected, spread, cross, _ = cubature_reading(
                self.system, seen, self.mean, self.covariance
            )
            slope = cross.T @ information
            noise = np.diag(seen.std**2) + spread - slope @ cross
            innovation = seen.wrapped((seen.values[:1] - expected).T)
            both = np.concatenate((slope, innovation), axis=1)
            shares[self._index[seen.sensor]] += slope.T @ np.linalg.solve(noise, both)
        total = nodes * np.tensordot(self._mixing[0], shares, 1)
        self.covariance = np.linalg.inv(information + total[:, :n])
        self.mean = self.mean + self.covariance @ total[:, n]


def _average_consensus(network: Network) -> tuple[Array, int]:
    """The power of the Metropolis matrix that gives every node the mean, and its order."""
    matrix, nodes = metropolis_matrix(network.neighbours), len(network.sensors)
    if len(components(network.neighbours)) > 1:
        raise InputError("consensus needs links that connect all the sensors")
    power, rounds = np.eye(nodes), 0
    while np.abs(nodes * power - 1).max() > _TOLERANCE:
        power, rounds = power @ matrix, rounds + 1
    return power, rounds
