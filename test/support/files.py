"""Small files and tables for the tests of readers, scores and commands."""

import numpy as np
import pytest

from kmef_ros.errors import InputError
from kmef_ros.recordings.tables.estimates import EstimateRow, EstimateTable


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def refusal(read, *args, **options):
    """The one line that the reader refuses with."""
    with pytest.raises(InputError) as caught:
        read(*args, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def table_of(t, xy, *, node="a", std=1.0):
    """Estimates at rest with a round covariance."""
    return EstimateTable.of(rows_of(t, xy, node=node, std=std))


def rows_of(t, xy, *, node="a", std=1.0):
    covariance = np.diag([std**2, std**2, 0, 1, 1, 0])
    points = np.broadcast_to(np.asarray(xy, dtype=float), (len(t), 2))
    return [
        EstimateRow(float(time), node, 1, "confirmed", np.append(point, 0), np.zeros(3), covariance)
        for time, point in zip(t, points, strict=True)
    ]
