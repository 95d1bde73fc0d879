"""Measures a sensor's bias, noise and correlation time, and turns them into its settings."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kmef_ros.analysis.residuals import Errors
from kmef_ros.arrays import Array
from kmef_ros.models.measurement import ANGLES, BIASES, wrap
from kmef_ros.settings.sections import Sensor

LEAST_READINGS = 20
MEDIAN_SIZE = 0.6745  # of a standard normal number

_OUTLIER = 4.0  # standard deviations; cutting a Gaussian there narrows it by under 0.1 %
_SIGNIFICANT = 3.0  # standard errors
_WORTHWHILE = 0.3  # of the noise; a smaller bias adds under 5 % to the error
_EXPLAINED = 0.5  # of the noise's variance: the least that a pose or clock must account for
_LEAST_NOISE = 1e-9
_WRONG_YAW = math.radians(10)  # A larger bias is a slip in the file rather than in the mounting.
# Larger errors come from a mistake in the set-up, and are no sensor's noise or bias.
_MOST_ANGLE, _MOST_OF_RANGE = 0.5, 0.2


@dataclass(frozen=True)
class Misplacement:
    """A change to the sensor's clock or position that removes most of what seems to be noise."""

    stamp_offset: float | None  # s to add to its stamps; None if its position must change
    noise_std: float  # that is then left


@dataclass(frozen=True)
class ErrorModel:
    """read = (1 + `scale`) × true + `bias` + noise. A scale that chance explains is 0."""

    sensor: str
    quantity: str
    readings: int
    independent: float  # how many independent readings they are worth
    bias: float
    is_biased: bool  # the bias is more than chance explains, and large enough to matter
    scale: float
    noise_std: float
    correlation_time: float  # s
    outliers: float  # the share left out of the fit
    is_plausible: bool  # a sensor that is set up rightly could err like this
    misplacement: Misplacement | None = None

    @property
    def suggests_wrong_yaw(self) -> bool:
        return self.quantity == "bearing" and self.is_biased and abs(self.bias) > _WRONG_YAW


def error_models(all_errors: Sequence[Errors]) -> list[ErrorModel]:
    """One for each quantity of each sensor that has `LEAST_READINGS`."""
    return [_error_model(errors) for errors in all_errors if len(errors.t) >= LEAST_READINGS]


def most_error(quantity: str, usual_range: float) -> float:
    """The largest noise or bias that a working sensor has."""
    if quantity in ANGLES:
        return _MOST_ANGLE
    return _MOST_OF_RANGE * usual_range if quantity == "range" else math.inf


def tuned(sensor: Sensor, found: Sequence[ErrorModel]) -> Sensor:
    """The sensor with the settings that its error models call for, to two digits."""
    noise_std, bias_std = dict(sensor.noise_std), dict(sensor.bias_std)
    for each in found:
        is_estimable = each.quantity in BIASES and sensor.built is None
        bias = each.bias if is_estimable and each.is_biased else 0.0
        noise = math.hypot(each.noise_std, each.bias - bias)  # A bias left alone counts as noise.
        noise_std[each.quantity] = two_digits(noise)
        for name, size in ((each.quantity, bias), (f"{each.quantity}_scale", each.scale)):
            bias_std.pop(name, None)
            if size and is_estimable:
                bias_std[name] = two_digits(abs(size))
    longest = two_digits(max(each.correlation_time for each in found))
    return dataclasses.replace(
        sensor, noise_std=noise_std, bias_std=bias_std, correlation_time=longest
    )


def _error_model(errors: Errors) -> ErrorModel:
    if errors.quantity == "bearing":  # Errors near half a turn lie on both sides of the wrap.
        centre = np.angle(np.exp(1j * errors.error).mean())
        errors = dataclasses.replace(errors, error=centre + wrap(errors.error - centre))
    scale = _scale_of(errors) if errors.quantity == "range" else 0.0
    bias, _, noise, kept = _robust_line(errors.error - scale * errors.true)
    repeats = _redundancy((errors.error - scale * errors.true - bias)[kept])
    # The filter weighs a reading by tanh(Δt / 2τ). This τ makes that one in `repeats`.
    interval = float(np.median(np.diff(errors.t)))
    tau = interval / (2 * math.atanh(1 / repeats)) if repeats > 1 else 0.0
    most = most_error(errors.quantity, float(np.abs(errors.true).max()))
    return ErrorModel(
        errors.sensor,
        errors.quantity,
        readings=len(kept),
        independent=float(kept.sum() / repeats),
        bias=bias,
        is_biased=_matters(bias, noise, kept.sum() / repeats),
        scale=scale,
        noise_std=noise,
        correlation_time=tau,
        outliers=float(1 - kept.mean()),
        is_plausible=max(noise, abs(bias)) <= most and abs(scale) <= _MOST_OF_RANGE,
        misplacement=_misplacement(errors, kept, noise),
    )


def _misplacement(errors: Errors, kept: Array, noise: float) -> Misplacement | None:
    """Fits the clock alone, and then with the position, beside the bias and a range's scale."""
    if errors.slopes is None:
        return None
    error, slopes = errors.error[kept], errors.slopes[kept]
    usual = np.column_stack((np.ones(len(error)), errors.true[kept] * (errors.quantity == "range")))
    found, before = None, noise**2
    for count in (1, slopes.shape[1]):
        design = np.column_stack((slopes[:, :count], usual))
        change = np.linalg.lstsq(design, error, rcond=None)[0]
        rest = error - design @ change
        after, spare = max(rest.var(), _LEAST_NOISE**2), len(rest) / _redundancy(rest) - count
        is_significant = (before - after) * spare > _SIGNIFICANT**2 * count * after
        if is_significant and after <= (1 - _EXPLAINED) * before:
            found = Misplacement(float(change[0]) if count == 1 else None, math.sqrt(after))
            before = after
    return found


def _scale_of(errors: Errors) -> float:
    bias, scale, noise, kept = _robust_line(errors.error, errors.true)
    repeats = _redundancy((errors.error - scale * errors.true - bias)[kept])
    return scale if _matters(scale * errors.true[kept].std(), noise, kept.sum() / repeats) else 0.0


def _matters(effect: float, noise: float, independent: float) -> bool:
    return bool(abs(effect) > noise * max(_WORTHWHILE, _SIGNIFICANT / math.sqrt(independent)))


def _robust_line(y: Array, x: Array | None = None) -> tuple[float, float, float, Array]:
    """Offset, slope and scatter of y against x, and which points are no outliers."""
    x = np.zeros(len(y)) if x is None else x
    rest = y - np.median(y)
    # Coarse readings can be mostly equal, which would leave no spread at all.
    spread = np.median(np.abs(rest)) / MEDIAN_SIZE or rest.std()
    for _ in range(10):
        kept = np.abs(rest) <= _OUTLIER * max(spread, _LEAST_NOISE)
        across = x[kept] - x[kept].mean()
        slope = across @ y[kept] / (across @ across) if across.std() > 1e-6 else 0.0
        offset = np.mean(y[kept] - slope * x[kept])
        rest = y - offset - slope * x
        spread = rest[kept].std()
    return float(offset), float(slope), max(float(spread), _LEAST_NOISE), kept


def _redundancy(centred: Array) -> float:
    """How many successive errors are worth one independent one: the autocorrelation's sum.

    The sum stops where the correlation can no longer be told from chance.
    """
    n = len(centred)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[:n]
    if covariance[0] <= 0 or covariance[1] < _SIGNIFICANT * covariance[0] / math.sqrt(n):
        return 1.0
    correlation = covariance[1:] / covariance[0]
    chance = np.sqrt((1 + 2 * np.cumsum(correlation**2)) / n)  # Bartlett's standard error
    return float(1 + 2 * correlation[: np.argmax(correlation < chance)].sum())


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")
