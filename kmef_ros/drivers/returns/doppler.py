"""Notices a Doppler sign that contradicts the change in range. Drivers do not state theirs."""

from collections import deque

import numpy as np

from kmef_ros.arrays import Array

_LONGEST = 2.0  # s between the scans compared; a target's speed holds for about this long
_NEAR = 0.3  # rad, and the share by which two speeds of one object may differ
_MOST = 100  # detections compared per scan
_INTERVAL = 0.25  # s between votes
_VOTES, _ENOUGH, _SURE = 20, 12, 0.9  # Clutter alone votes either way, so few could all agree.


class DopplerCheck:
    """Compares scans far enough apart in time that the motion stands out of the range noise."""

    def __init__(self, range_std: float) -> None:
        self._visible = 4 * range_std
        self._earlier: tuple[float, Array] | None = None
        self._compared = -np.inf
        self._against: deque[bool] = deque(maxlen=_VOTES)

    @property
    def contradicted(self) -> bool:
        votes = self._against
        return len(votes) >= _ENOUGH and sum(votes) >= _SURE * len(votes)

    def add(self, t: float, rows: Array) -> None:
        """`rows` (n, 3) are range, bearing and range rate."""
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
        agree, disagree = (
            np.sum(alike & (np.abs(change[..., 0] - sign * moved) < np.abs(moved) / 2))
            for sign in (1, -1)
        )
        if agree != disagree:
            self._against.append(bool(disagree > agree))
