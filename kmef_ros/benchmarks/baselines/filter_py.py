"""FilterPy's unscented Kalman filter, for a linear motion model and range and bearing sensors.

Importing this module needs FilterPy, which is optional.
"""

from collections.abc import Sequence

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from kmef_ros.analysis.system import Observation, System
from kmef_ros.arrays import Array
from kmef_ros.models.measurement import wrap
from kmef_ros.settings.network import Network


class FilterPyUnscented:
    """One update for all sensors, vectorised over them, or with `stacked` off one for each.

    Every sensor must scan at every step. The function gives readings less the scan's own, already
    wrapped, which spares FilterPy its slow path for angles.
    """

    def __init__(self, network: Network, *, stacked: bool = True) -> None:
        self.system = System(network)
        n, sensors = self.system.size, network.sensors.values()
        places = np.array([sensor.position for sensor in sensors]).T
        std = np.array([sensor.std for sensor in sensors]).T
        groups = [slice(None)] if stacked else [slice(i, i + 1) for i in range(len(sensors))]
        self._groups = [(g, places[:, g], np.diag(std[:, g].ravel() ** 2)) for g in groups]
        _, (slope,), (noise,) = self.system.linear_motion(np.zeros((1, n)), network.period)
        self._filter = UnscentedKalmanFilter(
            dim_x=n,
            dim_z=2 * len(sensors) // len(groups),
            dt=network.period,
            hx=_misfit,
            fx=lambda state, dt: slope @ state,
            points=MerweScaledSigmaPoints(n, alpha=1, beta=2, kappa=0),
        )
        self._filter.x, self._filter.P = self.system.prior()
        self._filter.Q = noise

    def moments(self) -> tuple[Array, Array]:
        return self._filter.x, self._filter.P

    def predict(self, dt: float) -> None:
        self._filter.predict()

    def update(self, observations: Sequence[Observation]) -> None:
        ukf, read = self._filter, np.concatenate([seen.values for seen in observations]).T
        for index, (group, places, noise) in enumerate(self._groups):
            if index:  # FilterPy draws its points only when it predicts.
                ukf.sigmas_f = ukf.points_fn.sigma_points(ukf.x, ukf.P)
            ukf.update(np.zeros(len(noise)), noise, places=places, read=read[:, group])


def _misfit(state: Array, places: Array, read: Array) -> Array:
    x, y = state[:2, None] - places
    return np.concatenate((np.hypot(x, y) - read[0], wrap(np.arctan2(y, x) - read[1])))
