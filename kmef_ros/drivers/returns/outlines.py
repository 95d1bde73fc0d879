"""What a cluster's returns say of the size of their target."""

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import Detections, Rays
from kmef_ros.drivers.returns.clusters import Clusters
from kmef_ros.models.measurement import wrap

_ENOUGH = 5  # returns of a radar, for their spread to say anything
_FEW = 50  # clusters, whose pairs are compared sooner than a tree is built
_BESIDE = np.array([[1], [2]])  # rays past a cluster's end, of which the first may be a mixed pixel


def of_surfaces(
    found: Detections, returns: Detections, clusters: Clusters, size: float
) -> Detections:
    """A lidar's returns crowd on the side that faces it. So a detection is not their mean, but the
    middle of their extent across and along the line of sight. A cluster with another within `size`
    may be a part of a target, such as a leg."""
    off, across, along, level = _about_line_of_sight(found, returns, clusters)
    left, right = clusters.most(across), clusters.least(across)
    near, far = clusters.least(along), clusters.most(along)
    aside, ahead = (left + right) / 2, (near + far) / 2
    span = (left - right) * _unsampled(clusters.sizes)
    is_truncated = _has_neighbour(found, np.maximum(span, size))
    if returns.rays is not None:
        span = left - right + ahead * abs(returns.rays.step)
        ends = [found.columns["bearing"] + each(off) for each in (clusters.least, clusters.most)]
        is_truncated |= _is_cut_off(returns.rays, ends, far)
    stretch = np.hypot(aside, ahead) / np.maximum(clusters.mean(level), 1e-9)
    return found.with_columns(
        range=found.columns["range"] * stretch,
        bearing=wrap(found.columns["bearing"] + np.arctan2(aside, ahead)),
        cross_range_extent=span,
        down_range_extent=far - near,
        truncated=1.0 * is_truncated,
    )


def of_scatterers(
    found: Detections, returns: Detections, clusters: Clusters, bearing_std: float, size: float
) -> Detections:
    """A radar's returns come from all over a target. An even spread has a twelfth of the square of
    its extent as its variance."""
    _, across, _, level = _about_line_of_sight(found, returns, clusters)
    count = np.maximum(clusters.sizes - 1, 1)
    variance = clusters.sum(across * across) / count - (bearing_std * clusters.mean(level)) ** 2
    is_known = (clusters.sizes >= _ENOUGH) & (variance > 0)
    span = np.sqrt(12 * np.where(is_known, variance, np.nan))
    is_truncated = _has_neighbour(found, np.fmax(span, size))
    return found.with_columns(cross_range_extent=span, truncated=1.0 * is_truncated)


def _about_line_of_sight(
    found: Detections, returns: Detections, clusters: Clusters
) -> tuple[Array, Array, Array, Array]:
    """Of each return, seen from above: its bearing from its cluster's, its place across and along
    that cluster's line of sight, and its distance."""
    off = wrap(returns.columns["bearing"] - found.columns["bearing"][clusters.of])
    level = returns.columns["range"] * np.cos(returns.columns.get("elevation", 0.0))
    return off, level * np.sin(off), level * np.cos(off), level


def _unsampled(count: Array) -> Array:
    """The extent of an even spread, over that of so many samples of it."""
    return (count + 1) / np.maximum(count - 1, 1)


def _is_cut_off(rays: Rays, ends: list[Array], far: Array) -> Array:
    """Whether a ray beside either of a cluster's `ends` was stopped before it had passed."""
    count, step = len(rays.clear), rays.step or 1.0
    turn = max(round(2 * np.pi / abs(step)), count)
    clear = np.append(rays.clear, 0.0)  # Nothing is known outside the fan.
    is_cut = np.zeros(len(far), bool)
    for bearing, side in zip(ends, (-1, 1) if step > 0 else (1, -1), strict=True):
        ray = np.rint(((bearing - rays.first) / step + 0.5) % (2 * np.pi / abs(step)) - 0.5)
        beside = np.minimum((ray.astype(np.intp) + side * _BESIDE) % turn, count)
        is_cut |= clear[beside].max(axis=0) < far
    return is_cut


def _has_neighbour(found: Detections, reach: Array) -> Array:
    from scipy.spatial import KDTree

    places = found.columns["range"] * np.exp(1j * found.columns["bearing"])
    if len(places) <= _FEW:
        return np.asarray((np.abs(places - places[:, None]) < reach).sum(axis=0) > 1)
    points = np.column_stack((places.real, places.imag))
    return np.asarray(KDTree(points).query(points, k=2)[0][:, 1] < reach)
