"""Reads positions from a table, in the file's own axes or in degrees, into the network's frame."""

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.geometry.axes import to_enu
from kmef_ros.geometry.geodesy import GEODETIC_UNITS, MOST_DEGREES, NO_ORIGIN, is_place, to_local
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.sections import Origin


def read_vectors(table: Table, prefix: str, *, missing: bool = False) -> Array:
    """(rows, 3) from the columns x, y and z after a prefix, with NaN for what is not given."""
    columns = [table.numbers(prefix + axis, missing=missing) for axis in "xyz"]
    return to_enu(np.column_stack(columns), table.settings.axes)


def read_geodetic(
    table: Table, prefix: str, origin: Origin | None, altitude: Array | float = np.nan
) -> Array:
    """(rows, 3) from latitude, longitude and, where there is none, `altitude` over the origin's."""
    for name in MOST_DEGREES:
        table.titles.require(prefix + name)
    if origin is None:
        raise table.error(
            None, f"{prefix}latitude and {prefix}longitude need an origin; {NO_ORIGIN}"
        )
    places = np.column_stack([table.numbers(prefix + name) for name in GEODETIC_UNITS])
    for column, (name, most) in zip(places.T, MOST_DEGREES.items(), strict=False):
        for row in np.flatnonzero(np.abs(column) > most)[:1]:
            problem = f"{column[row]:.10g} is no {name} in degrees"
            raise table.error(int(row), f"{problem}; state its unit, or use decimal degrees")
    for row in np.flatnonzero(np.isnan(places[:, 0]) != np.isnan(places[:, 1]))[:1]:
        raise table.error(int(row), f"give both {prefix}latitude and {prefix}longitude, or neither")
    places[:, 2] = np.where(np.isnan(places[:, 2]), origin.altitude + altitude, places[:, 2])
    is_given = is_place(origin, places)
    positions = np.full_like(places, np.nan)
    if is_given.any():
        positions[is_given] = to_local(origin, places[is_given])
    return positions
