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
from kmef_ros.filter.gaussian import chi_square, mahalanobis, merged, times, transposed, whitening
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.tracking import contradiction, life_cycle
from kmef_ros.tracking.central import CENTRAL_NODE, CentralFilter
from kmef_ros.tracking.engine import Engine
from kmef_ros.tracking.estimate import Estimate
from kmef_ros.tracking.life_cycle import TrackStatus
from kmef_ros.tracking.network import Network
from kmef_ros.tracking.parameters import Parameters
from kmef_ros.tracking.scan import Scan

# A step that the motion model makes less likely than this was a restart, and is not smoothed over.
_JUMP = 1e-12
_LARGE = 9.0  # a correction's square, in the filter's variances, counts as this at most


class _Smoothed(NamedTuple):
    """One track at one step, as a Gaussian for each place where it may be."""

    weight: Array
    mean: Array
    covariance: Array
    fate: Array  # (1,): its `info` at its last step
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
        assert self._table is not None
        assert self._latest is not None
        if len(self._table.tracks) and not self._table.waiting:
            self._steps.append(
                (replace(self._table, ensembles=(), unexplained=()), self._latest.sensors_fused)
            )
        return followed

    def smoothed(self, scans: Iterable[Scan]) -> list[Estimate]:
        for _ in self.run(scans):
            pass
        engine, steps = Engine(self._network), self._steps
        engine.samples = None  # The moments are enough.
        parameters, chosen, following = engine.parameters, [], 0
        tables = contradiction.in_hindsight([table for table, _ in steps])
        passed = zip(tables[::-1], steps[::-1], _backwards(tables, engine), strict=True)
        for table, (_, fused), smoothed in passed:
            status = life_cycle.statuses(table, table.step, parameters)
            if parameters.many:
                names = [name for name, each in smoothed.items() if _was_there(each, table.step)]
            else:
                following = _followed(table, status, smoothed, following)
                names = [following] if following else []
            names.sort(key=lambda name: -int(smoothed[name].fate["number"][0]))
            for name, index in zip(names, table.find(np.array(names, "u4")).tolist(), strict=True):
                before = Estimate(
                    table.step * parameters.period,
                    CENTRAL_NODE,
                    status[index],
                    fused,
                    table,
                    index,
                    parameters,
                )
                chosen.append((before, table, smoothed[name]))
        chosen.reverse()
        factors = _widening([(before, track) for before, _, track in chosen], parameters.d)
        return [
            _estimate(before, table, _widened(track, factor, parameters.n), parameters)
            for (before, table, track), factor in zip(chosen, factors.tolist(), strict=True)
        ]


def _widening(steps: Sequence[tuple[Estimate, _Smoothed]], d: int) -> Array:
    """For each step, the factor on the smoothed covariance S that keeps it as honest as the
    filter's P.

    Smoothing takes as much off the squared error as its own corrections' square, which the model
    puts at P − S. Real errors often persist for longer than the model has it, and do not average
    out. The corrections are then smaller, and only their share of the gain is claimed.
    """
    if not steps:
        return np.zeros(0)
    before = np.array([each.covariance[:d, :d] for each, _ in steps])
    moments = [merged(t.weight, t.mean[:, :d], t.covariance[:, :d, :d]) for _, t in steps]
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
    """From the last table to the first, each of its tracks that has or will have a number."""
    later: dict[int, _Smoothed] = {}
    after = None
    for table in reversed(tables):
        names, now = table.tracks.info["name"], {}
        goes_on = np.isin(names, list(later))
        if after is not None and goes_on.any():
            joint = _with_next(table, goes_on, after.step, engine)
            for index, found in enumerate(after.find(joint.info["name"]).tolist()):
                name = int(joint.info["name"][index])
                pairs, filtered = joint.state_of(index), after.tracks.state_of(found)
                if smoothed := _stepped_back(pairs, filtered, later[name]):
                    now[name] = smoothed
        for index in np.flatnonzero(goes_on | (table.tracks.info["number"] > 0)).tolist():
            if (name := int(names[index])) not in now:
                fate = (
                    later[name][3:]
                    if name in later
                    else (table.tracks.info[[index]], after is None)
                )
                places = table.tracks.hypotheses_of(index, len(engine.parameters.modes))
                now[name] = _Smoothed(*places, *fate)
        yield now
        later, after = now, table


def _with_next(table: Table, chosen: Array, step: int, engine: Engine) -> Tracks:
    """The chosen tracks, with Gaussians over the state at that later `step` and then the state now.

    The prediction moves a state's first and last columns, so a copy between them stays behind.
    """
    tracks, n = table.tracks.where(chosen), engine.parameters.n
    size = tracks.mean.shape[1]
    ahead = engine.predict(replace(table, tracks=_columns(tracks, np.r_[:n, :size, n:size])), step)
    return _columns(ahead.table.tracks, np.r_[:n, n + size : 2 * size, n : n + size])


def _columns(tracks: Tracks, order: Array) -> Tracks:
    return replace(
        tracks, mean=tracks.mean[:, order], covariance=tracks.covariance[:, order[:, None], order]
    )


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
    return bool(track.fate["confirmed"][0] and (track.is_last or step <= track.fate["last_hit"][0]))


def _followed(
    table: Table, status: Sequence[TrackStatus], smoothed: dict[int, _Smoothed], later: int
) -> int:
    """The filter's own choice, unless that was unsure and its `later` one existed already."""
    own = table.followed_index
    is_sure = own is not None and status[own] == TrackStatus.CONFIRMED
    if later in smoothed and smoothed[later].fate["confirmed"][0] and not is_sure:
        return later
    return table.followed if table.followed in smoothed else 0


def _estimate(before: Estimate, table: Table, track: _Smoothed, parameters: Parameters) -> Estimate:
    status = before.status
    info, modes, n = track.fate.copy(), len(parameters.modes), parameters.n
    info["mirror"] = 0.0  # Images that have become one are one.
    if info["confirmed"][0] and table.step <= info["last_hit"][0]:
        info["log_odds"] = max(info["log_odds"][0], life_cycle.CONFIRMING)
        status = TrackStatus.CONFIRMED if status == TrackStatus.TENTATIVE else status
    states = (each.repeat(modes, axis=0) for each in (track.weight / modes, *track[1:3]))
    tracks = Tracks(info, np.array([modes * len(track.weight)]), *states)
    mean, covariance = merged(track.weight, track.mean[:, n:], track.covariance[:, n:, n:])
    biases = replace(table.biases, mean=mean, covariance=covariance)
    alone = Table(table.step, life_cycle.pruned(tracks, parameters), biases)
    alone = replace(alone, followed=int(info["name"][0]), dissent=table.dissent)
    alone = contradiction.widened(alone, parameters.d)
    return Estimate(before.t, CENTRAL_NODE, status, before.sensors_fused, alone, 0, parameters)
