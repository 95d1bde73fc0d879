"""Draws tracks on a map: their paths, ellipses, boxes, markers and names."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kmef_ros.analysis.pictures.labels import Label
from kmef_ros.analysis.pictures.looks import Look, rows_by_track
from kmef_ros.analysis.pictures.style import ESTIMATE, GREY, RIVAL, literal
from kmef_ros.analysis.pictures.track_map import add_labels, ellipse, joined
from kmef_ros.arrays import Array
from kmef_ros.geometry.boxes import box_outline
from kmef_ros.recordings.tables.estimates import EstimateTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNSEEN = ("coasting", "lost")

_ELLIPSES = 14  # along a lone track
_FEW = 20  # tracks; more are drawn without ellipses and boxes
_MOST_NAMES = 100  # of tracks on a map; the longest get theirs
_THRONG = 400  # tracks; more are drawn as faint paths alone, which show where the traffic goes
_MOST_POINTS = 60_000  # on all paths
_MOST_PEAKS = 3000
_MARKER_SCALES = {"o": 1.0, "s": 0.95, "D": 0.85, "*": 1.5}  # so that all look as large


def name_of(track: EstimateTable, row: int) -> str:
    """The id, and the label and the class if it has them."""
    name = f"{track.track[row]} {literal(track.label[row], 12)}".strip()
    return f"{name} ({literal(track.class_name[row], 12)})" if track.class_name[row] else name


def labels_of(table: EstimateTable, rows: Sequence[int], looks: Mapping[int, Look]) -> list[Label]:
    """In a crowd they are smaller, and hold the id alone."""
    labels = []
    for row in rows:
        track, (x, y) = int(table.track[row]), table.position[row, :2]
        text = name_of(table, row) if len(rows) <= _FEW else str(track)
        size = 9.0 if len(rows) <= _FEW else 7.5
        look: dict[str, Any] = {"is_bold": True, "rank": 2, "key": track}
        labels.append(Label(text, (x, y), looks[track].colour, str(track), size, **look))
    return labels


def box_at(track: EstimateTable, row: int) -> Array:
    """The outline (n, 2), which is empty if its size is not known."""
    box = track.length[row], track.width[row], track.heading[row]
    return box_outline(track.position[row, :2], *box)


def draw_track(axes: "Axes", track: EstimateTable) -> None:
    """One node's estimates of the one target, whatever its ids."""
    looks = dict.fromkeys(track.track.tolist(), Look(ESTIMATE))
    _draw_paths(axes, thinned(track, rows_by_track(track)), looks, 1.5)
    _draw_extras(axes, track, np.arange(len(track)), ESTIMATE, _ELLIPSES)


def draw_ends(axes: "Axes", track: EstimateTable) -> None:
    """Where the one target was first and last, if no truth shows which way it went."""
    for row, name, face, edge in ((0, "start", "w", ESTIMATE), (-1, "last place", ESTIMATE, "w")):
        if track.hypotheses[row] == 1:
            axes.plot(*track.position[row, :2], "o", c=face, mec=edge, ms=5.5, zorder=5, label=name)


def draw_tracks(axes: "Axes", table: EstimateTable, looks: Mapping[int, Look]) -> None:
    """One node's tracks, each in its look, with its marker and its name where it was last."""
    tracks = sorted(rows_by_track(table).values(), key=len, reverse=True)
    crowd = max(len(tracks) / _FEW, 1.0)
    if len(tracks) > _THRONG:
        _draw_paths(axes, table, looks, 0.5, max((_THRONG / len(tracks)) ** 0.5 / 1.5, 0.1))
        return
    _draw_paths(axes, table, looks, 1.5 / crowd**0.3)
    for rows in tracks if len(tracks) <= _FEW else ():
        _draw_extras(axes, table, rows, looks[table.track[rows[0]]].colour, 5)
    ends = [int(rows[-1]) for rows in tracks]
    marked = [looks[track] for track in table.track[ends].tolist()]
    draw_markers(axes, table.position[ends, :2], marked, 6 / crowd**0.2)
    if tracks:
        axes.plot([], [], "o", color=ESTIMATE, ms=5, label="last place")
    add_labels(axes, labels_of(table, ends[:_MOST_NAMES], looks), table.position[ends, :2])


def thinned(table: EstimateTable, tracks: Mapping[int, Array]) -> EstimateTable:
    """Enough of those rows to draw the tracks' paths, with the ends of each."""
    stride = sum(map(len, tracks.values())) // _MOST_POINTS + 1
    kept = [np.append(rows[:-1:stride], rows[-1]) for rows in tracks.values()]
    return table[np.sort(np.concatenate([np.zeros(0, int), *kept]))]


def draw_lines(axes: "Axes", lines: Sequence[Array], looks: Sequence[Look], width: float) -> Any:
    """As one artist, which stays quick with thousands."""
    from matplotlib.collections import LineCollection

    drawn = LineCollection(
        lines,
        colors=[each.colour for each in looks],
        linestyles=[each.dash for each in looks] or "-",
        linewidths=width,
        zorder=3,
    )
    return axes.add_collection(drawn, autolim=False)


def draw_markers(axes: "Axes", points: Array, looks: Sequence[Look], size: float) -> Any:
    from matplotlib.markers import MarkerStyle
    from matplotlib.transforms import Affine2D

    shapes = {}
    for name in {each.marker for each in looks}:
        marker = MarkerStyle(name)
        scaled = marker.get_transform() + Affine2D().scale(_MARKER_SCALES.get(name, 1.2))
        shapes[name] = marker.get_path().transformed(scaled)
    drawn = axes.scatter(points[:, 0], points[:, 1], s=size**2, linewidths=size / 9, zorder=5)
    drawn.set_paths([shapes[each.marker] for each in looks])
    drawn.set_facecolor(["w" if each.is_hollow else each.colour for each in looks])
    drawn.set_edgecolor([each.colour if each.is_hollow else "w" for each in looks])
    return drawn


def path_of(table: EstimateTable, rows: Array, shown: Array) -> Array:
    """One track's positions (n, 2), with NaN to break the line at the rows that are not `shown`."""
    return broken(np.where(shown[rows, None], table.position[rows, :2], np.nan), table.t[rows])


def broken(line: Array, t: Array) -> Array:
    """The line (n, 2), with NaN where its times have a gap, as while a track was lost."""
    steps = np.diff(t)
    gaps = np.flatnonzero(steps > 2.5 * np.median(steps)) if len(steps) else steps
    return np.insert(line, gaps + 1, np.nan, axis=0) if len(gaps) else line


def _draw_paths(
    axes: "Axes",
    table: EstimateTable,
    looks: Mapping[int, Look],
    width: float,
    opacity: float = 1.0,
) -> None:
    """Where there are several peaks, they are drawn and not their mean."""
    single, unseen = table.hypotheses == 1, np.isin(table.status, UNSEEN)
    tracks = rows_by_track(table)
    is_seen, is_coasting = single & ~unseen, single & unseen
    seen = [path_of(table, rows, is_seen) for rows in tracks.values()]
    draw_lines(axes, seen, [looks[each] for each in tracks], width).set_alpha(opacity)
    if tracks:
        axes.plot([], [], color=ESTIMATE, lw=1.5, label="estimate")
    if is_coasting.any():
        ways = (path_of(table, rows, is_coasting) for rows in tracks.values())
        axes.plot(*joined(ways).T, ":", color=GREY, lw=width / 1.5, alpha=opacity, zorder=2)
        axes.plot([], [], ":", color=GREY, lw=1, label="coasting")
    if not single.all():
        peaks = table.peaks[~single][:: (~single).sum() // _MOST_PEAKS + 1].reshape(-1, 4)
        sizes = 4 + 16 * np.nan_to_num(peaks[:, 0])
        x, y = peaks[:, 1:3].T
        axes.scatter(x, y, s=sizes, c=RIVAL, lw=0, zorder=5, label="rival peaks")


def _draw_extras(axes: "Axes", table: EstimateTable, rows: Array, colour: str, most: int) -> None:
    """Some ellipses along those rows, and the last box."""
    rows = rows[(table.hypotheses[rows] == 1) & ~np.isin(table.status[rows], UNSEEN)]
    known = rows[~np.isnan(table.covariance[rows, :2, :2]).any(axis=(1, 2))]
    drawn: list[Array] = []  # They are kept apart, as a pile of them would hide the track.
    for row in known[:: max(len(known) // most, 1)]:
        centre = table.position[row, :2]
        ring = ellipse(centre, table.covariance[row])
        reach = np.linalg.norm(ring - centre, axis=1).max()
        if all(np.linalg.norm(centre - other) > reach for other in drawn):
            axes.fill(*ring.T, color=colour, alpha=0.18, lw=0, zorder=2, label="95 % ellipse")
            drawn.append(centre)
    for row in rows[np.isfinite(table.length[rows] + table.width[rows])][-1:]:
        axes.plot(*box_at(table, row).T, color=colour, lw=0.9, zorder=3.5)
        axes.plot([], [], "s", color=colour, mfc="none", mew=0.9, label="last box")
