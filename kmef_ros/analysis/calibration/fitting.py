"""From scans to a fit: track with generous noise, adjust, track again with the result, adjust."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kmef_ros.analysis.calibration.adjustment import Adjustment, Fit
from kmef_ros.analysis.calibration.noise import Noise
from kmef_ros.analysis.calibration.paths import Paths
from kmef_ros.analysis.calibration.settings import corrected_network, corrected_scans
from kmef_ros.analysis.calibration.unknowns import Unknowns, layout_std, usual_range
from kmef_ros.analysis.corrections import CLOCK, YAW
from kmef_ros.analysis.progress import progress
from kmef_ros.analysis.readings import Readings
from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.network import Network
from kmef_ros.tracker.central import CentralFilter

_WIDER = (1.0, 3.0, 10.0)  # factors on the noise that are tried until the tracks explain enough
_ENOUGH = 0.8  # of the scans that have a detection
_IN_CLUTTER = 1.3  # times the first noise; the nearest of many detections can feign any more
_WORTHWHILE = 1.1  # the least factor on the errors for which an undeclared bias is taken up
_ROUNDS = 12
_SETTLED = 0.3  # standard deviations of an unknown, or tenths of a noise, that a round still moves
_MOST_CELLS = 50_000_000  # of the dense block that ties the knots to the unknowns


class NoFit(Exception):
    """The recording is valid, but does not give a fit. The text says why."""


def fit_recording(readings: Readings, scans: Sequence[Scan]) -> Fit:
    fit = _adjusted(readings, _first_fit(readings, scans, Unknowns.of(readings)), "first fit")
    network = corrected_network(fit.unknowns.pruned(), fit.noise)
    paths = _tracked(network, corrected_scans(fit.unknowns, scans), readings)
    again = _with_counts(readings, replace(fit, paths=paths))
    # The first paths stay if the tracker, which knows the biases less well, now finds less.
    fit = _adjusted(readings, again if again.paired > 0.9 * fit.paired else fit, "second fit")
    kept = replace(fit, unknowns=fit.unknowns.pruned())
    # Shrinking a path lowers its accelerations, which alone can make a bias look real.
    if (optional := ~kept.unknowns.is_declared).any():
        misfit = Adjustment(readings, kept).misfit_without(optional)
        if misfit < _WORTHWHILE * fit.misfit:
            kept = replace(kept, unknowns=kept.unknowns.without(optional))
    return fit if len(kept.unknowns) == len(fit.unknowns) else _adjusted(readings, kept, "last fit")


def widened(readings: Readings, factor: float = 1.0) -> Noise:
    """The declared noise, and all that the unknowns may add to a reading's error."""
    columns = readings.columns
    noise, track = Noise.declared(columns), columns.network.track
    speed = track.speed_std or 3 * noise.motion**0.5
    std = noise.std.copy()
    for index in np.unique(readings.sensor).tolist():
        allowed, distance = (
            layout_std(columns, index),
            usual_range(readings[readings.sensor == index]),
        )
        shift = np.hypot(allowed[:YAW].max(), speed * allowed[CLOCK])
        is_length = [
            name.startswith("range") and name != "range_rate" for name in columns.quantities
        ]
        more = np.where(
            columns.is_angle[index],
            np.hypot(shift / distance, allowed[YAW]),
            shift * np.array(is_length),
        )
        std[index] = np.hypot(factor * std[index], more * (std[index] > 0))
    _, first = np.unique(readings.scan[readings.label == 0], return_index=True)
    owner, sensors = readings.sensor[readings.label == 0], len(std)
    is_cluttered = np.bincount(owner, minlength=sensors) > 1.1 * np.bincount(
        owner[first], minlength=sensors
    )
    return replace(
        noise, std=std, ceiling=np.where(is_cluttered[:, None], _IN_CLUTTER * std, np.inf)
    )


def with_noise(network: Network, noise: Noise) -> Network:
    quantities = noise.columns.quantities
    sensors = {
        name: replace(each, noise_std={q: std[quantities.index(q)] for q in each.quantities})
        for (name, each), std in zip(network.sensors.items(), noise.std.tolist(), strict=True)
    }
    return replace(network, sensors=sensors)


def _first_fit(readings: Readings, scans: Sequence[Scan], unknowns: Unknowns) -> Fit:
    tried = []
    for factor in _WIDER:
        noise = widened(readings, factor)
        paths = _tracked(with_noise(readings.columns.network, noise), scans, readings)
        if paths.states.size * len(unknowns) > _MOST_CELLS:
            raise InputError(
                f"{len(unknowns):,} unknowns along {len(paths.t):,} steps of tracks are too many; "
                "use a shorter recording, or fewer sensors at a time"
            )
        tried.append(_with_counts(readings, Fit(paths, unknowns, noise, np.zeros(0))))
        if tried[-1].paired >= _ENOUGH * len(np.unique(readings.scan)):
            break
    # Wider noise always takes in more, so it must take in far more.
    most = max(each.paired for each in tried)
    if not most:
        raise NoFit("no target could be tracked in one place, even with ten times the noise")
    return next(each for each in tried if 1.3 * each.paired >= most)


def _tracked(network: Network, scans: Sequence[Scan], readings: Readings) -> Paths:
    network = replace(network, filter=FilterSettings())
    estimates = CentralFilter(network).run(progress(scans, len(scans), "tracking"))
    gaps = np.diff(np.unique(readings.t))
    return Paths.of(EstimateTable.of(estimates), network, float(np.median(gaps)))


def _with_counts(readings: Readings, fit: Fit) -> Fit:
    counts = Adjustment(readings, fit).counts if len(fit.paths.t) else np.zeros(0)
    return replace(fit, counts=counts)


def _adjusted(readings: Readings, fit: Fit, label: str) -> Fit:
    for _ in progress(range(_ROUNDS), _ROUNDS, label):
        before, fit = fit, Adjustment(readings, fit).solved()
        moves = np.abs(fit.unknowns.mean - before.unknowns.mean)
        moves /= np.sqrt(fit.unknowns.covariance.diagonal())
        changes = 10 * np.abs(np.log((fit.noise.std + 1e-300) / (before.noise.std + 1e-300)))
        if max(moves.max(initial=0), changes.max()) < _SETTLED:
            break
    return fit
