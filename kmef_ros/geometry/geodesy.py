"""Latitude and longitude on WGS 84, to and from east, north and up at a network's origin."""

import re

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.arrays import Array
from kmef_ros.settings.sections import Origin

GEODETIC_UNITS = {"latitude": "deg", "longitude": "deg", "altitude": "m"}
MOST_DEGREES = {"latitude": 90.0, "longitude": 360.0}
NO_ORIGIN = "add `origin: {latitude: ..., longitude: ...}` to the network file"

_HIGHEST = 1e8  # m
_PART = r"(\d{1,3}(?:\.\d{1,20})?)"
_SEXAGESIMAL = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?:(?: ?[°º] ?| ){_PART}(?:(?: ?['′’] ?| ){_PART})?)? ?"
    r"""(?:[°º'′’"″”]|'')? ?([NSEW]?)"""
)


def read_degrees(text: str, name: str) -> float | None:
    """A latitude or longitude, as `name` says, written like 63°26'24"N or 10.39 W."""
    match = _SEXAGESIMAL.fullmatch(text.strip())
    if not match or (match[1] and match[5]):
        return None
    side = match[1] or match[5]
    whole, minutes, seconds = (float(part or 0) for part in match.group(2, 3, 4))
    if max(minutes, seconds) >= 60 or side not in "+-" + ("NS" if "latitude" in name else "EW"):
        return None
    return (whole + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)


def is_place(origin: Origin, places: Array) -> Array:
    """For each of (..., 3), whether it is on Earth. Its altitude may be NaN."""
    latitude, longitude, altitude = np.moveaxis(np.abs(places), -1, 0)
    # A receiver with no fix reports 0, 0.
    is_fix = (latitude + longitude > 0) | (abs(origin.latitude) + abs(origin.longitude) <= 1)
    is_fix &= (latitude <= MOST_DEGREES["latitude"]) & (longitude <= MOST_DEGREES["longitude"])
    return is_fix & ~(altitude > _HIGHEST)


def to_local(origin: Origin, places: ArrayLike) -> Array:
    """East, north and up (..., 3) of latitudes, longitudes and altitudes (..., 3).

    A place whose altitude is NaN is as high as the origin.
    """
    import pymap3d

    latitude, longitude, altitude = np.moveaxis(np.asarray(places, dtype=float), -1, 0)
    altitude = np.where(np.isnan(altitude), origin.altitude, altitude)
    local = pymap3d.geodetic2enu(
        latitude, longitude, altitude, origin.latitude, origin.longitude, origin.altitude
    )
    return np.stack(local, axis=-1)


def to_geodetic(origin: Origin, positions: ArrayLike) -> Array:
    """Undoes `to_local`."""
    import pymap3d

    points = np.asarray(positions, dtype=float)
    if not points.size:
        return points
    places = pymap3d.enu2geodetic(
        *points.reshape(-1, 3).T, origin.latitude, origin.longitude, origin.altitude
    )
    return np.column_stack(places).reshape(points.shape)


def local_axes(origin: Origin, positions: ArrayLike) -> Array:
    """(..., 3, 3), whose columns are true east, north and up at each position (..., 3).

    Meridians converge: 10 km east of an origin at 63° N, north is 0.18° to the left of +y.
    """
    import pymap3d

    latitude, longitude, _ = np.moveaxis(to_geodetic(origin, positions), -1, 0)
    columns = [
        pymap3d.uvw2enu(
            *pymap3d.enu2uvw(*axis, latitude, longitude), origin.latitude, origin.longitude
        )
        for axis in np.eye(3)
    ]
    return np.moveaxis(np.array(columns), (0, 1), (-1, -2))
