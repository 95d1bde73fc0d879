"""Joins the several returns of one object into one detection."""

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import CLASS, LABEL, Detections
from kmef_ros.models.measurement import wrap


class Clusters:
    """The returns of a scan in groups. Each method gives a value for each group."""

    def __init__(self, groups: Array) -> None:
        self._order = groups.argsort(kind="stable")
        ranked = groups[self._order]
        bounds = np.concatenate(([True], ranked[1:] != ranked[:-1], [True])).nonzero()[0]
        self._starts, self.sizes = bounds[:-1], bounds[1:] - bounds[:-1]
        self.of = np.empty(len(groups), np.intp)  # each return's group
        self.of[self._order] = np.arange(len(self.sizes)).repeat(self.sizes)

    def first(self, values: Array) -> Array:
        return values[self._order[self._starts]]

    def sum(self, values: Array) -> Array:
        """Along the last axis."""
        return np.add.reduceat(values[..., self._order], self._starts, -1)

    def mean(self, values: Array) -> Array:
        return self.sum(values) / self.sizes

    def least(self, values: Array) -> Array:
        return np.minimum.reduceat(values[self._order], self._starts)

    def most(self, values: Array) -> Array:
        return np.maximum.reduceat(values[self._order], self._starts)


def warm_up() -> None:
    """Do the slow imports now. At its first message they would stall a live node for a second."""
    import scipy.ndimage  # noqa: F401

    in_space(np.eye(3), 1.0)


def along_fan(beam: Array, distance: Array, gap: float, full_circle: int) -> Array:
    """Beams part with distance, so only the step in range between neighbours is compared."""
    groups = np.append(0, np.cumsum((np.diff(beam) > 1) | (np.abs(np.diff(distance)) > gap)))
    if beam[-1] - beam[0] == full_circle - 1 and abs(distance[-1] - distance[0]) <= gap:
        groups[groups == groups[-1]] = 0
    return groups


def in_space(points: Array, gap: float) -> Array:
    """The group of each of the points (3, n), by single linkage."""
    from scipy.spatial import KDTree  # Slow to import, and not all sensors need it.

    # One point stands for each small cell, or a dense cloud would have billions of close pairs.
    x, y, z = np.floor(points / (gap / 4)).astype(np.int64) % 2**21
    _, first, cell = np.unique(x << 42 | y << 21 | z, return_index=True, return_inverse=True)
    a, b = KDTree(points.T[first]).query_pairs(gap, output_type="ndarray").T
    return linked(len(first), a, b)[cell]


def linked(count: int, a: Array, b: Array) -> Array:
    """The group of each of `count` things, of which each in `a` is joined to that in `b`."""
    # SciPy's `connected_components` takes longer to set up than all the rest of a laser scan.
    root = np.arange(count)
    while len(a):
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while ((further := root[root]) != root).any():
            root = further
        a, b = root[a], root[b]
        is_apart = a != b
        a, b = a[is_apart], b[is_apart]
    return root


def apart_by_name(groups: Array, returns: Detections) -> Array:
    """Returns that the driver tells apart stay apart."""
    for column in (LABEL, CLASS):
        if column in returns.columns:
            names, which = np.unique(returns.columns[column], return_inverse=True)
            groups = groups.astype(np.int64) * len(names) + which
    return groups


def merged(returns: Detections, points: Array, clusters: Clusters) -> Detections:
    """One row for each cluster: its returns' mean, their number as `points`, and as `extent`
    about the distance between the furthest of them."""
    columns = {
        name: clusters.first(values) if values.dtype == object else clusters.mean(values)
        for name, values in returns.columns.items()
    }
    bearing, any_one = returns.columns["bearing"], clusters.first(returns.columns["bearing"])
    columns["bearing"] = wrap(any_one + clusters.mean(wrap(bearing - any_one[clusters.of])))
    centres = clusters.mean(points)
    offsets = points - centres[:, clusters.of]
    columns["extent"] = 2 * np.sqrt(clusters.most((offsets * offsets).sum(axis=0)))
    columns["points"] = clusters.sum(returns.columns.get("points", np.ones(len(returns))))
    return returns.of_rows(columns)
