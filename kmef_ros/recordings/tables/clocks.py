"""Tells a column of a clock's readings from one of ranges."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import ARRIVAL
from kmef_ros.io.names import listed, quoted
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.recordings.tables.owners import Share
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.network import Network

_LEAST_ROWS = 10  # to tell a clock from a range
_TIME_UNITS = (1.0, 1e3, 1e6, 1e9, 1e12)  # in a second
_TRIED_TIMES = 5
# Of the layout's size. Equal ranges from afar miss the corners of a square by 0.25.
_MISFIT = 0.05


def rate_of_clock(t: Array, values: Array) -> float | None:
    """If the values rise as the times do, how many of their unit make a second."""
    is_given = np.isfinite(t) & np.isfinite(values)
    t, first = np.unique(t[is_given], return_index=True)
    if len(t) < _LEAST_ROWS:
        return None
    values, half = values[is_given][first], len(t) // 2
    with np.errstate(all="ignore"):
        rates = (values[half:] - values[:-half]) / (t[half:] - t[:-half])
        fitting = (unit for unit in _TIME_UNITS if np.quantile(abs(rates / unit - 1), 0.8) < 0.05)
        return next(fitting, None)


def check_ranges_are_no_times(
    table: Table, t: Array, shares: Mapping[str, Share], network: Network
) -> None:
    """Clocks rise by one steady unit a second. So do the ranges of a target that walks away, and
    therefore they are refused only if they fit no position."""
    sensors = [network.sensors[name] for name in shares]
    is_stated = table.settings.units.keys() & {"range", "length"}
    if is_stated or len(sensors) < 3 or any(each.quantities != ("range",) for each in sensors):
        return
    common = table.titles.claims("range")[0] if "range" in table else None
    titles, series = [], []
    for share in shares.values():
        column = share.columns.get("range") or common
        if column is None or column.unit:
            return
        own, ranges = t[share.rows], table.numbers("range", column, missing=True)[share.rows]
        if not rate_of_clock(own, ranges):
            return
        rows = np.flatnonzero(np.isfinite(ranges))
        rows = rows[np.argsort(own[rows])]
        titles.append(quoted(column.title))
        series.append((own[rows], ranges[rows]))
    seen = f"the ranges in {listed(dict.fromkeys(titles), 3)} rise with the time"
    cure = (
        f"are read as range differences: write {ARRIVAL} for range under `measurements`, set its "
        f"`signal_speed`, and write {DIFFERENCE} for range in each noise_std, as `kmef init` does. "
        "If they are ranges, add `measurements: {units: {range: m}}`"
    )
    if all(each.position for each in sensors) and "sensor_x" not in table:
        places = np.array([each.pose[0] for each in sensors])
        noise = max(each.noise_std["range"] + each.bias_std.get("range", 0) for each in sensors)
        if not _fit_a_position(places, series, noise, network):
            raise table.error(None, f"{seen}, so they seem to be arrival times, which {cure}")
    logging.getLogger(__name__).warning(
        "%s: %s, as arrival times do, which %s", table.place(None), seen, cure
    )


def _fit_a_position(
    places: Array, series: Sequence[tuple[Array, Array]], noise: float, network: Network
) -> bool:
    """`series` has the times and the ranges of the sensor at each of the `places`."""
    from scipy.optimize import least_squares  # Slow to import, and seldom wanted.

    size, dimensions = float(np.linalg.norm(np.ptp(places, axis=0))), network.motion.dimensions
    start, end = max(t[0] for t, _ in series), min(t[-1] for t, _ in series)
    if start >= end:  # They are never heard together, so nothing speaks against them.
        return True

    def errors(position: Array, ranges: Array) -> Array:
        target = np.append(position, network.motion.height)[:3]
        return np.asarray(np.linalg.norm(target - places, axis=1) - ranges)

    misfits, centre = [], places.mean(axis=0)[:dimensions]
    for at in np.linspace(start, end, _TRIED_TIMES):
        ranges = np.array([np.interp(at, *each) for each in series])
        guesses = centre + ranges.mean() * np.vstack([np.eye(dimensions), -np.eye(dimensions)])
        fits = (least_squares(errors, guess, args=(ranges,)).fun for guess in guesses)
        misfits.append(min(np.sqrt(np.mean(each**2)) for each in fits))
    return bool(size and np.median(misfits) <= _MISFIT * size + 3 * noise)
