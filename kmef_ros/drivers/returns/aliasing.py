"""Notices Doppler that wraps, for a sensor whose `max_doppler` is not given."""

from collections import deque

import numpy as np

from kmef_ros.arrays import Array

_INTERVAL = 0.2  # s between the scans that are compared, at the least
_LONGEST = 1.0  # and at the most
_SCANS = 5  # in which a target must keep its speed
_ASIDE = 0.15  # rad by which its bearing may change from one to the next
_ALIKE = 0.15  # the share of the fastest Doppler by which two speeds of one target may differ
_ENOUGH = 10  # such sightings that agree on the limit


class AliasingCheck:
    """Follows detections of like bearing and Doppler through a few scans. If their range changes
    steadily, and faster than Doppler has ever been, the two differ by twice the limit."""

    def __init__(self, range_std: float) -> None:
        self._noise, self._fastest = 3 * np.sqrt(2) * range_std, 0.0
        self._scans: deque[tuple[float, Array]] = deque(maxlen=_SCANS)
        self._limits: deque[float] = deque(maxlen=4 * _ENOUGH)

    @property
    def limit(self) -> float:
        """0 if it is not seen to wrap."""
        if len(self._limits) < _ENOUGH:
            return 0.0
        limit = float(np.median(self._limits))
        agreeing = np.sum(np.abs(np.array(self._limits) - limit) < _ALIKE * limit)
        is_sure = agreeing >= max(_ENOUGH, 0.75 * len(self._limits))
        return limit * bool(is_sure and self._fastest < (1 + _ALIKE) * limit)

    def add(self, t: float, rows: Array) -> None:
        """`rows` (n, 3) are range, bearing and range rate."""
        gap = t - self._scans[-1][0] if self._scans else np.inf
        if 0 <= gap < _INTERVAL - 1e-6:
            return
        rows = rows[np.isfinite(rows).all(axis=1)]
        self._fastest = float(np.abs(rows[:, 2]).max(initial=self._fastest))
        if not 0 <= gap <= _LONGEST:
            self._scans.clear()
        self._scans.append((t, rows))
        if len(self._scans) == _SCANS and len(limits := self._limits_seen()):
            self._limits.append(float(np.median(limits)))

    def _limits_seen(self) -> Array:
        (began, first), *between, (ended, last) = self._scans
        change, doppler = last[:, None] - first, (last[:, None, 2] + first[:, 2]) / 2
        speed = change[..., 0] / (ended - began)
        is_aliased = (np.abs(speed) > self._fastest) & (np.abs(speed) < 3 * self._fastest)
        # Doppler of the wrong sign is as fast as the change in range, and wrapped Doppler is not.
        slack = _ALIKE * self._fastest + self._noise / (ended - began)
        is_aliased &= (np.abs(speed) - np.abs(doppler) > slack) & (speed * doppler < 0)
        is_aliased &= np.abs(change[..., 2]) < _ALIKE * self._fastest
        is_aliased &= np.cos(change[..., 1]) > np.cos(_ASIDE * (_SCANS - 1))
        later, earlier = (each[:100] for each in np.nonzero(is_aliased))
        limits = np.array([self._noise, _ASIDE / 2, _ALIKE * self._fastest])
        for t, rows in between:
            expected = first[earlier] + change[later, earlier] * (t - began) / (ended - began)
            is_seen = (np.abs(rows - expected[:, None]) < limits).all(axis=2).any(axis=1)
            later, earlier = later[is_seen], earlier[is_seen]
        return np.asarray(np.abs(speed - doppler)[later, earlier] / 2)
