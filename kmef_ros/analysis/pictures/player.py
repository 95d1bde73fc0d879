"""The parts of an animation that move. They are drawn over a background that is kept.

Import this only to draw, since it loads matplotlib.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from kmef_ros.analysis.history import History
from kmef_ros.analysis.pictures import track_map, trails
from kmef_ros.analysis.pictures.lettering import Lettering
from kmef_ros.analysis.pictures.looks import Look, rows_by_track, track_looks
from kmef_ros.analysis.pictures.scan_marks import marks_of, pose_of
from kmef_ros.analysis.pictures.style import (
    ESTIMATE,
    GREY,
    INK,
    OCCUPIED,
    READING,
    RIVAL,
    SENSOR,
    literal,
)
from kmef_ros.analysis.several.matching import UNREPORTED
from kmef_ros.analysis.wording import counted, figure
from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

_TRAIL, _LEAST_TRAIL = 130, 15  # steps, if there are several targets
_FEW = 12  # tracks at once; more have shorter and thinner trails
_MOST_HEADS = 300  # with an ellipse and a box
_MOST_NAMES = 60
_ZONE_LOOKS: dict[str, dict[str, Any]] = {
    "occupied": {"facecolor": OCCUPIED, "alpha": 0.4, "linewidth": 0},
    "blind": {"facecolor": "none", "edgecolor": GREY, "hatch": "//", "linewidth": 0},
}


def shown_of(table: EstimateTable, is_several: bool) -> EstimateTable:
    """A sample of the rows that an animation shows."""
    shown = ~np.isin(table.status, UNREPORTED) if is_several else None
    return trails.thinned(table, rows_by_track(table, shown))


class Player:
    """`table` is one node's, in time order. If `is_several`, each track has its look and its id."""

    def __init__(
        self,
        axes: Axes,
        table: EstimateTable,
        shown: EstimateTable,
        truths: Sequence[Truth],
        network: Network,
        moving: Sequence[str],
        history: History | None,
        is_several: bool,
    ) -> None:
        self._axes, self._table, self._truths, self._network = axes, table, truths, network
        self._moving, self._history, self._is_several = moving, history, is_several
        self._is_single = table.hypotheses == 1
        self._is_shown = ~np.isin(table.status, UNREPORTED if is_several else ())
        at_once = np.unique(table.t[self._is_shown], return_counts=True)[1].max(initial=0)
        self._crowd = max(at_once / _FEW, 1.0)
        share = 2 / max(at_once, 4) if is_several else np.inf
        self._longest_trail = max(share, 0.08) * np.ptp(axes.get_xlim())
        plain = dict.fromkeys(shown.track.tolist(), Look(ESTIMATE))
        self._looks = track_looks(shown) if is_several else plain
        styles: dict[str, dict[str, Any]] = {
            "views": {"color": READING, "lw": 0.6},
            "rays": {"color": READING, "lw": 0.9, "label": "reading"},
            "dots": {"color": SENSOR if is_several else READING, "marker": "o", "ms": 3, "ls": ""},
            "carried": {"color": SENSOR, "marker": "^", "ms": 8, "mec": "w", "ls": ""},
            "truth": {"color": INK, "lw": 0.6 if is_several else 0.9},
            "peaks": {"color": RIVAL, "marker": "o", "ms": 6, "ls": ""},
            "target": {"color": INK, "marker": "o", "ms": 2.2 if is_several else 3.5, "ls": ""},
        }
        named = {"carried": "sensor" * bool(moving), "truth": "truth" * bool(truths)}
        named["dots"] = "detection" * is_several
        named["peaks"] = "rival peaks" * (not self._is_single.all())
        for name, label in named.items():
            styles[name]["label"] = label or None
        self._lines = {
            name: axes.plot([], [], animated=True, **each)[0] for name, each in styles.items()
        }
        axes.plot([], [], color=ESTIMATE, lw=1.8, label="estimate")
        for label, look in _ZONE_LOOKS.items() if history and history.spells else ():
            axes.fill([], [], label=label, **look)
        self._caption = axes.text(1, 1.013, "", ha="right", transform=axes.transAxes, animated=True)
        self._fixed_names = Lettering.of(axes)
        self._names = Lettering(axes, beneath=self._fixed_names)
        self._names.set_animated(True)

    def draw(self, t: float, elapsed: float, latest: Mapping[str, Scan]) -> None:
        """`latest` has each sensor's last scan."""
        steps = max(_TRAIL / self._crowd**2, _LEAST_TRAIL) if self._is_several else np.inf
        trail = steps * self._network.period
        since, now = t - min(trail, elapsed), self._table[self._rows(t, t)]
        self._names.clear()
        self._draw_zones(t)
        self._draw_sensors(t, now, latest)
        self._draw_trails(since, t)
        self._draw("truth", [*map(self._tail, track_map.true_paths(self._truths, since, t + 1e-6))])
        self._draw_heads(now)
        true = track_map.true_paths(self._truths, t - 1e-6, t + 1e-6)
        self._draw("target", [each[-1:] for each in true])
        self._caption.set_text(f"{self._state(now, true)}   {elapsed:.1f} s")
        for artist in (self._fixed_names, self._names, self._caption):
            self._axes.draw_artist(artist)

    def _rows(self, since: float, t: float) -> Array:
        first, after = np.searchsorted(self._table.t, (since - 1e-6, t + 1e-6))
        return first + np.flatnonzero(self._is_shown[first:after])

    def _draw_zones(self, t: float) -> None:
        history, zones = self._history, self._network.zones
        spells = {x: history.spell_at(x, t) for x in zones if history and x in history.spells}
        occupied = [zones[name].polygon for name, spell in spells.items() if spell.tracks]
        blind = [zones[name].polygon for name, spell in spells.items() if not spell.watched]
        for shapes, look in zip((occupied, blind), _ZONE_LOOKS.values(), strict=True):
            if shapes:
                self._flash(self._axes.add_collection(PolyCollection(shapes, **look), False))

    def _draw_sensors(self, t: float, now: EstimateTable, latest: Mapping[str, Scan]) -> None:
        network, targets = self._network, now.position[now.hypotheses == 1, :2]
        marks = marks_of(network, latest.values(), t, targets, np.ptp(self._axes.get_xlim()))
        for name, lines in marks._asdict().items():
            self._draw(name, lines)
        poses = {name: pose_of(network.sensors[name], latest.get(name)) for name in self._moving}
        places = {name: pose[0][:2] for name, pose in poses.items() if pose}
        points = np.reshape(list(places.values()), (-1, 2))
        self._draw("carried", [points])
        self._names.add(track_map.sensor_labels(self._axes, places), points)

    def _draw_trails(self, since: float, t: float) -> None:
        table, rows = self._table, self._rows(since, t)
        rows = rows[np.argsort(table.track[rows], kind="stable")]
        tracks, starts = np.unique(table.track[rows], return_index=True)
        ways = [trails.path_of(table, own, self._is_single) for own in np.split(rows, starts[1:])]
        ways, looks = [*map(self._tail, ways)], [self._looks[each] for each in tracks.tolist()]
        if looks:
            self._flash(trails.draw_lines(self._axes, ways, looks, 1.8 / self._crowd**0.3))

    def _tail(self, way: Array) -> Array:
        """Targets that circle in a small space would fill it with their trails."""
        lengths = np.nancumsum(np.linalg.norm(np.diff(way, axis=0), axis=1)[::-1])
        return way[-2 - np.count_nonzero(lengths <= self._longest_trail) :]

    def _draw_heads(self, now: EstimateTable) -> None:
        single = np.flatnonzero(now.hypotheses == 1)
        self._draw("peaks", [now.peaks[now.hypotheses > 1, :, 1:].reshape(-1, 3)])
        outlines, looks = [], []
        for row in single[:_MOST_HEADS]:
            parts = [trails.box_at(now, row)]
            if not np.isnan(now.covariance[row, :2, :2]).any():
                parts.append(track_map.ellipse(now.position[row], now.covariance[row]))
            outlines.append(track_map.joined(parts))
            looks.append(Look(self._looks[now.track[row]].colour))
        if looks:
            self._flash(trails.draw_lines(self._axes, outlines, looks, 1.2 / self._crowd**0.3))
        if self._is_several and len(now):
            points, own = now.position[:, :2], [self._looks[each] for each in now.track.tolist()]
            self._flash(trails.draw_markers(self._axes, points, own, 6 / self._crowd**0.2))
            rows = range(min(len(now), _MOST_NAMES))
            self._names.add(trails.labels_of(now, rows, self._looks), points)

    def _state(self, now: EstimateTable, true: Sequence[Array]) -> str:
        if self._is_several or not len(now):
            return counted(len(now), "track")
        status = f"{literal(now.class_name[0], 12)} {literal(now.status[0], 12)}".lstrip()
        if now.hypotheses[0] > 1:
            return f"{status}   {now.hypotheses[0]} possible places"
        errors = (float(np.linalg.norm(now.position[0, :2] - each[-1])) for each in true)
        return "   ".join([status, *(f"error {figure(each, 2)} m" for each in errors)])

    def _draw(self, name: str, lines: Sequence[Array]) -> None:
        self._lines[name].set_data(*track_map.joined(lines).T)
        self._axes.draw_artist(self._lines[name])

    def _flash(self, artist: Any) -> None:
        """Draw it in this frame alone."""
        self._axes.draw_artist(artist)
        artist.remove()
