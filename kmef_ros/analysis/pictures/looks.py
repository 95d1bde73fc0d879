"""Gives each track a colour, a dash and a marker, so that it can be told from those around it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.analysis.pictures.style import TRACKS
from kmef_ros.arrays import Array
from kmef_ros.recordings.tables.estimates import EstimateTable

# Their counts share no factor, so taking each in turn gives every pair. Dots are for coasting, and
# the upright triangle is the sensors'.
_DASHES = ("-", (0, (4, 1.2)), (0, (5, 1.2, 1, 1.2)))
_MARKERS = ("o", "s", "D", "v", "P", "X", "*", "<", "p", ">")
_CELLS = 24  # across the scene; tracks in adjoining cells are neighbours
_MOMENTS = 500  # into which the time is divided
_AROUND = np.array([x * (_CELLS + 2) + y for x in (-1, 0, 1) for y in (-1, 0, 1)])


class Look(NamedTuple):
    colour: str
    dash: Any = "-"
    marker: str = "o"
    is_hollow: bool = False


LOOKS = [
    Look(colour, _DASHES[turn % len(_DASHES)], _MARKERS[turn % len(_MARKERS)], is_hollow)
    for is_hollow in (False, True)
    for turn in range(len(_DASHES) * len(_MARKERS))
    for colour in TRACKS
]


def rows_by_track(table: EstimateTable, shown: Array | None = None) -> dict[int, Array]:
    """The indices of each track's rows that are `shown`, in time order, by rising id."""
    rows = np.arange(len(table)) if shown is None else np.flatnonzero(shown)
    rows = rows[np.lexsort((table.t[rows], table.track[rows]))]
    tracks, starts = np.unique(table.track[rows], return_index=True)
    return dict(zip(tracks.tolist(), np.split(rows, starts[1:]), strict=False))


def track_looks(table: EstimateTable, kin: Iterable[set[int]] = ()) -> dict[int, Look]:
    """While there are `LOOKS` left, a track has one that no track has at the same time, nor any
    whose path passes near. Among those, it takes the colour that is rarest around it.

    Tracks in one set of `kin`, such as those that took turns on one target, differ in colour too.
    """
    if not len(table):
        return {}
    cells, moments = _cells(table.position[:, :2]), _bins(table.t, np.ptp(table.t), _MOMENTS)
    colour = np.arange(len(LOOKS)) % len(TRACKS)
    busy_until, uses = np.full(len(LOOKS), -np.inf), np.zeros(len(LOOKS))
    passed = np.zeros(((_CELLS + 2) ** 2, len(LOOKS)), bool)
    met = np.zeros((_MOMENTS * len(passed), len(TRACKS)), bool)  # by moment and cell
    looks, relatives = dict[int, Look](), defaultdict[int, set[int]](set)
    for group in kin:
        for track in group:
            relatives[track] |= group
    for track, rows in sorted(rows_by_track(table).items(), key=lambda each: table.t[each[1][0]]):
        where, when = np.unique(cells[rows]), np.unique(moments[rows] * len(passed) + cells[rows])
        is_busy, near = busy_until >= table.t[rows[0]], passed[where].sum(axis=0)
        by_colour = (np.bincount(colour, each)[colour] for each in (uses, is_busy, near))
        is_kin = np.isin(TRACKS, [looks[each].colour for each in relatives[track] & looks.keys()])
        worst_last = (
            uses,
            *by_colour,
            met[when].sum(axis=0)[colour],
            is_kin[colour],
            near,
            is_busy,
        )
        best = np.lexsort(worst_last)[0]
        looks[track] = LOOKS[best]
        busy_until[best] = max(busy_until[best], table.t[rows[-1]])
        uses[best] += 1
        passed[where[:, None] + _AROUND, best] = True
        met[when[:, None] + _AROUND, colour[best]] = True
    return looks


def _cells(points: Array) -> Array:
    """Numbered row by row, on a grid with a free rim. A stray point counts as on its edge."""
    points = points.clip(*np.quantile(points, (0.01, 0.99), axis=0))
    x, y = (_bins(each, np.ptp(points, axis=0).max(), _CELLS) + 1 for each in points.T)
    return x * (_CELLS + 2) + y


def _bins(values: Array, span: float, count: int) -> Array:
    return np.minimum((values - values.min()) / (span or 1.0) * count, count - 1).astype(int)
