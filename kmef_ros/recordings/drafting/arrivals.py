"""What a table of arrival times shows before the receivers' positions are known."""

from collections.abc import Mapping, Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import ARRIVAL
from kmef_ros.recordings.tables.table import Table


def times_of(table: Table) -> Array:
    """Each row's. Where `t` is one receiver's column, its gaps are filled in."""
    if not getattr(table.settings, "speed", None):
        return table.times(strays=True)
    t = np.array(table.exact_times("t"), float)
    given = np.flatnonzero(np.isfinite(t))
    return np.interp(np.arange(len(t)), given, t[given]) if len(given) else np.zeros(len(t))


def differences_in(
    table: Table,
    t: Array,
    rows_of: Mapping[str, Sequence[int]],
    own_columns: Mapping[str, Mapping[str, str]],
    labels: Array,
) -> dict[str, tuple[Array, Array]]:
    """Each receiver's rows, and the seconds by which it heard each ping after the next receiver.

    Those of one pair run smoothly, and so show the noise.
    """
    if own_columns:
        columns = {name: table.titles.find(x[ARRIVAL], ARRIVAL) for name, x in own_columns.items()}
        times = {name: table.exact_times(ARRIVAL, each) for name, each in columns.items()}
    else:
        times = dict.fromkeys(rows_of, table.exact_times(ARRIVAL if ARRIVAL in table else "t"))
    heard = {
        name: np.array([row for row in rows if times[name][row].is_finite()], int)
        for name, rows in rows_of.items()
    }
    names, found = [name for name in heard if len(heard[name])], {}
    for name, other in zip(names, [*names[1:], *names[:1]], strict=True):
        rows, seconds = heard[name], np.full(len(heard[name]), np.nan)
        for label in set(labels[rows]):
            own, theirs = np.flatnonzero(labels[rows] == label), heard[other]
            theirs = theirs[labels[theirs] == label]
            if len(theirs) > 1:
                nearest = theirs[
                    np.searchsorted((t[theirs][1:] + t[theirs][:-1]) / 2, t[rows[own]])
                ]
                is_same = np.abs(t[nearest] - t[rows[own]]) < np.median(np.diff(t[theirs])) / 2
                for at, row in zip(own[is_same], nearest[is_same], strict=True):
                    seconds[at] = times[name][rows[at]] - times[other][row]
        found[name] = rows, seconds
    return found
