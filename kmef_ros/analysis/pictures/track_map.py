"""Draws a network and a track from above."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from kmef_ros.analysis.metrics import ELLIPSE_95
from kmef_ros.analysis.pictures.style import (
    ESTIMATE,
    GREY,
    INK,
    PALE,
    READING,
    RIVAL,
    SENSOR,
    literal,
    outlined,
)
from kmef_ros.arrays import Array
from kmef_ros.geometry.boxes import box_outline
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.sim.scenarios.scene import view_margin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VIEW_OPACITY = 0.08

_MOST_LABELS = 24
_MOST_LINKS = 3000
_ELLIPSES = 14  # along a track


def sensor_paths(network: Network, scans: Iterable[Scan] = ()) -> dict[str, Array]:
    """Where each sensor was (n, 2), in time order. A fixed one has one row."""
    moved = defaultdict(list)
    for scan in scans:
        if scan.position is not None and np.isfinite(scan.position).all():
            moved[scan.sensor].append(scan.position[:2])
    return {
        name: np.array(moved[name] or [sensor.pose[0, :2]])
        for name, sensor in network.sensors.items()
        if moved[name] or sensor.position is not None
    }


def frame(axes: "Axes", points: Array, shape: float = 1.0) -> None:
    """Show the points (n, 2) to scale, in a view that is `shape` times as high as it is wide."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    width = 1.18 * max(high[0] - low[0], (high[1] - low[1]) / shape, 1e-3)
    (x, y), half = (low + high) / 2, width / 2
    axes.set(xlim=(x - half, x + half), ylim=(y - half * shape, y + half * shape))
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")


def draw_plan(axes: "Axes", plan: Iterable[Array]) -> None:
    """Walls and furniture, each by its corners (n, 2). Call `frame` first."""
    for number, corners in enumerate(plan):
        label = None if number else "wall, shelf"
        axes.fill(*corners.T, color=GREY, alpha=0.6, lw=0, zorder=1.4, label=label)


def draw_network(
    axes: "Axes", network: Network, paths: Mapping[str, Array], link_colour: str = PALE
) -> None:
    """Sensors where they ended, the ways they came, and fixed ones' links. Call `frame` first."""
    if not paths:
        return
    ends = {name: path[-1] for name, path in paths.items()}
    gap = np.full(2, np.nan)
    fixed = {name for name, path in paths.items() if len(path) == 1}
    links = [(ends[a], ends[b], gap) for a, b in network.edges if a in fixed and b in fixed]
    if 0 < len(links) <= _MOST_LINKS:
        axes.plot(*np.concatenate(links).T, color=link_colour, lw=1, zorder=1.5, label="link")
    for path in paths.values():
        if len(path) > 1:
            axes.plot(*path.T, ".", color=SENSOR, ms=1.5, mew=0, alpha=0.35, zorder=1.6)
    if len(fixed) < len(paths):  # The dots themselves would be too faint in a legend.
        axes.plot([], [], ":", color=SENSOR, alpha=0.7, label="sensor's path")
    size = 8 if len(ends) <= _MOST_LABELS else 4
    points = np.array(list(ends.values()))
    axes.plot(*points.T, "^", color=SENSOR, ms=size, mec="w", mew=0.6, zorder=6, label="sensor")
    if len(ends) <= _MOST_LABELS:
        _label(axes, ends)


def draw_views(axes: "Axes", network: Network, paths: Mapping[str, Array]) -> None:
    """Where the fixed sensors' declared views meet the targets' height. Call `frame` first."""
    sensors = [network.sensors[name] for name, path in paths.items() if len(path) == 1]
    sensors = [each for each in sensors if each.field_of_view][:_MOST_LABELS]
    x, y = (np.linspace(*limits, 300) for limits in (axes.get_xlim(), axes.get_ylim()))
    grid = np.stack(np.meshgrid(x, y, [network.motion.height]), axis=-1).reshape(-1, 3)
    is_drawn = False
    for sensor in sensors:
        margin = view_margin(sensor, grid, sensor.pose[0], sensor.pose[1:4]).reshape(len(y), -1)
        if margin.min() < 0 < margin.max():
            axes.contourf(x, y, margin, [0, np.inf], colors=[READING], alpha=VIEW_OPACITY, zorder=1)
            axes.contour(x, y, margin, [0], colors=[READING], linewidths=0.6, zorder=1)
            is_drawn = True
    if is_drawn:
        axes.fill([], [], color=READING, alpha=3 * VIEW_OPACITY, lw=0, label="field of view")


def draw_zones(axes: "Axes", network: Network) -> None:
    """Those in which no track starts are filled. Call `frame` first."""
    for name, zone in network.zones.items():
        corners = np.array(zone.polygon)
        look: dict[str, Any] = {"fc": "none", "ls": "--", "label": "zone"}
        if zone.ignore:
            look = {"fc": PALE, "label": "ignored zone"}
        axes.fill(*corners.T, ec=GREY, lw=0.7, zorder=1.2, **look)
        if len(network.zones) <= _MOST_LABELS:
            x, y = corners.mean(axis=0)
            place: dict[str, Any] = {"ha": "center", "va": "center", "clip_on": True}
            axes.text(x, y, literal(name), color=GREY, size=8, zorder=1.3, **place).set_in_layout(
                False
            )


def name_of(track: EstimateTable, row: int) -> str:
    """The id, and the label and the class if it has them."""
    name = f"{track.track[row]} {literal(track.label[row], 12)}".strip()
    return f"{name} ({literal(track.class_name[row], 12)})" if track.class_name[row] else name


def box_at(track: EstimateTable, row: int) -> Array:
    """The outline (n, 2), which is empty if its size is not known."""
    box = track.length[row], track.width[row], track.heading[row]
    return box_outline(track.position[row, :2], *box)


def draw_truth(axes: "Axes", *paths: Array, beneath: bool = False) -> None:
    """Many paths go `beneath` the tracks, whose colours they would hide."""
    width, layer = (0.6, 2.5) if beneath else (0.9, 4)
    axes.plot(*joined(paths).T, color=INK, lw=width, zorder=layer, label="truth")
    starts = np.array([each[0] for each in paths])
    axes.plot(*starts.T, "o", color="w", mec=INK, ms=5, zorder=7, label="start")


def joined(lines: Iterable[Array]) -> Array:
    """Lines (n, 2) as one, with NaN to break it between them."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(part for line in lines for part in (line[:, :2], gap))])


def draw_track(
    axes: "Axes", track: EstimateTable, colour: str = ESTIMATE, ellipses: int = _ELLIPSES
) -> None:
    """One node's estimates. Where there are several peaks, they are drawn and not their mean."""
    single, unseen = track.hypotheses == 1, np.isin(track.status, ("coasting", "lost"))
    seen = single & ~unseen
    axes.plot(*path_of(track, seen).T, color=colour, lw=1.5, zorder=3, label="estimate")
    if (single & unseen).any():
        way = path_of(track, single & unseen)
        axes.plot(*way.T, ":", color=GREY, lw=1, zorder=2, label="coasting")
    if not single.all():
        peaks = track.peaks[~single].reshape(-1, 4)
        sizes = 4 + 16 * np.nan_to_num(peaks[:, 0])
        axes.scatter(
            peaks[:, 1], peaks[:, 2], s=sizes, c=RIVAL, lw=0, zorder=5, label="rival peaks"
        )
    rows = np.flatnonzero(seen & ~np.isnan(track.covariance[:, :2, :2]).any(axis=(1, 2)))
    drawn: list[Array] = []  # They are kept apart, as a pile of them would hide the track.
    for row in rows[:: max(len(rows) // ellipses, 1)]:
        centre = track.position[row, :2]
        ring = ellipse(centre, track.covariance[row])
        reach = np.linalg.norm(ring - centre, axis=1).max()
        if all(np.linalg.norm(centre - other) > reach for other in drawn):
            label = None if drawn else "95 % ellipse"
            axes.fill(*ring.T, color=colour, alpha=0.18, lw=0, zorder=2, label=label)
            drawn.append(centre)
    for row in np.flatnonzero(seen & np.isfinite(track.length + track.width))[-1:]:
        axes.plot(*box_at(track, row).T, color=colour, lw=0.9, zorder=3.5)
        axes.plot([], [], "s", color=colour, mfc="none", mew=0.9, label="last box")


def path_of(track: EstimateTable, shown: Array) -> Array:
    """The shown positions (n, 2), with NaN to break the line at the rest and at a new track."""
    points = np.where(shown[:, None], track.position[:, :2], np.nan)
    return np.insert(points, np.flatnonzero(np.diff(track.track)) + 1, np.nan, axis=0)


def legend_below(axes: "Axes", columns: int, drop: float) -> Any:
    """With the first entry of each name."""
    handles, names = axes.get_legend_handles_labels()
    entries = {name: handles[names.index(name)] for name in names}
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -drop)}
    return axes.legend(list(entries.values()), list(entries), ncol=columns, **place)


def true_paths(truths: Iterable[Truth], start: float, end: float) -> list[Array]:
    """Of the targets that exist between those times."""
    spans = ((each, max(start, each.t[0]), min(end, each.t[-1])) for each in truths)
    return [true_path(each, first, last) for each, first, last in spans if first <= last]


def true_path(truth: Truth, start: float, end: float) -> Array:
    """(n, 2) between those times."""
    inner = truth.t[(truth.t > start) & (truth.t < end)]
    return truth.position_at([start, *inner, end])[:, :2]


def extent_of(track: EstimateTable, true: Array, paths: Mapping[str, Array]) -> Array:
    """The points that a map must show. An estimate far outside the scene may fall off it."""
    scene = np.concatenate([true, *paths.values()])
    others = np.concatenate((track.position[:, :2], track.peaks[:, :, 1:3].reshape(-1, 2)))
    low, high = scene.min(axis=0), scene.max(axis=0)
    reach = (high - low).max() * (0.6 if (track.hypotheses > 1).any() else 0.25) or np.inf
    is_near = ((others > low - reach) & (others < high + reach)).all(axis=1)
    return np.concatenate((scene, others[is_near]))


def ellipse(position: Array, covariance: Array) -> Array:
    """The outline (n, 2) that holds 95 % in x and y."""
    variances, directions = np.linalg.eigh(covariance[:2, :2])
    angle = np.linspace(0, 2 * np.pi, 49)
    radii = np.sqrt(ELLIPSE_95 * np.maximum(variances, 0))
    return position[:2] + (np.column_stack((np.cos(angle), np.sin(angle))) * radii) @ directions.T


def _label(axes: "Axes", places: Mapping[str, Array]) -> None:
    """Sensors too close to be told apart share a label."""
    near, middle = np.ptp(axes.get_xlim()) * np.array([0.07, 0.05]), np.mean(axes.get_ylim())
    groups: dict[str, list[str]] = {}
    for name, place in places.items():
        beside = (first for first in groups if (np.abs(places[first] - place) < near).all())
        groups.setdefault(next(beside, name), []).append(name)
    for names in groups.values():
        points = np.array([places[name] for name in names])
        is_above = points[:, 1].mean() >= middle
        axes.annotate(
            literal(", ".join(names), 28),
            (points[:, 0].mean(), points[:, 1].max() if is_above else points[:, 1].min()),
            xytext=(0, 6 if is_above else -7),
            textcoords="offset points",
            ha="center",
            va="bottom" if is_above else "top",
            color=SENSOR,
            path_effects=outlined(),
            zorder=8,
        ).set_in_layout(False)
