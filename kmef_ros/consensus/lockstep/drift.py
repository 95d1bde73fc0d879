"""Tells when two copies of one table have drifted apart, by rounding on unlike processors."""

import numpy as np

from kmef_ros.filter.gaussian import diagonal
from kmef_ros.filter.table import Table

_DRIFT = 1e-6  # of a track's standard deviation


def drifted(ours: Table, theirs: Table) -> bool:
    if ours is theirs:
        return False
    mine, other = ours.tracks, theirs.tracks
    if ours.outline != theirs.outline or mine.mean.shape != other.mean.shape:
        return True
    allowed = _DRIFT * np.sqrt(np.abs(diagonal(mine.covariance))) + 1e-14 * np.abs(mine.mean)
    return not (np.abs(mine.mean - other.mean) <= allowed).all()
