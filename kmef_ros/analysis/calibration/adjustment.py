"""Fits the paths and the unknown settings to the detections, and measures what errors are left."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kmef_ros.analysis.calibration.least_squares import minimise
from kmef_ros.analysis.calibration.noise import Noise, worth
from kmef_ros.analysis.calibration.paths import Paths
from kmef_ros.analysis.calibration.unknowns import Unknowns, usual_range
from kmef_ros.analysis.corrections import CLOCK, YAW, Corrections
from kmef_ros.analysis.readings import Readings
from kmef_ros.analysis.residuals import nearest_pairs
from kmef_ros.arrays import Array

_GATE = 6.0**2  # the squared distance, in variances, past which a detection is no target's
_HALF_WEIGHT = 4.0**2  # the same at which one counts half
_PROBES = 16  # random vectors, from which the variances of the fitted readings are found
_LARGE = 2.0  # times the size of most targets
_NUDGE = 1e-4  # prior standard deviations


@dataclass(frozen=True, eq=False)
class Fit:
    paths: Paths
    unknowns: Unknowns
    noise: Noise
    counts: Array  # for each sensor, its detections that are some target's
    misfit: float = np.inf  # their root mean square error, in standard deviations

    @property
    def paired(self) -> int:
        return int(self.counts.sum())


class Adjustment:
    """One round: pair detections with paths, weigh them, solve, and measure the noise anew."""

    def __init__(self, readings: Readings, fit: Fit) -> None:
        self._fit, corrections = fit, fit.unknowns.corrections()
        readings = replace(readings, std=fit.noise.std_of(readings))
        values = corrections.unbiased(readings.sensor, readings.values[..., None])[..., 0]
        placed = replace(corrections.placed(readings), values=values)
        pairs = nearest_pairs(placed, fit.paths.pieces(), fit.paths.labels)
        paired = readings[pairs.row]
        hidden = _hidden_depths(paired, pairs.target, fit.paths)
        is_near = np.nansum(((pairs.error + hidden) / paired.std) ** 2, axis=1) < _GATE
        pairs, self._readings = (
            pairs[is_near],
            replace(paired, values=paired.values + hidden)[is_near],
        )
        self._piece = pairs.target
        self._measured = ~np.isnan(pairs.error)
        self._worth = worth(self._readings, self._piece, fit.noise.correlation_time)
        # Errors that are slower still spare the paths, but not the settings, which hold for the
        # whole recording. So against the settings' prior everything counts that much less.
        lasting = worth(self._readings, self._piece, fit.noise.persistence)
        self._discount = (lasting.sum() + 1) / (self._worth.sum() + 1)
        self._by_size = _by_size(self._piece, fit.paths)
        self._worth *= self._by_size
        self._reweigh(fit)

    @property
    def counts(self) -> Array:
        return np.bincount(self._readings.sensor, minlength=len(self._readings.columns.names))

    def misfit_without(self, chosen: Array) -> float:
        """Of the same detections, if the chosen unknowns stay as the file has them."""
        fit = replace(self._fit, unknowns=self._fit.unknowns.without(chosen))
        return self._solve(fit)[0].misfit

    def solved(self) -> Fit:
        fit, leverage = self._solve(self._fit)
        measured, count = self._measured, self._measured.sum()
        variance = np.zeros(measured.shape)
        variance[measured] = leverage[:count] / self._weight[measured] ** 2
        errors = self._errors(fit.paths, fit.unknowns.corrections())
        # The tracker allows for a large target's size itself, so that must not pass for noise.
        errors[self._by_size < 1 / _LARGE**2] = np.nan
        driven = self._driving @ fit.paths.states.ravel()
        spare = np.sum(1 - leverage[count : count + len(driven)])
        noise = fit.noise.measured(self._readings, self._piece, errors, variance)
        _, slopes = self._readings.linearised(*fit.paths.at(self._piece, self._readings.t))
        noise = noise.with_memory(
            self._readings, np.linalg.norm(slopes[:, :, 0], axis=2) * measured
        )
        return replace(fit, noise=noise.with_motion(driven @ driven, spare))

    def _reweigh(self, fit: Fit) -> None:
        """Outliers count for little, and so do hard turns and a track's jump to another target."""
        std, paths = self._readings.std, fit.paths
        distance = np.nansum((self._errors(paths, fit.unknowns.corrections()) / std) ** 2, axis=1)
        share = self._worth / (1 + (distance / _HALF_WEIGHT) ** 2)
        self._weight = np.sqrt(share)[:, None] / std
        size = paths.states[0].size
        driven = (paths.accelerations @ paths.states.ravel()).reshape(-1, size)
        distance = np.sum(driven**2, axis=1) / fit.noise.motion
        weight = 1 / np.sqrt(fit.noise.motion * np.maximum(distance / _HALF_WEIGHT, 1))
        self._driving = sparse.diags(weight.repeat(size)) @ paths.accelerations

    def _solve(self, fit: Fit) -> tuple[Fit, Array]:
        """Also gives each residual's leverage: the variance of its fitted value."""
        paths, unknowns, count = fit.paths, fit.unknowns, fit.paths.states.size
        start = np.append(paths.states, unknowns.mean)
        # A very weak pull to the start holds the knots that no reading does.
        weak = np.tile([[1.0], [paths.spacing]], (len(paths.t), 1, paths.states.shape[2]))
        weak = sparse.diags(weak.ravel() / (100 * usual_range(self._readings)))
        whiten = np.linalg.inv(np.linalg.cholesky(unknowns.prior * self._discount))
        priors = sparse.block_diag(
            (sparse.vstack((self._driving, weak)), sparse.coo_matrix(whiten)), "csr"
        )
        centre = np.zeros(priors.shape[0])
        centre[self._driving.shape[0] :][:count] = weak @ start[:count]

        def model(x: Array) -> tuple[Paths, Corrections]:
            return paths.with_states(x[:count]), unknowns.corrections(x[count:])

        def residuals(x: Array) -> Array:
            errors = (self._weight * self._errors(*model(x)))[self._measured]
            return np.concatenate((errors, priors @ x - centre))

        def jacobian(x: Array) -> sparse.csr_matrix:
            slopes = self._by_knots(*model(x)), self._by_unknowns(*model(x), unknowns)
            return sparse.vstack((sparse.hstack(slopes, "csr"), priors), "csr")

        x, slopes, factor = minimise(
            residuals, jacobian, start, count, 2 * paths.states[0].size - 1
        )
        probes = np.random.default_rng(0).choice((-1.0, 1.0), (len(x), _PROBES))
        leverage = np.mean((slopes @ factor.solve(probes)) ** 2, axis=1)
        errors = (self._errors(*model(x)) / self._readings.std)[self._measured]
        misfit = float(np.sqrt(np.mean(errors**2)))
        unknowns = replace(unknowns, mean=x[count:], covariance=factor.covariance / self._discount)
        return Fit(model(x)[0], unknowns, fit.noise, self.counts, misfit), leverage

    def _errors(
        self, paths: Paths, corrections: Corrections, references: Corrections | None = None
    ) -> Array:
        """(pairs, quantities): read less expected."""
        placed = corrections.placed(self._readings, references)
        position, velocity = paths.at(self._piece, placed.t)
        expected = placed.expected(position[..., None], velocity[..., None])
        expected = corrections.biased(placed.sensor, expected)
        return placed.wrapped(placed.values[..., None] - expected)[..., 0]

    def _by_knots(self, paths: Paths, corrections: Corrections) -> sparse.csr_matrix:
        placed, measured = corrections.placed(self._readings), self._measured
        knot, basis = paths.basis(self._piece, placed.t)
        _, slopes = placed.linearised(*paths.at(self._piece, placed.t))
        slopes *= -(self._weight * corrections.gains(placed.sensor))[..., None, None]
        pair = np.nonzero(measured)[0]
        values = (basis[pair].swapaxes(1, 2) @ slopes[measured]).reshape(len(pair), -1)
        width = values.shape[1]
        columns = knot[pair, None] * (width // 2) + np.arange(width)
        entries = values.ravel(), columns.ravel(), width * np.arange(len(pair) + 1)
        return sparse.csr_matrix(entries, (len(pair), paths.states.size))

    def _by_unknowns(
        self, paths: Paths, corrections: Corrections, unknowns: Unknowns
    ) -> sparse.csr_matrix:
        """By differences. A reading feels only its own sensor and the position of its reference, so
        all sensors are nudged at once, and then all references."""
        readings, measured = self._readings, self._measured
        errors, pair = self._errors(paths, corrections), np.nonzero(measured)[0]
        total, columns = sparse.csr_matrix((len(pair), len(unknowns))), unknowns.column
        for column in np.unique(columns).tolist():
            own = np.flatnonzero(columns == column)
            # Stamps may be so large that a small nudge is lost in their rounding.
            size = (
                paths.spacing / 100 / unknowns.std
                if column == CLOCK
                else np.full(len(columns), _NUDGE)
            )
            nudge = unknowns.corrections(size * (columns == column)).table
            place = np.full(len(nudge), -1)
            place[unknowns.sensor[own]] = own
            roles = [(readings.sensor[pair], (corrections + nudge, corrections))]
            if column < YAW and (readings.reference != readings.sensor).any():
                roles.append((readings.reference[pair], (corrections, corrections + nudge)))
            for sensor, nudged in roles:
                change = readings.wrapped((self._errors(paths, *nudged) - errors)[..., None])
                rows = np.flatnonzero(place[sensor] >= 0)
                values = (self._weight * change[..., 0])[measured][rows] / size[place[sensor[rows]]]
                total += sparse.csr_matrix((values, (rows, place[sensor[rows]])), total.shape)
        return total


def _hidden_depths(readings: Readings, piece: Array, paths: Paths) -> Array:
    """(n, quantities): what to add to get readings of the targets' centres. A lidar sees the near
    side, and the centre lies half the unseen depth behind that."""
    unseen = paths.depths(piece, readings.t, readings.position) - readings.depth
    is_range = [name == "range" for name in readings.columns.quantities]
    return np.outer(np.fmax(unseen, 0) / 2, is_range)


def _by_size(piece: Array, paths: Paths) -> Array:
    """Which part of a target a sensor sees changes slowly, and so passes for an error of its pose.
    That error grows with the target, so one that is larger than most counts for less."""
    sizes = paths.sizes.max(axis=1)[piece]
    if np.isnan(sizes).all():
        return np.ones(len(piece))
    return np.asarray(np.fmin((np.nanmedian(sizes) / sizes) ** 2, 1.0))
