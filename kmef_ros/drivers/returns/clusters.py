"""Joins the several returns of one object into one detection."""

import dataclasses

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import BEAM, LABEL, Detections
from kmef_ros.errors import InputError

BEAM_GAP = 0.5  # m; the default between neighbouring beams


def cluster(found: Detections, gap: float) -> Detections:
    """One row per object, with its `extent`: about the distance between its furthest returns."""
    if not {"range", "bearing"} <= found.columns.keys():
        raise InputError("`cluster` and `extent` need a range and a bearing on the same topic")
    found = found.only(np.isfinite(found.stacked("range", "bearing", "elevation").sum(axis=1)))
    if not gap or len(found) < 2:
        return found.with_columns(extent=np.zeros(len(found)))
    distance, bearing, elevation = found.stacked("range", "bearing", "elevation").T
    level = distance * np.cos(elevation)
    points = np.column_stack(
        [level * np.cos(bearing), level * np.sin(bearing), distance * np.sin(elevation)]
    )
    groups = _along_fan(found, gap) if BEAM in found.columns else _in_space(points, gap)
    if LABEL in found.columns:  # Returns that the driver tells apart stay apart.
        names, which = np.unique(found.columns[LABEL], return_inverse=True)
        groups = groups.astype(np.int64) * len(names) + which
    return _merge(found, points, groups)


def warm_up() -> None:
    """Do the slow imports now. At its first message they would stall a live node for a second."""
    _in_space(np.eye(3), 1.0)


def _along_fan(found: Detections, gap: float) -> Array:
    """Beams part with distance, so only the step in range between neighbours is compared."""
    beam, distance = found.columns[BEAM], found.columns["range"]
    groups = np.append(0, np.cumsum((np.diff(beam) > 1) | (np.abs(np.diff(distance)) > gap)))
    if beam[-1] - beam[0] == found.full_circle - 1 and abs(distance[-1] - distance[0]) <= gap:
        groups[groups == groups[-1]] = 0
    return groups


def _in_space(points: Array, gap: float) -> Array:
    from scipy.sparse import coo_matrix  # Slow to import, and only clouds need them.
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    # One point stands for each small cell, or a dense cloud would have billions of close pairs.
    cells = np.floor(points / (gap / 4))
    _, first, cell = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    a, b = KDTree(points[first]).query_pairs(gap, output_type="ndarray").T
    graph = coo_matrix((np.ones(len(a)), (a, b)), shape=(len(first),) * 2)
    return connected_components(graph, directed=False)[1][cell.ravel()]


def _merge(found: Detections, points: Array, groups: Array) -> Detections:
    order = np.argsort(groups, kind="stable")
    _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)

    def mean(values: Array) -> Array:
        return np.add.reduceat(values[order], starts) / sizes

    columns = {
        name: values[order[starts]] if values.dtype == object else mean(values)
        for name, values in found.columns.items()
    }
    columns["bearing"] = np.angle(mean(np.exp(1j * found.columns["bearing"])))
    centres = np.column_stack([mean(axis) for axis in points.T])
    spread = np.linalg.norm(points[order] - np.repeat(centres, sizes, axis=0), axis=1)
    columns["extent"] = 2 * np.maximum.reduceat(spread, starts)
    return dataclasses.replace(found, columns=columns)
