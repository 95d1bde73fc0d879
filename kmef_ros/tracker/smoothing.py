"""Tracks for a whole recording, in which each step also has the benefit of the later readings.

The central filter runs forwards, and a Rauch-Tung-Striebel pass runs back over its tables. Where a
track has several modes or hypotheses, each of them takes a share of the backward step by how well
it predicts the smoothed next state: the expectation correction of Barber (2006).
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.biases import Biases
from kmef_ros.gaussian.matrix import from_array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.gaussian.stacks import chi_square, mahalanobis, merged, times, transposed, whitening
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.tracker import disagreement
from kmef_ros.tracker.central import CENTRAL_NODE, CentralFilter
from kmef_ros.tracker.components import reduced
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.estimate import Estimate, TrackStatus, status_of, with_all_biases
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.reporting import widening
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Prediction, Table
from kmef_ros.tracker.track import Component, Track

# A step that the motion model makes less likely than this was a restart, and is not smoothed over.
_JUMP = 1e-12
_LARGE = 9.0  # a correction's square, in the filter's variances, counts as this at most


class _Smoothed(NamedTuple):
    """One track at one step, as a Gaussian over its state and the biases for each component."""

    weight: Array
    mean: Array
    covariance: Array
    fate: Track  # as it was at its last step
    is_last: bool  # whether that is the recording's last


def smooth(network: Network, scans: Iterable[Scan]) -> list[Estimate]:
    """As `CentralFilter(network).run(scans)`, but each estimate rests on the whole recording."""
    return Smoother(network).smoothed(scans)


class Smoother(CentralFilter):
    """A central filter that keeps its tables."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._steps: list[tuple[Table, int]] = []  # with the sensors that were fused

    def advance(self, t: float) -> Estimate | None:
        followed = super().advance(t)
        assert self._published is not None
        assert self._latest is not None
        if self._published.tracks and not self._published.waiting:
            bare = replace(self._published, ensembles=(), unassociated=(), rounds=None)
            self._steps.append((bare, self._latest.sensors_fused))
        return followed

    def smoothed(self, scans: Iterable[Scan]) -> list[Estimate]:
        for _ in self.run(scans):
            pass
        engine, steps = Engine(self._network), self._steps
        engine.samples = None  # The moments are enough.
        parameters, chosen, following = engine.parameters, [], 0
        tables = disagreement.in_hindsight([table for table, _ in steps])
        passed = zip(tables[::-1], steps[::-1], _backwards(tables, engine), strict=True)
        for table, (_, fused), smoothed in passed:
            by_key = {each.key: each for each in table.tracks}
            if engine.many:
                keys = [key for key, each in smoothed.items() if _was_there(each, table.step)]
            else:
                following = _followed(table, smoothed, following, parameters)
                keys = [following] if following else []
            for key in sorted(keys, key=lambda each: -smoothed[each].fate.id):
                status = status_of(by_key[key], table.step, engine.many, parameters)
                head = table.step * parameters.period, CENTRAL_NODE, status, fused
                before = Estimate(*head, table, by_key[key], parameters)
                chosen.append((before, table, smoothed[key]))
        chosen.reverse()
        factors = _caution([(before, track) for before, _, track in chosen], parameters.d)
        return [
            _estimate(before, table, _widened(track, factor, parameters.n), parameters)
            for (before, table, track), factor in zip(chosen, factors.tolist(), strict=True)
        ]


def _caution(steps: Sequence[tuple[Estimate, _Smoothed]], d: int) -> Array:
    """For each step, the factor on the smoothed covariance S that keeps it as honest as the
    filter's P.

    Smoothing takes as much off the squared error as its own corrections' square, which the model
    puts at P − S. Real errors often persist for longer than the model has it, and do not average
    out. The corrections are then smaller, and only their share of the gain is claimed.
    """
    if not steps:
        return np.zeros(0)
    before = np.array([each.covariance[:d, :d] for each, _ in steps])
    moments = [
        merged(t.weight, t.mean[:, :d], widening(x._track, x._parameters) * t.covariance[:, :d, :d])
        for x, t in steps
    ]
    mean, after = map(np.array, zip(*moments, strict=True))
    moves = mahalanobis(mean - [each.position[:d] for each, _ in steps], before)[0]
    claims = d - np.einsum("nii->n", np.linalg.solve(before, after))
    share = min(np.minimum(moves, _LARGE).sum() / max(claims.sum(), 1e-9), 1.0)
    # In a gap, or between mirror images, P is vague for another reason than the sensors' errors.
    gains = (np.linalg.det(before) / np.linalg.det(after)).clip(1) ** (1 / d)
    return 1 + (1 - share) * (np.minimum(gains, np.median(gains)) - 1)


def _widened(track: _Smoothed, factor: float, n: int) -> _Smoothed:
    scale = np.where(np.arange(track.mean.shape[1]) < n, factor**0.5, 1.0)
    return track._replace(covariance=track.covariance * np.outer(scale, scale))


def _backwards(tables: Sequence[Table], engine: Engine) -> Iterator[dict[int, _Smoothed]]:
    """From the last table to the first, each of its tracks that has or will have an id."""
    later: dict[int, _Smoothed] = {}
    after = None
    for table in reversed(tables):
        now = {}
        going_on = tuple(each for each in table.tracks if each.key in later)
        if after is not None and going_on:
            prediction = engine.predict(replace(table, tracks=going_on), after.step)
            by_key = {each.key: each for each in after.tracks}
            for track in going_on:
                pairs, filtered = _with_next(track, prediction), _joint(by_key[track.key], after)
                if smoothed := _stepped_back(pairs, filtered, later[track.key]):
                    now[track.key] = smoothed
        for track in table.tracks:
            if (track.id or track.key in later) and track.key not in now:
                fate = later[track.key][3:] if track.key in later else (track, after is None)
                now[track.key] = _Smoothed(*_joint(track, table), *fate)
        yield now
        later, after = now, table


def _joint(track: Track, table: Table) -> tuple[Array, Array, Array]:
    """Each component's weight, and its mean and covariance with the biases."""
    moments = [with_all_biases(each.state, each.sensitivity, table) for each in track.components]
    mean, covariance = map(np.array, zip(*moments, strict=True))
    return np.array([each.weight for each in track.components]), mean, covariance


def _with_next(track: Track, prediction: Prediction) -> tuple[Array, Array, Array]:
    """For each mode of each component, its weight, and a Gaussian over the state at the later step
    and then the state now."""
    table, predictor, n = prediction.before, prediction.predictor, prediction.predictor.parameters.n
    layout, weights, means, covariances = table.biases.layout, [], [], []
    keep = np.exp(-predictor.dt / layout.lifetime)
    transition = np.diag(np.concatenate((np.ones(n), keep)))
    noise = np.diag(np.concatenate((np.zeros(n), (1 - keep**2) * layout.variance)))
    size = len(noise)
    for component, moves in zip(track.components, predictor.planned[track.key], strict=True):
        for move in moves:
            mean, covariance = with_all_biases(move.start, component.sensitivity, table)
            transition[:n, :n] = move.transition.to_array()
            spread = move.transition.spread(move.start.covariance)
            noise[:n, :n] = move.state.covariance.plus(spread, -1.0).to_array()
            both = np.concatenate((transition, np.eye(size)))
            covariances.append(both @ covariance @ both.T)
            covariances[-1][:size, :size] += noise
            means.append(np.concatenate((move.state.mean.to_vector(), keep * mean[n:], mean)))
            weights.append(component.weight * move.state.weight)
    return np.array(weights), np.array(means), np.array(covariances)


def _stepped_back(
    pairs: tuple[Array, Array, Array], filtered: tuple[Array, Array, Array], later: _Smoothed
) -> _Smoothed | None:
    """`pairs` are from `_with_next`, and `filtered` is what the filter made of the next step."""
    weight, mean, covariance = pairs
    size = later.mean.shape[1]
    ahead, now = slice(size), slice(size, None)
    whiten, _ = whitening(predicted := covariance[:, ahead, ahead])
    moves = times(whiten, filtered[1][:, None] - mean[:, ahead])
    if np.sum(moves**2, axis=-1).min() > chi_square(1 - _JUMP, size):
        return None
    gain = covariance[:, now, ahead] @ transposed(whiten) @ whiten
    offset, spread = later.mean[:, None] - mean[:, ahead], later.covariance[:, None]
    means = mean[:, now] + times(gain, offset)
    covariances = covariance[:, now, now] + gain @ (spread - predicted) @ transposed(gain)
    covariances = (covariances + transposed(covariances)) / 2
    if len(weight) == 1:
        return later._replace(mean=means[:, 0], covariance=covariances[:, 0])
    scores = np.log(weight) + mahalanobis(offset, predicted + spread)[1]
    mean, covariance = merged(
        np.exp(scores - scores.max(axis=1, keepdims=True)), means, covariances
    )
    return later._replace(mean=mean, covariance=covariance)


def _was_there(track: _Smoothed, step: int) -> bool:
    """In hindsight a target exists from its first detection to its last."""
    return track.fate.confirmed and (track.is_last or step <= track.fate.last_hit)


def _followed(
    table: Table, smoothed: dict[int, _Smoothed], later: int, parameters: Parameters
) -> int:
    """The filter's own choice, unless that was unsure and its `later` one existed already."""
    own = table.followed_track
    status = own and status_of(own, table.step, False, parameters)
    if later in smoothed and smoothed[later].fate.confirmed and status != TrackStatus.CONFIRMED:
        return later
    return table.followed if table.followed in smoothed else 0


def _estimate(before: Estimate, table: Table, found: _Smoothed, parameters: Parameters) -> Estimate:
    status, track, n = before.status, found.fate.copy(), parameters.n
    track.persistence = before._track.persistence
    if track.confirmed and table.step <= track.last_hit:
        track.log_odds = max(track.log_odds, 2 * CONSTANTS.confirm)
        status = TrackStatus.CONFIRMED if status == TrackStatus.TENTATIVE else status
    mean, covariance = merged(found.weight, found.mean[:, n:], found.covariance[:, n:, n:])
    biases = Biases(table.biases.layout, mean, covariance, table.biases.statistics)
    components = [_given_biases(*each, n) for each in zip(*found[:3], strict=True)]
    track.components = reduced(components, 2 * parameters.d)
    alone = Table(table.step, (track,), biases, table.habits, followed=track.key)
    alone = replace(alone, disagreement=table.disagreement)
    return Estimate(before.t, CENTRAL_NODE, status, before.sensors_fused, alone, track, parameters)


def _given_biases(weight: float, mean: Array, covariance: Array, n: int) -> Component:
    sensitivity = np.linalg.solve(covariance[n:, n:], covariance[n:, :n]).T
    given = covariance[:n, :n] - sensitivity @ covariance[n:, :n]
    state = Gaussian(1.0, from_array(mean[:n]), from_array(given).symmetric())
    return Component(float(weight), [state], from_array(sensitivity))
