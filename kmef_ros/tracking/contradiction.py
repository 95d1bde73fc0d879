"""Keeps the reported covariance wide while the sensors contradict each other about the one target.

The gate treats a sensor that disagrees as a source of outliers. That is right while it is one of
many. If a third of the sensors keep disagreeing, nobody knows which are right, and the target may
be as far from the track as their readings are. Only the report is widened, so the gate stays sharp.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.evidence import Evidence
from kmef_ros.filter.gaussian import chi_square, identity
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.tracking.association import Association
from kmef_ros.tracking.batch import Batch
from kmef_ros.tracking.linearisation import Linearisation

_MEMORY = 30  # steps with a detection
# The shares of dissenting sensors at which the widening begins and is whole. One of four leaves a
# majority that checks itself, and one of three does not.
_FEW, _MANY = 1 / 4, 1 / 3


def offsets(
    batch: Batch, linear: Linearisation, association: Association, tracks: Tracks, followed: int
) -> list[float]:
    """For each scan whose only detection should be the followed track's: how many metres the track
    would have to move to fit it, or 0 if it fits. Other scans have NaN."""
    names, count = tracks.info["name"].tolist(), len(batch.readings)
    if batch.parameters.many or batch.parameters.gate >= 1 or followed not in names:
        return [np.nan] * count
    rows, scans = tracks.components(names.index(followed)), np.arange(count)
    distance = association.distance[:, rows, 0]
    least = distance.min(axis=1)
    is_off = least > chi_square(batch.parameters.gate, batch.values.shape[-1])
    if not is_off.any():
        return [0.0] * count
    best = rows.start + distance.argmin(axis=1)
    slopes = np.sum(linear.jacobian[scans, best, :, : batch.parameters.d] ** 2, axis=-1)
    moves = association.innovation[scans, best, 0] ** 2 / np.where(slopes > 0, slopes, np.inf)
    if "range_rate" in batch.quantities:  # That tells of the velocity.
        moves[:, batch.quantities.index("range_rate")] = 0.0
    counts = (
        (batch.present.sum(axis=1) == 1) & (least < np.inf) & (linear.in_view[scans, best] > 0.5)
    )
    return np.where(counts, is_off * np.sqrt(moves.sum(axis=1)), np.nan).tolist()


def dissent_of(scans: Sequence[float]) -> float:
    """A sensor's `offsets` in a step as one number, which is 0 unless most of them are not."""
    known = sorted(each for each in scans if each >= 0)
    return float(np.float32(min(known[(len(known) - 1) // 2], MAX_MAGNITUDE / 2))) if known else 0.0


def noted(table: Table, total: Evidence) -> tuple[float, float, float]:
    """The table's `dissent` after a step. Sensors judge only a confirmed track."""
    own = table.followed_index
    if total.detecting < 0.5 or own is None or not table.tracks.info["confirmed"][own]:
        return table.dissent
    keep, (sensors, dissenting, squares) = 1 - 1 / _MEMORY, table.dissent
    now = [each.dissent**2 for each in total.remainders if each.dissent]
    # At first there is no history, and one outlier must not pass for a third of it.
    sensors = sensors or total.detecting * _MEMORY / 6
    return keep * sensors + total.detecting, keep * dissenting + len(now), keep * squares + sum(now)


def in_hindsight(tables: Sequence[Table]) -> list[Table]:
    """Dissent takes a while to show, so each table gets that of a little later if it is more."""

    def share(table: Table) -> float:
        return table.dissent[1] / (table.dissent[0] or 1.0)

    later = (tables[min(index + _MEMORY, len(tables) - 1)] for index in range(len(tables)))
    pairs = zip(tables, later, strict=True)
    return [replace(pair[0], dissent=max(pair, key=share).dissent) for pair in pairs]


def widened(table: Table, d: int) -> Table:
    """The table as it is reported."""
    sensors, dissenting, squares = table.dissent
    if dissenting <= _FEW * sensors or (index := table.followed_index) is None:
        return table
    share = min((dissenting / max(sensors, dissenting) - _FEW) / (_MANY - _FEW), 1.0)
    covariance: Array = table.tracks.covariance.copy()
    covariance[table.tracks.components(index), :d, :d] += share * squares / dissenting * identity(d)
    return replace(table, tracks=replace(table.tracks, covariance=covariance), ensembles=())
