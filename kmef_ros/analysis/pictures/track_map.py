"""Draws a site from above: its sensors, their views, its zones and the true paths."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kmef_ros.analysis.metrics import ELLIPSE_95
from kmef_ros.analysis.pictures.labels import Label
from kmef_ros.analysis.pictures.scan_marks import pose_of, view_outline
from kmef_ros.analysis.pictures.style import GREY, INK, PALE, READING, SENSOR, literal
from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.sim.scenarios.scene import view_margin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VIEW_OPACITY = 0.08

_MANY = 24  # sensors; more are drawn small, and only so many views
_MOST_NAMES = 60  # of sensors, and of zones
_MOST_LINKS = 3000
_MOST_POSES = 4000  # on a sensor's path
_LONE_WIDTH = 20.0  # m shown round a single point


def sensor_paths(network: Network, scans: Iterable[Scan] = ()) -> dict[str, Array]:
    """Where each sensor was (n, 2), in time order. One that stood still has one row."""
    posed = defaultdict(list)
    for scan in scans:
        if scan.position is not None or scan.rotation is not None:
            posed[scan.sensor].append(scan)
    paths = {}
    for name, sensor in network.sensors.items():
        own = posed[name]
        found = (pose_of(sensor, each) for each in own[:: len(own) // _MOST_POSES + 1] + own[-1:])
        if poses := [np.vstack(each) for each in found if each]:
            is_still = np.ptp(poses, axis=0).max() < 1e-6
            paths[name] = np.array(poses)[-1 if is_still else 0 :, 0, :2]
        elif sensor.position is not None:
            paths[name] = sensor.pose[:1, :2]
    return paths


def draw_site(
    axes: "Axes",
    network: Network,
    paths: Mapping[str, Array],
    scans: Sequence[Scan],
    plan: Sequence[Array] = (),
) -> None:
    """All that the network file says of the place. Call `frame` first."""
    draw_network(axes, network, paths)
    if not plan:  # The views would run through its walls.
        draw_views(axes, network, paths, scans)
    draw_zones(axes, network)


def note_unplaced(axes: "Axes", network: Network, paths: Mapping[str, Array]) -> None:
    """Only its scans say where a moving sensor was."""
    if absent := [name for name in network.sensors if name not in paths]:
        text = f"not drawn, as no reading gives a pose: {literal(', '.join(absent), 30)}"
        axes.set_title(text, loc="right", size=8, weight="normal", color=GREY)


def shape_of(points: Array, flattest: float) -> float:
    """The `shape` that suits those points (n, 2) in a `frame`, which is never higher than wide."""
    wide, high = np.ptp(points, axis=0)
    return float(np.clip(high / wide, flattest, 1.0)) if wide else 1.0


def frame(axes: "Axes", points: Array, shape: float = 1.0) -> None:
    """Show the points (n, 2) to scale, in a view that is `shape` times as high as it is wide."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    width = 1.18 * max(high[0] - low[0], (high[1] - low[1]) / shape)
    width = max(width, 1e-3) if width else _LONE_WIDTH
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
    draw_sensor_paths(axes, paths)
    size = 8 if len(ends) <= _MANY else 4
    points = np.array(list(ends.values()))
    axes.plot(*points.T, "^", color=SENSOR, ms=size, mec="w", mew=0.6, zorder=6, label="sensor")
    add_labels(axes, sensor_labels(axes, ends), points)


def draw_sensor_paths(axes: "Axes", paths: Mapping[str, Array], opacity: float = 0.6) -> None:
    """A long leap is where a sensor gave no scans, so its way there is not known."""
    moving = [path for path in paths.values() if len(path) > 1 and np.ptp(path, axis=0).any()]
    if not moving:
        return
    stride = sum(map(len, moving)) // (10 * _MOST_POSES) + 1
    way = joined(np.vstack((path[::stride], path[-1:])) for path in moving)
    is_leap = np.linalg.norm(np.diff(way, axis=0), axis=1) > 0.05 * np.ptp(axes.get_xlim())
    way = np.insert(way, np.flatnonzero(is_leap) + 1, np.nan, axis=0)
    is_gap = np.isnan(way[:, 0])
    look: dict[str, Any] = {"color": SENSOR, "alpha": opacity, "zorder": 1.6}
    axes.plot(*way.T, lw=0.8, label="sensor's path", **look)
    axes.plot(*way[np.roll(is_gap, 1) & np.roll(is_gap, -1)].T, ".", ms=2.5, mew=0, **look)


def sensor_labels(axes: "Axes", places: Mapping[str, Array]) -> list[Label]:
    """Sensors too close to be told apart share a label."""
    if len(places) > _MOST_NAMES:
        return []
    near, groups = 0.012 * np.ptp(axes.get_xlim()), dict[str, list[str]]()
    for name, place in places.items():
        beside = (first for first in groups if np.linalg.norm(places[first] - place) < near)
        groups.setdefault(next(beside, name), []).append(name)
    size, labels = 9.0 if len(groups) <= _MANY else 7.0, []
    for first, names in groups.items():
        short = literal(first, 12) + f" +{len(names) - 1}" * (len(names) > 1)
        text = literal(", ".join(names), 36) if len(", ".join(names)) <= 36 else short
        x, y = places[first]
        labels.append(Label(text, (x, y), SENSOR, short, size, key=first))
    return labels


def add_labels(axes: "Axes", labels: Iterable[Label], marks: Array | None = None) -> None:
    """No two labels of one axes overlap, and one that finds no room is left out."""
    from kmef_ros.analysis.pictures.lettering import Lettering

    Lettering.of(axes).add(labels, marks)


def draw_views(
    axes: "Axes", network: Network, paths: Mapping[str, Array], scans: Sequence[Scan] = ()
) -> None:
    """Where the fixed sensors' declared views meet the targets' height, and the outline of each
    moving one's last view. Call `frame` first."""
    latest = {x.sensor: x for x in scans if x.position is not None or x.rotation is not None}
    x, y = (np.linspace(*limits, 300) for limits in (axes.get_xlim(), axes.get_ylim()))
    grid = np.stack(np.meshgrid(x, y, [network.motion.height]), axis=-1).reshape(-1, 3)
    names = [name for name in paths if network.sensors[name].field_of_view][:_MANY]
    for name in names:
        sensor = network.sensors[name]
        place, rotation = pose_of(sensor, latest.get(name)) or (sensor.pose[0], sensor.pose[1:4])
        if len(paths[name]) > 1:
            rim = view_outline(sensor, place, rotation, x[-1] - x[0])
            axes.plot(*rim[:, :2].T, "--", color=READING, lw=0.7, zorder=1, label="last view")
            continue
        margin = view_margin(sensor, grid, place, rotation).reshape(len(y), -1)
        if margin.min() < 0 < margin.max():
            opacity = VIEW_OPACITY * min(4 / len(names), 1)  # Many would add up to a dark blue.
            axes.contourf(x, y, margin, [0, np.inf], colors=[READING], alpha=opacity, zorder=1)
            axes.contour(x, y, margin, [0], colors=[READING], linewidths=0.6, zorder=1)
            axes.fill([], [], color=READING, alpha=3 * VIEW_OPACITY, lw=0, label="field of view")


def draw_zones(axes: "Axes", network: Network) -> None:
    """Those in which no track starts are filled. Call `frame` first."""
    from matplotlib.collections import PolyCollection

    looks: dict[str, dict[str, Any]] = {
        "zone": {"facecolor": "none", "edgecolor": INK, "linestyle": "--", "zorder": 3.2},
        "ignored zone": {"facecolor": PALE, "edgecolor": GREY, "zorder": 1.2},
    }
    for ignore, (kind, look) in enumerate(looks.items()):
        if shapes := [each.polygon for each in network.zones.values() if each.ignore == ignore]:
            axes.add_collection(PolyCollection(shapes, linewidth=0.8, **look), autolim=False)
            axes.fill([], [], linewidth=0.8, label=kind, **look)
    low, high = np.column_stack((axes.get_xlim(), axes.get_ylim()))
    labels = []
    for name, zone in sorted(network.zones.items(), key=lambda each: each[1].ignore)[:_MOST_NAMES]:
        corners = np.array(zone.polygon)
        if (corners.max(axis=0) > low).all() and (corners.min(axis=0) < high).all():
            x, y = _inner_point(corners.clip(low, high))
            colour = GREY if zone.ignore else INK
            labels.append(Label(literal(name), (x, y), colour, size=8, is_centred=True, rank=1))
    add_labels(axes, labels)


def _inner_point(corners: Array) -> tuple[float, float]:
    """The middle of the polygon's widest part at half its height. Its centre may be outside it."""
    y = (corners[:, 1].min() + corners[:, 1].max()) / 2
    ends = np.roll(corners, -1, axis=0)
    crosses = (corners[:, 1] > y) != (ends[:, 1] > y)
    (x0, y0), (x1, y1) = corners[crosses].T, ends[crosses].T
    spans = np.sort(x0 + (y - y0) / (y1 - y0) * (x1 - x0)).reshape(-1, 2)
    return spans[np.argmax(np.diff(spans))].mean() if len(spans) else corners[0, 0], y


def draw_truth(axes: "Axes", *paths: Array, beneath: bool = False) -> None:
    """Many paths go `beneath` the tracks, whose colours they would hide."""
    width, layer = (0.6, 2.5) if beneath else (0.9, 4)
    axes.plot(*joined(paths).T, color=INK, lw=width, zorder=layer, label="truth")
    starts = np.array([each[0] for each in paths])
    size, layer = (5 / max(len(paths) / 8, 1) ** 0.3, 4.5) if beneath else (5, 7)
    axes.plot(
        *starts.T, "o", color="w", mec=INK, ms=size, mew=size / 5, zorder=layer, label="start"
    )


def joined(lines: Iterable[Array]) -> Array:
    """Lines (n, 2) as one, with NaN to break it between them."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(part for line in lines for part in (line[:, :2], gap))])


def map_axes(page: "Figure", place: Any) -> "Axes":
    """At that place of the page's grid, with room below it for three rows of `legend_below`."""
    rows = place.subgridspec(2, 1, height_ratios=(page.get_figheight() - 1.7, 0.5), hspace=0)
    page.add_subplot(rows[1]).set_axis_off()
    return page.add_subplot(rows[0], anchor="N")


def legend_below(axes: "Axes", columns: int) -> Any:
    """With the first entry of each name."""
    from matplotlib.transforms import ScaledTranslation

    handles, names = axes.get_legend_handles_labels()
    entries = dict(zip(names[::-1], handles[::-1], strict=True))
    names = list(dict.fromkeys(names))
    below = axes.transAxes + ScaledTranslation(0, -0.42, axes.figure.dpi_scale_trans)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    handles = [entries[each] for each in names]
    return axes.legend(handles, names, ncol=columns, bbox_transform=below, **place)


def true_paths(truths: Iterable[Truth], start: float, end: float) -> list[Array]:
    """Of the targets that exist between those times."""
    spans = ((each, max(start, each.t[0]), min(end, each.t[-1])) for each in truths)
    return [true_path(each, first, last) for each, first, last in spans if first <= last]


def true_path(truth: Truth, start: float, end: float) -> Array:
    """(n, 2) between those times."""
    inner = truth.t[(truth.t > start) & (truth.t < end)]
    return truth.position_at([start, *inner, end])[:, :2]


def extent_of(
    track: EstimateTable, true: Array, paths: Mapping[str, Array], network: Network | None
) -> Array:
    """The points that a map must show. An estimate far outside the scene may fall off it, and so
    may an ignored zone."""
    zones = list(network.zones.values()) if network else []
    scene = np.concatenate([true, *paths.values(), *(x.polygon for x in zones if not x.ignore)])
    ignored = (each.polygon for each in zones if each.ignore)
    others = np.vstack((track.position[:, :2], track.peaks[:, :, 1:3].reshape(-1, 2), *ignored))
    if not len(scene):
        return np.zeros((1, 2))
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
