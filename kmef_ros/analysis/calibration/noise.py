"""The sensors' noise and correlation time, and the motion noise, as a fit measures them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from kmef_ros.analysis.error_model import LEAST_READINGS, error_models
from kmef_ros.analysis.readings import Columns, Readings
from kmef_ros.analysis.residuals import Errors
from kmef_ros.arrays import Array
from kmef_ros.models.motion import acceleration_density

_LEAST_SHARE = 0.01  # of the declared noise; readings that fit exactly must not get all the weight
_MOST_TAKEN = 2.0  # times the variance that is left; past that, the noise cannot be measured
_MOTION_REACH = 30.0  # how far, either way, the motion noise may be found from the declared one
_LEAST_MOTION = 1e-8  # m²/s³


@dataclass(frozen=True, eq=False)
class Noise:
    columns: Columns
    std: Array  # (sensors, quantities)
    persistence: Array  # (sensors,): the errors' correlation time
    memory: Array  # (sensors,): the time over which a track averages that sensor's readings
    independent: Array  # (sensors, quantities): how many readings' worth `std` rests on
    motion: float  # the density of white acceleration
    ceiling: Array | float = np.inf  # like `std`: the most that can be told from clutter

    @classmethod
    def declared(cls, columns: Columns) -> "Noise":
        network, std = columns.network, columns.table("noise_std")
        motion = acceleration_density(
            network.motion.built, network.motion.dimensions, network.period
        )
        times = np.array([each.correlation_time for each in columns.sensors])
        return cls(columns, std, times, times, 0 * std, max(motion, _LEAST_MOTION))

    @property
    def correlation_time(self) -> Array:
        """For the tracker. Errors that outlast its memory count once in it, however slow they are,
        so a longer time would only make it deaf to the target's motion."""
        return np.minimum(self.persistence, self.memory)

    def std_of(self, readings: Readings) -> Array:
        """A driver's own figure still counts where it is above the declared one."""
        is_stated = readings.std > self.columns.table("noise_std")[readings.sensor]
        return np.maximum(self.std[readings.sensor], is_stated * readings.std)

    def measured(self, readings: Readings, piece: Array, errors: Array, variance: Array) -> "Noise":
        """From the `errors` that a fit has left. It has taken up part of the noise, which is
        about the `variance` of its own fitted readings."""
        std, times, independent = self.std.copy(), self.persistence.copy(), 0 * self.std
        declared = self.columns.table("noise_std")
        least, ceiling = _LEAST_SHARE * declared, np.broadcast_to(self.ceiling, std.shape)
        for sensor in np.unique(readings.sensor).tolist():
            own, found = readings.sensor == sensor, []
            for column, quantity in enumerate(self.columns.quantities):
                rows = np.flatnonzero(own & ~np.isnan(errors[:, column]))
                if len(rows) < LEAST_READINGS:
                    continue
                series = Errors("", quantity, readings.t[rows], 0 * rows, errors[rows, column])
                (model,) = error_models([series])
                left, taken = model.noise_std**2 + model.bias**2, np.median(variance[rows, column])
                if taken > _MOST_TAKEN * left or left + taken > ceiling[sensor, column] ** 2:
                    # Assuming more would let in more, or free the paths more, and prove itself.
                    std[sensor, column] = max(
                        min(std[sensor, column], (2 * left) ** 0.5), declared[sensor, column]
                    )
                    continue
                std[sensor, column] = max(math.sqrt(left + taken), least[sensor, column])
                independent[sensor, column] = model.independent * left / (left + taken)
                found.append(model.correlation_time)
            times[sensor] = max(found, default=times[sensor])
        # A path follows the slow errors of the sensor that it trusts most, which then look brief
        # and earn it more trust. So none is taken to be briefer than is usual for its kind.
        kinds = [set(each.quantities) for each in self.columns.sensors]
        measured = np.flatnonzero(independent.any(axis=1)).tolist()
        usual = [np.median([times[b] for b in measured if kinds[a] == kinds[b]]) for a in measured]
        times[measured] = np.maximum(times[measured], usual)
        return replace(self, std=std, persistence=times, independent=independent)

    def with_memory(self, readings: Readings, slopes: Array) -> "Noise":
        """`slopes` (n, quantities) are the readings' changes per metre. In the memory τ, the motion
        noise q takes a target as far off its line as a reading errs: q τ³ / 2 = σ²."""
        memory, motion = self.memory.copy(), self.declared(self.columns).motion
        sharpness = np.max(slopes / self.std_of(readings), axis=1)
        for sensor in np.unique(readings.sensor).tolist():
            usual = np.median(sharpness[readings.sensor == sensor]) + 1e-30
            memory[sensor] = (2 / usual**2 / motion) ** (1 / 3)
        return replace(self, memory=memory)

    def with_motion(self, squares: float, spare: float) -> "Noise":
        """From the squares of the paths' accelerations, and their degrees of freedom."""
        declared, motion = self.declared(self.columns).motion, self.motion * squares / max(spare, 1)
        return replace(
            self, motion=min(max(motion, declared / _MOTION_REACH), declared * _MOTION_REACH)
        )


def worth(readings: Readings, piece: Array, correlation_time: Array) -> Array:
    """The share of each detection's information that the one before does not repeat."""
    order = np.lexsort((readings.t, piece, readings.sensor))
    is_next = (np.diff(readings.sensor[order]) == 0) & (np.diff(piece[order]) == 0)
    gap, time = np.full(len(piece), np.inf), correlation_time[readings.sensor]
    gap[order[1:][is_next]] = np.diff(readings.t[order])[is_next]
    return np.where(time > 0, np.tanh(gap / (2 * time + 1e-300)).clip(1e-6), 1.0)
