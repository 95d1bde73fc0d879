"""Pairs one node's tracks with the true targets, step by step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kmef_ros.analysis.metrics import spacing
from kmef_ros.analysis.several.rules import ScoringRules, usual_cutoff
from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth

UNREPORTED = ("tentative", "lost")

_SLACK = 1e-6  # for the rounding of stamps
_MOST_CELLS = 20_000_000  # steps times targets


@dataclass(frozen=True, eq=False)
class Matching:
    """K steps and T targets. A row is one of `table`, and -1 stands for none."""

    table: EstimateTable  # the rows that count: reported, in a scored step, and not set aside
    step: Array  # of each row
    cutoff: float
    t: Array  # (K,)
    names: list[str]
    true: Array  # (K, T, 2): NaN while a target does not exist
    visible: Array  # (K, T)
    paired: Array  # (K, T): the row that GOSPA's assignment gives each visible target
    followed: Array  # (K, T): the row that CLEAR MOT's does, which keeps a pair while it is close
    overlap: Array  # (T, ids): in how many steps each target and track are within the cutoff
    set_aside: int

    @property
    def errors(self) -> Array:
        """(K, T, 2): each paired track's position less its target's, and otherwise NaN."""
        return np.vstack((self.table.position[:, :2], [np.nan] * 2))[self.paired] - self.true

    @property
    def track_counts(self) -> Array:
        return np.bincount(self.step, minlength=len(self.t))

    @property
    def gospa_parts(self) -> Array:
        """(K, 3), in m²: from the pairs' distances, the missed targets and the false tracks."""
        pairs = (self.paired >= 0).sum(axis=1)
        unpaired = np.column_stack((self.visible.sum(axis=1), self.track_counts)) - pairs[:, None]
        distances = np.nansum(self.errors**2, axis=(1, 2))
        return np.column_stack((distances, unpaired * self.cutoff**2 / 2))


def match(table: EstimateTable, truths: Mapping[str, Truth], rules: ScoringRules) -> Matching:
    """`table` holds the estimates of one node."""
    cutoff = rules.cutoff or usual_cutoff(truths)
    names = sorted(truths, key=lambda name: truths[name].t[0])
    t, step = _grid(table, truths, rules)
    table, step = _reported(table, step, len(t))
    true, visible = _targets_at(t, [truths[name] for name in names])
    ids, track = np.unique(table.track, return_inverse=True)
    points, excused = table.position[:, :2], rules.excuses(table.position[:, :2])
    paired, followed = np.full((2, *visible.shape), -1)
    overlap, counts = np.zeros((len(names), len(ids)), dtype=int), np.ones(len(table), dtype=bool)
    last_track, starts = np.full(len(names), -1), np.searchsorted(step, np.arange(len(t) + 1))
    for k in np.unique(step).tolist():
        rows, seen = np.arange(starts[k], starts[k + 1]), np.flatnonzero(visible[k])
        distance = np.linalg.norm(true[k, :, None] - points[rows], axis=2)
        spare = np.setdiff1d(np.arange(len(rows)), _assign(distance[seen], cutoff)[1])
        hidden = distance[~visible[k] & ~np.isnan(true[k, :, 0])][:, spare]
        counts[rows[spare]] = ~excused[rows[spare]]
        counts[rows[spare[_assign(hidden, cutoff)[1]]]] = False
        distance, rows = distance[seen][:, counts[rows]], rows[counts[rows]]
        targets, tracks = _assign(distance, cutoff)
        paired[k, seen[targets]] = rows[tracks]
        overlap[np.ix_(seen, track[rows])] += distance < cutoff
        targets, tracks = _follow(distance, last_track[seen, None] == track[rows], cutoff)
        followed[k, seen[targets]], last_track[seen[targets]] = rows[tracks], track[rows[tracks]]
    renumbered = np.append(np.cumsum(counts) - 1, -1)
    pairs = renumbered[paired], renumbered[followed]
    aside = int((~counts).sum())
    return Matching(
        table[counts], step[counts], cutoff, t, names, true, visible, *pairs, overlap, aside
    )


def _assign(distance: Array, cutoff: float, unmade: float | None = None) -> tuple[Array, Array]:
    """The pairs within the cutoff of least squared distance. `unmade` is what a miss counts as."""
    from scipy.optimize import linear_sum_assignment

    is_close = distance < cutoff
    rows, columns = linear_sum_assignment(np.where(is_close, distance, unmade or cutoff) ** 2)
    return rows[is_close[rows, columns]], columns[is_close[rows, columns]]


def _follow(distance: Array, was_paired: Array, cutoff: float) -> tuple[Array, Array]:
    """Old pairs stand while they are close, and as many new ones as possible join them."""
    targets, tracks = np.nonzero(was_paired & (distance < cutoff))
    tracks, first = np.unique(tracks, return_index=True)  # Two targets may remember one track.
    free = distance.copy()
    free[targets[first]] = free[:, tracks] = np.inf
    new_targets, new_tracks = _assign(free, cutoff, 1000 * cutoff)
    return np.append(targets[first], new_targets), np.append(tracks, new_tracks)


def _grid(
    table: EstimateTable, truths: Mapping[str, Truth], rules: ScoringRules
) -> tuple[Array, Array]:
    """The times of the steps, in phase with the estimates, and the step of each estimate."""
    start, end = rules.span or (
        min(each.t[0] for each in truths.values()),
        max(each.t[-1] for each in truths.values()),
    )
    period = rules.period or spacing(table.t) or spacing(next(iter(truths.values())).t) or 1.0
    origin = table.t.min() if len(table) else 0.0
    slack = _SLACK * max(1, 1 / period)
    first = math.ceil((start - origin) / period - slack)
    last = math.floor((end - origin) / period + slack)
    if (last - first) * len(truths) > _MOST_CELLS:
        raise InputError(
            f"{last - first:,} steps of {period:g} s are too many to score; "
            "give a longer period or a shorter span in scoring.json"
        )
    step = np.rint((table.t - origin) / period).astype(int) - first
    return origin + period * np.arange(first, last + 1), step


def _reported(table: EstimateTable, step: Array, steps: int) -> tuple[EstimateTable, Array]:
    """In step order. Of a track's rows in one step, the last stands."""
    rows = np.flatnonzero(~np.isin(table.status, UNREPORTED) & (step >= 0) & (step < steps))[::-1]
    keys = np.column_stack((step, table.track))[rows]
    rows = rows[np.unique(keys, axis=0, return_index=True)[1]]
    return table[rows], step[rows]


def _targets_at(t: Array, truths: list[Truth]) -> tuple[Array, Array]:
    true = np.stack([each.position_at(t)[:, :2] for each in truths], axis=1)
    visible = np.ones(true.shape[:2], dtype=bool)
    for column, truth in enumerate(truths):
        if truth.visible is not None:
            visible[:, column] = truth.visible[np.searchsorted(truth.t, t + _SLACK) - 1]
        true[(t < truth.t[0] - _SLACK) | (t > truth.t[-1] + _SLACK), column] = np.nan
    return true, visible & ~np.isnan(true[..., 0])
