"""A central global nearest neighbour tracker with iterated extended Kalman filters, in the plane.

It takes one scan at a time. Confirmed tracks choose their detections before tentative ones, and
a log-likelihood ratio confirms and ends a track.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, linear_sum_assignment

from kmef_ros.arrays import Array
from kmef_ros.benchmarks.baselines.planar import PlanarScan, planar_row
from kmef_ros.benchmarks.baselines.tuning import Tuning
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateRow
from kmef_ros.settings.network import Network

_MOST_REFUSALS = 4  # of a labelled track's readings in a row, before it starts again


@dataclass(eq=False)
class _Track:
    number: int
    mean: Array
    covariance: Array
    detected_at: float
    label: str = ""
    score: float = 0.0
    confirmed: bool = False
    refusals: int = 0


class NearestNeighbourTracker:
    def __init__(self, network: Network, tuning: Tuning) -> None:
        self._network, self._tuning = network, tuning
        self._tracks: list[_Track] = []  # oldest first
        self._numbers = itertools.count(1)
        self._ranges: dict[str, dict[str, Array]] = {}  # by label and sensor: x, y, z and range
        self._now = -math.inf

    def run(self, scans: Iterable[Scan]) -> list[EstimateRow]:
        """The confirmed tracks at the end of every step."""
        network, rows, step, t = self._network, [], None, 0.0
        for given in scans:
            t = given.t
            step = network.step_of(t) if step is None else step
            if given.sensor in self._tuning.unused:
                continue
            while step < network.step_of(t):
                rows += self._report(step * network.period)
                step += 1
            self._predict(t)
            scan = PlanarScan(network, given, self._tuning)
            if any(given.labels or ()):
                self._take_labelled(scan)
            else:
                self._take_anonymous(scan)
                self._prune()
        while step is not None and step * network.period < t + 1e-6:
            rows += self._report(step * network.period)
            step += 1
        return rows

    def _report(self, t: float) -> list[EstimateRow]:
        self._predict(t)
        return [
            planar_row(t, "gnn", each.number, each.mean, each.covariance)
            for each in self._tracks
            if self._is_reported(each)
        ]

    def _is_reported(self, track: _Track) -> bool:
        return track.confirmed and self._now - track.detected_at <= self._tuning.report_for

    def _predict(self, t: float) -> None:
        dt, self._now = t - self._now, max(t, self._now)
        if dt <= 0 or not self._tracks:
            return
        density = self._network.motion.noise_density * self._tuning.motion_factor
        move = np.kron([[1, dt], [0, math.exp(-dt / self._tuning.drag_time)]], np.eye(2))
        noise = density * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        for track in self._tracks:
            track.mean = move @ track.mean
            track.covariance = move @ track.covariance @ move.T + noise

    def _compare(self, scan: PlanarScan, tracks: list[_Track]) -> tuple[Array, Array]:
        """Squared Mahalanobis distances and log-likelihoods, each (tracks, detections)."""
        expected, slopes, noise = scan.linearised(np.array([each.mean[:2] for each in tracks]))
        spread = np.array([each.covariance[:2, :2] for each in tracks])
        spread = slopes @ spread @ slopes.swapaxes(1, 2) + noise
        innovations = scan.wrapped(scan.values - expected[:, None])
        distance = np.sum(innovations @ np.linalg.inv(spread) * innovations, axis=2)
        return distance, -(distance + np.log(np.linalg.det(2 * np.pi * spread))[:, None]) / 2

    def _update(self, track: _Track, scan: PlanarScan, value: Array) -> None:
        mean, covariance = track.mean, track.covariance
        is_wide = np.trace(covariance[:2, :2]) > 0.01 * np.sum((mean[:2] - scan.position[:2]) ** 2)
        for _ in range(3 if is_wide or scan.quantities == ("range",) else 1):
            (expected,), (slopes,), (noise,) = scan.linearised(mean[None, :2])
            slopes = np.hstack((slopes, np.zeros_like(slopes)))
            gain = np.linalg.solve(slopes @ covariance @ slopes.T + noise, slopes @ covariance).T
            mean = track.mean + gain @ (
                scan.wrapped(value - expected) + slopes @ (mean - track.mean)
            )
        kept = np.eye(4) - gain @ slopes
        track.mean, track.covariance = mean, kept @ covariance @ kept.T + gain @ noise @ gain.T
        if scan.quantities != ("bearing",):
            track.detected_at = self._now

    def _take_anonymous(self, scan: PlanarScan) -> None:
        free = np.arange(len(scan.values))
        groups = [[each for each in self._tracks if each.confirmed == c] for c in (True, False)]
        for group in filter(None, groups):
            free = self._associate(scan, group, free)
        for value in scan.values[free]:
            point = scan.located(value)
            if point is None or scan.distance_to(point) >= 1.2 * scan.detector.reach:
                continue
            near = (t for t in self._tracks if math.dist(t.mean[:2], point) < self._tuning.spacing)
            if not any(map(self._is_reported, near)):
                self._tracks.append(self._start(point, scan.information(point)))

    def _associate(self, scan: PlanarScan, tracks: list[_Track], free: Array) -> Array:
        """Update the tracks, and return the detections that are still free."""
        tuning, detector = self._tuning, scan.detector
        distance, likelihood = (each[:, free] for each in self._compare(scan, tracks))
        hit = likelihood + math.log(detector.probability / detector.clutter_density)
        change = math.log(1 - detector.probability) * scan.sees([each.mean[:2] for each in tracks])
        benefit = np.maximum(hit - change[:, None], 0) * (distance < tuning.gate)
        rows, columns = linear_sum_assignment(benefit, maximize=True)
        is_made = benefit[rows, columns] > 0
        for row, column in zip(rows[is_made], columns[is_made], strict=True):
            self._update(tracks[row], scan, scan.values[free[column]])
            change[row] = hit[row, column]
        if scan.quantities != ("bearing",):  # One bearing is no evidence that a target exists.
            for track, each in zip(tracks, change.tolist(), strict=True):
                track.score = min(track.score + each, tuning.most_score)
        return np.delete(free, columns[is_made])

    def _prune(self) -> None:
        tuning, living = self._tuning, list[_Track]()
        for track in self._tracks:
            track.confirmed = track.confirmed or track.score >= tuning.confirm_score
            is_twin = track.confirmed and any(
                math.dist(track.mean[:2], older.mean[:2]) < tuning.spacing / 2
                and math.dist(track.mean[2:], older.mean[2:]) < tuning.speed_std / 2
                for older in filter(self._is_reported, living)
            )
            is_stale = self._now - track.detected_at > tuning.keep_for
            if not (is_twin or is_stale or track.score <= tuning.drop_score):
                living.append(track)
        self._tracks = living

    def _take_labelled(self, scan: PlanarScan) -> None:
        for index, (label, value) in enumerate(zip(scan.labels, scan.values, strict=True)):
            self._ranges.setdefault(label, {})[scan.sensor] = np.append(scan.position, value[0])
            old = next((each for each in self._tracks if each.label == label), None)
            if old and self._compare(scan, [old])[0][0, index] < self._tuning.gate:
                self._update(old, scan, value)
                old.refusals = 0
                continue
            if old:
                old.refusals += 1
                if old.refusals < _MOST_REFUSALS and self._is_reported(old):
                    continue
            if new := self._start_labelled(scan, label, value):
                new.label, new.confirmed = label, True
                new.number = old.number if old else new.number
                self._tracks = [each for each in self._tracks if each is not old] + [new]

    def _start_labelled(self, scan: PlanarScan, label: str, value: Array) -> _Track | None:
        if (point := scan.located(value)) is not None:
            return self._start(point, scan.information(point))
        heard = np.array(list(self._ranges[label].values()))
        if scan.quantities != ("range",) or len(heard) < len(self._network.sensors):
            return None

        def misfit(point: Array) -> Array:
            target = np.append(point, self._network.motion.height)
            return np.linalg.norm(target - heard[:, :3], axis=1) - heard[:, 3]

        guesses = heard[0, :2] + heard[0, 3] * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
        fits = [least_squares(misfit, each, loss="soft_l1", f_scale=0.2) for each in guesses]
        best = min(fits, key=lambda fit: fit.cost)
        return self._start(best.x, best.jac.T @ best.jac / scan.std[0] ** 2)

    def _start(self, point: Array, information: Array) -> _Track:
        covariance = self._tuning.speed_std**2 * np.eye(4)
        covariance[:2, :2] = np.linalg.inv(information + 1e-9 * np.eye(2))
        return _Track(next(self._numbers), np.append(point, (0, 0)), covariance, self._now)
