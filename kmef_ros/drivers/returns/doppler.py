"""Doppler over ground, and whether it agrees with the change in range.

Drivers state neither the sign of theirs nor the speed at which it wraps.
"""

from collections import deque

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import Detections
from kmef_ros.drivers.poses import SensorPose
from kmef_ros.drivers.returns.aliasing import AliasingCheck
from kmef_ros.models.measurement import wrap

_LONGEST = 2.0  # s between the scans compared; a target's speed holds for about this long
_NEAR = 0.3  # rad, and the share by which two speeds of one object may differ
_MOST = 100  # detections compared per scan
_INTERVAL = 0.25  # s between votes
_VOTES, _ENOUGH, _SURE = 20, 12, 0.9  # Clutter alone votes either way, so few could all agree.


def over_ground(returns: Detections, pose: SensorPose | None, most: float | None) -> Array:
    """The range rates that a sensor at rest would read. They wrap at `most`."""
    rate = returns.columns["range_rate"]
    if pose is None or pose.velocity is None or "bearing" not in returns.columns:
        return rate
    forward, left, up = pose.velocity @ pose.rotation
    bearing, elevation = np.nan_to_num(returns.stacked("bearing", "elevation").T)
    level = forward * np.cos(bearing) + left * np.sin(bearing)
    return _folded(rate + level * np.cos(elevation) + up * np.sin(elevation), most)


class DopplerCheck:
    """Compares scans far enough apart in time that the motion stands out of the range noise."""

    def __init__(self, range_std: float, most: float | None) -> None:
        self._visible, self._most = 4 * range_std, most
        self._earlier: tuple[float, Array] | None = None
        self._compared = -np.inf
        self._against: deque[bool] = deque(maxlen=_VOTES)
        self._aliasing = AliasingCheck(range_std) if most is None else None

    def problems(self, sign: int) -> list[str]:
        votes = self._against
        if self._aliasing and (most := self._aliasing.limit):
            return [
                f"Doppler seems to wrap at about {most:.2g} m/s, so faster targets get no track; "
                "set `max_doppler` under `input` to the radar's own figure"
            ]
        if len(votes) >= _ENOUGH and sum(votes) >= _SURE * len(votes):
            return [f"Doppler contradicts the change in range; set `doppler_sign: {-sign}`"]
        return []

    def add(self, t: float, rows: Array) -> None:
        """`rows` (n, 3) are range, bearing and range rate."""
        if self._aliasing:
            self._aliasing.add(t, rows[:: len(rows) // _MOST + 1])
        rows = rows[np.abs(rows[:, 2]) * _LONGEST > self._visible]
        rows = rows[:: len(rows) // _MOST + 1]
        if not len(rows):
            return
        if self._earlier is not None and 0 <= (dt := t - self._earlier[0]) <= _LONGEST:
            if abs(t - self._compared) >= _INTERVAL:
                clear = rows[np.abs(rows[:, 2]) * dt > self._visible]
                self._vote(clear[:, None], self._earlier[1][None], dt)
                self._compared = t
            if dt < _LONGEST / 2 or np.abs(rows[:, 2]).min() * dt < self._visible:
                return
        self._earlier = t, rows

    def _vote(self, now: Array, then: Array, dt: float) -> None:
        change = now - then
        moved = (now[..., 2] + then[..., 2]) / 2 * dt
        alike = np.cos(change[..., 1]) > np.cos(_NEAR)
        alike &= np.abs(change[..., 2]) < _NEAR * np.abs(now[..., 2])
        rate = _folded(change[..., 0] / dt, self._most)
        agree, disagree = (
            np.sum(alike & (np.abs(rate * dt - sign * moved) < np.abs(moved) / 2))
            for sign in (1, -1)
        )
        if agree != disagree:
            self._against.append(bool(disagree > agree))


def _folded(rate: Array, most: float | None) -> Array:
    return rate if most is None else wrap(rate * np.pi / most) * most / np.pi
