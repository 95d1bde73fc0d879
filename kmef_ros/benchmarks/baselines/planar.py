"""A scan, and an estimate, as the rival trackers for several targets in a plane see them."""

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.arrays import Array
from kmef_ros.benchmarks.baselines.tuning import Tuning
from kmef_ros.models.measurement import observe, wrap
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateRow
from kmef_ros.settings.network import Network

_NUDGES = 1e-4 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])  # m


class PlanarScan:
    """Its quantities are the sensor's, in the order range, bearing, elevation."""

    def __init__(self, network: Network, scan: Scan, tuning: Tuning) -> None:
        sensor = network.sensors[scan.sensor]
        self.sensor, self.detector = scan.sensor, tuning.detector(scan.sensor)
        self.quantities = tuple(
            q for q in ("range", "bearing", "elevation") if q in sensor.noise_std
        )
        self.std = tuning.noise_factor * np.array([sensor.noise_std[q] for q in self.quantities])
        self.position = sensor.pose[0] if scan.position is None else scan.position
        self.rotation = sensor.pose[1:4] if scan.rotation is None else scan.rotation
        self.values, self.labels = np.zeros((0, len(self.std))), list[str]()
        if set(self.quantities) <= set(scan.quantities):
            values = scan.values[:, [scan.quantities.index(q) for q in self.quantities]]
            whole = np.flatnonzero(np.isfinite(values).all(axis=1))
            self.values = values[whole]
            self.labels = [scan.labels[row] if scan.labels else "" for row in whole]
        self._height, self._tuning = network.motion.height, tuning
        self._is_angle = np.array(self.quantities) != "range"

    def wrapped(self, differences: Array) -> Array:
        return np.where(self._is_angle, wrap(differences), differences)

    def linearised(self, points: Array) -> tuple[Array, Array, Array]:
        """For points (n, 2): the readings (n, Q), H (n, Q, 2) and R (n, Q, Q)."""
        nudged = (points[:, None] + _NUDGES).reshape(-1, 2)
        readings = self._readings(nudged, self.quantities).reshape(len(points), len(_NUDGES), -1)
        slopes = self.wrapped(readings[:, 1:3] - readings[:, 3:]).swapaxes(1, 2) / np.ptp(_NUDGES)
        noise = np.diag(self.std**2) + self._tuning.extent**2 * slopes @ slopes.swapaxes(1, 2)
        return readings[:, 0], slopes, noise

    def information(self, point: Array) -> Array:
        """(2, 2): what one detection tells of a position."""
        _, (slopes,), (noise,) = self.linearised(point[None])
        return slopes.T @ np.linalg.solve(noise, slopes)

    def sees(self, points: ArrayLike) -> Array:
        distance, bearing = self._readings(np.asarray(points), ("range", "bearing")).T
        return (distance < self.detector.reach) & (np.abs(bearing) <= self._tuning.half_view)

    def distance_to(self, point: Array) -> float:
        return float(self._readings(point[None], ("range",))[0, 0])

    def located(self, value: Array) -> Array | None:
        """The point in the plane that one detection gives, if it gives one."""
        if self.quantities == ("range", "bearing"):
            ray = self.rotation[:, :2] @ (np.cos(value[1]), np.sin(value[1]))
            return (self.position + value[0] * ray)[:2]
        if self.quantities == ("bearing", "elevation"):
            ray = self.rotation @ (np.cos(value[0]), np.sin(value[0]), np.tan(value[1]))
            if (drop := self._height - self.position[2]) * ray[2] > 0:
                return (self.position + drop / ray[2] * ray)[:2]
        return None

    def _readings(self, points: Array, quantities: tuple[str, ...]) -> Array:
        offset = np.column_stack((points, np.full(len(points), self._height))) - self.position
        return observe(offset.T, None, self.rotation, quantities).T


def planar_row(t: float, node: str, track: int, mean: Array, covariance: Array) -> EstimateRow:
    """From a state of x, y, vx, vy."""
    lift = np.eye(6)[:, [0, 1, 3, 4]]
    state = lift @ mean
    return EstimateRow(
        t, node, track, "confirmed", state[:3], state[3:], lift @ covariance @ lift.T
    )
