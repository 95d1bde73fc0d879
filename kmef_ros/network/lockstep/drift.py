"""Tells when two copies of one table have drifted apart, by rounding on unlike processors."""

import numpy as np

from kmef_ros.tracker.table import Table

_DRIFT = 1e-6  # of a track's standard deviation


def drifted(ours: Table, theirs: Table) -> bool:
    if ours is theirs:
        return False
    mine, other = (
        [each.state for track in table.tracks for each in track.components]
        for table in (ours, theirs)
    )
    if ours.checksum != theirs.checksum or len(mine) != len(other):
        return True
    for a, b in zip(mine, other, strict=True):
        if a.mean.equals(b.mean):
            continue
        mean, std = a.mean.to_vector(), np.sqrt(np.abs(a.covariance.to_array().diagonal()))
        if a.mean.rows != b.mean.rows:
            return True
        if not (np.abs(mean - b.mean.to_vector()) <= _DRIFT * std + 1e-14 * np.abs(mean)).all():
            return True
    return False
