"""Made-up tracks and truths of several targets."""

import numpy as np

from kmef_ros.recordings.truth import Truth
from support.files import rows_of


def resting(x, y, first=0, last=9, visible=None):
    t = np.arange(first, last + 1.0)
    seen = None if visible is None else np.array([visible(each) for each in t])
    return Truth(t, np.tile([x, y, 0.0], (len(t), 1)), None, seen)


def track_at(track, x, y, first=0, last=9, **fields):
    rows = rows_of(range(first, last + 1), (x, y))
    return [row._replace(track=track, **fields) for row in rows]


def perfect_rows(simulation, node="a"):
    """A track on each true path, with the target's name as its label."""
    return [
        row._replace(track=number, label=name)
        for number, (name, truth) in enumerate(simulation.truths.items(), 1)
        for row in rows_of(truth.t, truth.position[:, :2], node=node)
    ]
