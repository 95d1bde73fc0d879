"""Fits a suspected mistake to the readings, and counts how many sensors then agree."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from kmef_ros.analysis.corrections import Corrections
from kmef_ros.analysis.diagnosis.finding import Finding
from kmef_ros.analysis.diagnosis.locating import (
    AGREES,
    Locator,
    moved,
    normal_equations,
    robust_cost,
)
from kmef_ros.analysis.diagnosis.windows import Misfit, Sampler, Windows
from kmef_ros.arrays import Array
from kmef_ros.sim.scenarios.scene import view_margin

LEAST_WINDOWS = 12  # that a conclusion must rest on

_STEPS = 8
_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Suspicion:
    """Corrections of `fixed` + θ · `directions`, where θ is still to be found."""

    fixed: Array  # a table of `Corrections`
    describe: Callable[[Array], Finding]  # given θ
    directions: Array = field(default_factory=lambda: np.zeros((0, 1, 1)))  # (P, ...)
    starts: Array = field(default_factory=lambda: np.zeros((1, 0)))  # (n, P)
    sensors: tuple[int, ...] = ()  # if it changes only these, so that the others can judge them
    prior_std: Array | None = None  # (P,): needed if some θ, as a shift of all, changes no reading

    def table(self, theta: Array) -> Array:
        return self.fixed + np.tensordot(theta, self.directions, 1)

    @property
    def changed(self) -> Array:
        """The sensors that it corrects."""
        return np.flatnonzero(self.table(np.ones(len(self.directions))).any(axis=1))


@dataclass(frozen=True, eq=False)
class Verdict:
    """How the sensors stand to the best state of each window. Masks are (windows, sensors)."""

    windows: Windows
    state: Array
    misfit: Misfit
    agrees: Array
    disagrees: Array  # It does not agree, though it should see the target.
    support: Array  # (windows,): the agreeing sensors beyond those that any state could fit
    cost: float  # of a scan, on average

    def count(self, mask: Array) -> Array:
        """For each sensor of the network, the windows in which the mask holds."""
        sensors = len(self.windows.scans.columns.names)
        return np.bincount(self.windows.sensor[mask], minlength=sensors)

    @property
    def borne_out(self) -> Array:
        """For each sensor, the windows in which it agrees and others bear it out."""
        return self.count(self.agrees & (self.support > 0)[:, None])


class Trials:
    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self.locator = Locator(sampler.drift, sampler.is_crowded)
        self.none = Corrections.none(sampler.columns)
        self.base = self.judge(sampler.windows(self.none))
        self._without: dict[tuple[int, ...], Verdict] = {}

    def judge(self, windows: Windows, guess: Array | None = None) -> Verdict:
        return self.verdict(windows, self.locator.locate(windows, guess))

    def verdict(self, windows: Windows, state: Array) -> Verdict:
        misfit = windows.misfit(state, self.sampler.drift)
        distance = misfit.distance
        agrees = _agrees(distance)
        disagrees = windows.present & ~agrees
        if self.sampler.is_crowded:
            disagrees &= _in_view(windows, state)
        support = agrees.sum(axis=1)
        if windows.true is None:
            quantities = np.sum(misfit.measured.any(axis=2) & agrees[..., None], axis=(1, 2))
            spare = quantities - self.sampler.columns.network.motion.dimensions
            support = np.minimum(support - 1, spare).clip(0)
        scans = np.count_nonzero(~np.isnan(distance))
        cost = robust_cost(np.minimum(distance, 4 * AGREES)).sum() / max(scans, 1)
        return Verdict(windows, state, misfit, agrees, disagrees, support, float(cost))

    def without(self, *sensors: int) -> Verdict:
        """Where the other sensors put the target."""
        if sensors not in self._without:
            windows = self.base.windows
            self._without[sensors] = self.judge(
                windows.only(~np.isin(windows.sensor, sensors)), self.base.state
            )
        return self._without[sensors]

    def fit(
        self, suspicion: Suspicion, others: Verdict | None = None
    ) -> tuple[Array, Verdict] | None:
        """The best θ, and the verdict with it. None if it is not worth a verdict.

        A suspicion of some `sensors` needs the verdict of the `others`.
        """
        try:
            return self._fit(suspicion, others)
        except np.linalg.LinAlgError:
            return None

    def _fit(self, suspicion: Suspicion, others: Verdict | None) -> tuple[Array, Verdict] | None:
        theta, state = suspicion.starts[0], self.base.state
        if others:
            state, theta = others.state, self._best_start(suspicion, others)
            theta, _ = self._refine(suspicion, theta, state, others)
            if self._is_hopeless(suspicion, theta, others):
                return None
        elif len(theta) and theta.any():
            state = self.locator.locate(self.windows(suspicion, theta))
        theta, state = self._refine(suspicion, theta, state)
        return theta, self.judge(self.windows(suspicion, theta), state)

    def _is_hopeless(self, suspicion: Suspicion, theta: Array, others: Verdict) -> bool:
        """Whether the mended sensor still agrees nowhere, though the others often bear each other
        out."""
        own = self.own(self.windows(suspicion, theta), suspicion.sensors, others)
        if np.count_nonzero(own.present[:, 0] & (others.support > 0)) < LEAST_WINDOWS:
            return False
        return not _agrees(own.misfit(others.state, self.sampler.drift).distance).any()

    def windows(self, suspicion: Suspicion, theta: Array) -> Windows:
        return self.sampler.windows(self.none + suspicion.table(theta))

    def own(self, windows: Windows, sensors: tuple[int, ...], others: Verdict) -> Windows:
        """Those sensors' scans alone, in the windows that the others have a say in."""
        is_own = np.isin(windows.sensor, sensors) & others.agrees.any(axis=1, keepdims=True)
        places = np.argsort(~is_own, axis=1, kind="stable")[:, : len(sensors)]
        rows = np.arange(len(is_own))[:, None], places
        return windows[rows].only(is_own[rows])

    def _best_start(self, suspicion: Suspicion, others: Verdict) -> Array:
        if len(suspicion.starts) == 1:
            return suspicion.starts[0]
        costs, counts, whole, own = [], [], None, None
        for theta in suspicion.starts:
            corrections = self.none + suspicion.table(theta)
            if (gathered := self.sampler.uncorrected(corrections)) is not whole or own is None:
                whole, own = gathered, self.own(gathered, suspicion.sensors, others)
            distance = own.corrected(corrections).misfit(others.state, self.sampler.drift).distance
            counts.append(np.sum(~np.isnan(distance)))
            # In a crowd a near miss is mostly another target, so only close fits may count.
            cost = distance / (1 + distance) if self.sampler.is_crowded else robust_cost(distance)
            costs.append(np.nansum(cost) / max(counts[-1], 1))
        is_fair = np.array(counts) >= 0.4 * max(counts)  # A clock can move scans out of reach.
        return suspicion.starts[np.argmin(np.where(is_fair, costs, np.inf))]

    def _refine(
        self, suspicion: Suspicion, theta: Array, state: Array, others: Verdict | None = None
    ) -> tuple[Array, Array]:
        """Gauss-Newton steps on θ and the states; on θ alone, given the `others` or a truth."""
        drift = self.sampler.drift
        for _ in range(_STEPS if len(theta) else 0):
            corrections = self.none + suspicion.table(theta)
            raw = self.sampler.uncorrected(corrections)
            raw = self.own(raw, suspicion.sensors, others) if others else raw
            misfit = (windows := raw.corrected(corrections)).misfit(state, drift)
            if not misfit.measured.any():
                break
            nudges = _NUDGE * np.maximum(np.abs(theta), 1.0)
            changes = [
                (misfit.error - raw.corrected(corrections + size * way).misfit(state, drift).error)
                / size
                for size, way in zip(nudges, suspicion.directions, strict=True)
            ]
            distance = misfit.distance
            usual = np.nanquantile(distance, 0.25 if self.sampler.is_crowded else 0.6)
            weight = 1 / (1 + np.nan_to_num(distance) / max(AGREES, usual))
            both = np.stack([*changes, misfit.error], axis=-1)
            weighted_both = (both * weight[..., None, None]).reshape(-1, len(theta) + 1)
            system = weighted_both.T @ both.reshape(weighted_both.shape)
            is_free = not others and windows.true is None
            if is_free:  # The states are eliminated, by the Schur complement.
                weighted, information = normal_equations(misfit, weight)
                coupling = weighted @ both.reshape(len(state), -1, len(theta) + 1)
                response = np.linalg.solve(information, coupling)
                system -= np.einsum("mip,miq->pq", coupling, response)
            if suspicion.prior_std is not None:  # It weighs as if the errors were all noise.
                information = max(usual, 1.0) / suspicion.prior_std**2
                system[:-1] += np.column_stack((np.diag(information), -information * theta))
            step = np.linalg.lstsq(system[:-1, :-1], system[:-1, -1], rcond=1e-9)[0]
            theta = theta + step
            if is_free:
                state = moved(windows, state, response[..., -1] - response[..., :-1] @ step)
            if step @ system[:-1, -1] < 0.5:
                break
        return theta, state


def _agrees(distance: Array) -> Array:
    """(windows, sensors): whether half of the sensor's scans fit."""
    scans = np.sum(~np.isnan(distance), axis=2)
    return 2 * np.sum(distance <= AGREES, axis=2) >= np.maximum(scans, 1)


def _in_view(windows: Windows, state: Array) -> Array:
    scans, seen = windows.scans[:, :, 0], np.ones(windows.sensor.shape, dtype=bool)
    local = np.einsum("mgij,mgi->mgj", scans.rotation, state[:, None, 0] - scans.position)
    for index in np.unique(windows.sensor).tolist():
        own, sensor = windows.sensor == index, scans.columns.sensors[index]
        seen[own] = view_margin(sensor, local[own], np.zeros(3), np.eye(3)) >= 0
    return seen
