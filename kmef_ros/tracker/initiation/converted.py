"""A step's unassociated detections as converted measurements, which are cheap to compare.

Most of them are clutter that the other scans contradict. Finding that out here spares the work of
beginning a track on each, and of ending it in the same step.
"""

from math import log

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import Gaussian, bounded_exp, log_density
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.observation import converted, point_at, share_in_view
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.rounds import PassedScan

_FAR: float = 60.0  # a squared distance, in the variances of both detections


class ConvertedScan:
    """Of a scan whose detections each fix a position."""

    reading: Reading
    parameters: Parameters
    places: list[Gaussian | None]
    circles: Matrix  # (J, d + 1): the mean and summed variance of each, which are quick to search

    def __init__(self, passed: PassedScan) -> None:
        lineariser = passed.lineariser
        self.reading, self.parameters, self.places = lineariser.reading, lineariser.parameters, []
        d = self.parameters.d
        self.circles = zeros(self.reading.values.rows, d + 1)
        for row in range(self.reading.values.rows):
            place = converted(self.reading, row, lineariser.biases, self.parameters)
            self.places.append(place)
            if place is not None:
                for i in range(d):
                    self.circles.set(row, i, place.mean.at[i])
                self.circles.set(row, d, place.covariance.trace(0, d))

    def log_ratio(self, place: Gaussian, t: float, speed: float) -> float:
        """What the scan says for a new target that was at that place at time `t`. It errs in the
        target's favour."""
        reading, d = self.reading, self.parameters.d
        moved = speed * speed * (reading.t - t) * (reading.t - t)
        variance = place.covariance.trace(0, d) + d * moved
        has_shadows = self.parameters.target_size > 0 or len(reading.descriptions) > 0
        lowest = reading.shaded if has_shadows else 1.0
        chance = 0.0 if reading.is_of_tags() else reading.visible * min(reading.detection, lowest)
        if reading.view is not None:
            point = point_at(place.mean, variance, reading, self.parameters)
            chance *= share_in_view(point, reading, d)
        ratio, circles, mean = 1 - chance, self.circles, place.mean
        for row in range(circles.rows):
            distance = 0.0
            for i in range(d):
                gap = mean.at[i] - circles.at[row * (d + 1) + i]
                distance += gap * gap
            if distance > _FAR * (variance + circles.at[row * (d + 1) + d]):
                continue
            other = self.places[row]
            if other is not None:
                background = reading.clutter.at[row] + reading.birth
                ratio += other.weight * _density(place, other, moved, d) / background
        return reading.credit * log(ratio)


def _density(place: Gaussian, other: Gaussian, moved: float, d: int) -> float:
    offset, spread = place.mean.plus(other.mean, -1.0), place.covariance.plus(other.covariance, 1.0)
    for i in range(d):
        spread.at[i * (d + 1)] += moved
    wide = spread.plus(other.covariance, CONSTANTS.wide - 1)
    usual = bounded_exp(log_density(offset, spread))
    return usual + CONSTANTS.tail * bounded_exp(log_density(offset, wide))
