"""Keeps the reported covariance wide while the sensors contradict each other about the one target.

The sensors that agree outvote one that does not. That is right while it is one of many. If a third
of them keep disagreeing, nobody knows which are right, and the target may be as far from the track
as their readings are. Only the report is widened, so the gate stays sharp.
"""

from collections.abc import Sequence
from dataclasses import replace

from kmef_ros.tracker.record import Evidence
from kmef_ros.tracker.table import Table

_MEMORY = 30  # steps with a detection
# The shares of disagreeing sensors at which the widening begins and is whole. One of four leaves a
# majority that checks itself, and one of three does not.
_FEW, _MANY = 1 / 4, 1 / 3


def noted(table: Table, evidence: Evidence) -> tuple[float, float, float]:
    """The table's `disagreement` after a step. Sensors judge only a confirmed track."""
    track = table.followed_track
    if evidence.detecting < 0.5 or track is None or not track.confirmed:
        return table.disagreement
    keep, (sensors, count, squares) = 1 - 1 / _MEMORY, table.disagreement
    now = [each.disagreement**2 for each in evidence.records if each.disagreement]
    # At first there is no history, and one outlier must not pass for a third of it.
    sensors = sensors or evidence.detecting * _MEMORY / 6
    return keep * sensors + evidence.detecting, keep * count + len(now), keep * squares + sum(now)


def in_hindsight(tables: Sequence[Table]) -> list[Table]:
    """Disagreement takes a while to show, so each table gets a later one if that is more."""

    def share(table: Table) -> float:
        return table.disagreement[1] / (table.disagreement[0] or 1.0)

    later = (tables[min(index + _MEMORY, len(tables) - 1)] for index in range(len(tables)))
    pairs = zip(tables, later, strict=True)
    return [replace(pair[0], disagreement=max(pair, key=share).disagreement) for pair in pairs]


def added_variance(table: Table) -> float:
    """Along each axis of the followed track's position."""
    sensors, count, squares = table.disagreement
    if count <= _FEW * sensors:
        return 0.0
    return min((count / max(sensors, count) - _FEW) / (_MANY - _FEW), 1.0) * squares / count
