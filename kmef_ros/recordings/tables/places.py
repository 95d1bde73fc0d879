"""Reads positions from a table, in the file's own axes or in degrees, into the network's frame."""

from functools import partial

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.geometry.axes import to_enu
from kmef_ros.geometry.geodesy import GEODETIC_UNITS, MOST_DEGREES, NO_ORIGIN, is_place, to_local
from kmef_ros.recordings.tables.table import Groups, Table
from kmef_ros.settings.sections import Origin


def read_vectors(
    table: Table, prefix: str, *, missing: bool = False, groups: Groups | None = None
) -> Array:
    """(rows, 3) from the columns x, y and z after a prefix, with NaN for what is not given.

    Without `missing`, x and y are infinite if either is a code. See `Table.numbers`.
    """
    columns = [
        table.numbers(prefix + axis, missing=missing, coded=np.inf, groups=groups) for axis in "xyz"
    ]
    vectors = to_enu(np.column_stack(columns), table.settings.axes)
    vectors[np.isinf(vectors[:, 2]), 2] = np.nan
    vectors[np.isinf(vectors[:, :2]).any(axis=1), :2] = np.inf
    return vectors


def read_geodetic(
    table: Table, prefix: str, origin: Origin | None, altitude: Array | float = np.nan
) -> Array:
    """(rows, 3) from latitude, longitude and, where there is none, `altitude` over the origin's.

    A row is infinite if it holds a code of `missing`, or an impossible latitude or longitude.
    """
    for name in MOST_DEGREES:
        table.titles.require(prefix + name)
    if origin is None:
        raise table.error(
            None, f"{prefix}latitude and {prefix}longitude need an origin; {NO_ORIGIN}"
        )
    codes = zip(GEODETIC_UNITS, (np.inf, np.inf, np.nan), strict=True)
    places = np.column_stack([table.numbers(prefix + name, coded=code) for name, code in codes])
    for column, (name, most) in zip(places.T, MOST_DEGREES.items(), strict=False):
        is_beyond = np.isfinite(column) & (np.abs(column) > most)
        # A few are codes or glitches, and many are in another unit.
        if is_beyond.any() and table.overall(name, partial(_is_mostly_beyond, prefix + name, most)):
            problem = f"{column[row := int(is_beyond.argmax())]:.10g} is no {name} in degrees"
            cure = "state its unit, use decimal degrees, or list it under `missing` if it is a code"
            raise table.error(row, f"{problem}; {cure}")
        column[is_beyond] = np.inf
    places[np.isinf(places[:, :2]).any(axis=1), :2] = np.inf
    for row in np.flatnonzero(np.isnan(places[:, 0]) != np.isnan(places[:, 1]))[:1]:
        raise table.error(int(row), f"give both {prefix}latitude and {prefix}longitude, or neither")
    places[:, 2] = np.where(np.isnan(places[:, 2]), origin.altitude + altitude, places[:, 2])
    is_given = is_place(origin, places)
    positions = np.full_like(places, np.nan)
    positions[np.isinf(places[:, 0])] = np.inf
    if is_given.any():
        positions[is_given] = to_local(origin, places[is_given])
    return positions


def _is_mostly_beyond(name: str, most: float, table: Table) -> bool:
    beyond = within = 0
    for part in table.parts():
        sizes = np.abs(part.numbers(name, coded=np.nan))
        beyond += int((np.isfinite(sizes) & (sizes > most)).sum())
        within += int(((sizes > 0) & (sizes <= most)).sum())
    return beyond >= within
