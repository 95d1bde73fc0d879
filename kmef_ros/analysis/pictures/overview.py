"""The one-page picture of a run with no truth: the map, and beside it what happened when."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kmef_ros.analysis.history import History
from kmef_ros.analysis.pictures import charts, timelines, track_map, trails
from kmef_ros.analysis.pictures.looks import Look, rows_by_track, track_looks
from kmef_ros.analysis.pictures.scan_marks import detections_of
from kmef_ros.analysis.pictures.style import ESTIMATE, GREY, new_figure, save
from kmef_ros.analysis.wording import counted, figure
from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.settings.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Chart = tuple[float, Callable[["Axes"], None]]  # with its height in inches
_ROW = 0.125  # inches
_FEW = 8  # tracks; the speeds of more would be a tangle


def write_overview(
    path: str | Path,
    table: EstimateTable,
    network: Network,
    scans: Sequence[Scan],
    history: History,
    title: str = "",
    note: str = "",
) -> None:
    """`table` is one node's, in time order, and may be empty. `note` ends the heading."""
    run = _Run(table, network, scans, history)
    panels = list(run.charts())
    heights = [height for height, _ in panels]
    page_height = max(7.4, sum(heights) + 0.42 * len(panels) + 0.8)
    widths = ((page_height - 1.7) / run.shape, 5.8 + run.margin)
    with new_figure(sum(widths) + 1.9, page_height) as page:
        halves = page.add_gridspec(1, 2, wspace=0.0, width_ratios=widths)
        run.draw_map(track_map.map_axes(page, halves[0]))
        grid = halves[1].subgridspec(len(panels), 1, hspace=0.0, height_ratios=heights)
        for row, (_, draw) in enumerate(panels):
            axes = page.add_subplot(grid[row])
            axes.set_xlim(run.first - run.origin, run.last - run.origin + network.period)
            draw(axes)
            axes.tick_params(labelbottom=row == len(panels) - 1)
            charts.legend_above(axes)
        axes.set_xlabel(run.time_label)
        parts = [counted(len(run.tracks.keys() - {0}) or len(run.tracks), "track")]
        parts += [f"{figure(run.last - run.first, 4)} s", counted(len(history.events), "event")]
        text = charts.heading(title, [*parts, *filter(None, [note])])
        page.suptitle(text, fontsize=11.5)
        save(page, path)


class _Run:
    """What the map and the charts share."""

    def __init__(
        self, table: EstimateTable, network: Network, scans: Sequence[Scan], history: History
    ) -> None:
        self._table, self._network, self._scans, self._history = table, network, scans, history
        self._is_many, self.tracks = network.targets == "many", rows_by_track(table)
        self.first, self.last = span_of(table, network, scans)
        self.origin, self.time_label = charts.time_axis(np.array([self.first, self.last]))
        shown = rows_by_track(table, table.status != "lost") if self._is_many else self.tracks
        self._mapped = mapped = trails.thinned(table, shown)
        self._looks = dict.fromkeys(self.tracks, Look(GREY if self._is_many else ESTIMATE))
        self._looks |= track_looks(mapped) if self._is_many else {}
        self._paths = track_map.sensor_paths(network, scans)
        self._dots = detections_of(network, scans)
        self._extent = track_map.extent_of(
            mapped, scene_of(mapped, self._dots), self._paths, network
        )
        named = self.tracks.values() if len(self.tracks) <= timelines.MOST_ROWS else ()
        longest = max((len(trails.name_of(table, rows[-1])) for rows in named), default=0)
        self.margin = 0.08 * max(longest - 12, 0)  # inches, for long names beside the charts
        self.shape = track_map.shape_of(self._extent, 0.7)

    def draw_map(self, axes: "Axes") -> None:
        table, dots = self._mapped, self._dots
        track_map.frame(axes, self._extent, self.shape)
        if len(dots):
            size = float(np.clip(150 / len(dots) ** 0.5, 2, 4))
            axes.plot(*dots.T, ".", c=GREY, ms=size, mew=0, alpha=0.6, zorder=1.8, rasterized=True)
            axes.plot([], [], ".", color=GREY, ms=4, label="detection")
        if self._is_many:
            trails.draw_tracks(axes, table, self._looks)
        elif len(table):
            trails.draw_track(axes, table)
            trails.draw_ends(axes, table)
        track_map.draw_site(axes, self._network, self._paths, self._scans)
        axes.set_title("Tracks" if self._is_many else "Track")
        track_map.note_unplaced(axes, self._network, self._paths)
        track_map.legend_below(axes, 5).set_in_layout(False)

    def charts(self) -> Iterator[_Chart]:
        table, network, history, origin = self._table, self._network, self._history, self.origin
        if self.tracks:
            lives = (table, self.tracks, self._looks, history, origin, network.period)
            rows = min(len(self.tracks), timelines.MOST_ROWS)
            yield 0.2 + _ROW * rows, lambda axes: timelines.draw_lives(axes, *lives)
        if self._is_many or not self.tracks:
            yield 0.8, lambda axes: timelines.draw_census(axes, table, origin, network.period)
        if len(self._mapped):
            if not self._is_many:
                yield 0.9, self._draw_bound
            if len(self.tracks) <= _FEW or not self._is_many:
                yield 0.9, self._draw_speeds
            if network.motion.dimensions == 3:
                yield 0.9, self._draw_heights
        if zones := min(len(history.spells), timelines.MOST_ZONES):
            yield 0.2 + 1.6 * _ROW * zones, lambda x: timelines.draw_occupancy(x, history, origin)
        height = 0.1 + _ROW * min(len(network.sensors), timelines.MOST_SENSORS)
        yield height, lambda axes: timelines.draw_activity(axes, network, self._scans, origin)

    def _draw_bound(self, axes: "Axes") -> None:
        bound = charts.bound_of(self._mapped)
        self._draw_series(axes, bound)
        axes.set(title="Long half-axis of the 95 % ellipse", ylabel="m")
        usual = np.quantile(bound, 0.25)
        if bound.max() > 12 * usual > 0:  # A wide start would flatten all the rest.
            charts.log_scale(axes, usual / 11, 1.3 * bound.max())
        else:
            axes.set_ylim(0, 1.1 * max(bound.max(), 1e-9))

    def _draw_speeds(self, axes: "Axes") -> None:
        speed = np.linalg.norm(self._mapped.velocity, axis=1)
        self._draw_series(axes, speed)
        top = max(min(speed.max(), 2 * np.quantile(speed, 0.95)), 1e-3)
        axes.set(title="Speed", ylabel="m/s", ylim=(0, 1.1 * top))

    def _draw_heights(self, axes: "Axes") -> None:
        if not self._is_many:
            charts.draw_height(axes, self._mapped.t - self.origin, self._mapped)
            return
        self._draw_series(axes, self._mapped.position[:, 2])
        axes.set(title="Height", ylabel="z (m)")

    def _draw_series(self, axes: "Axes", values: Array) -> None:
        """A line for each track, in its look."""
        t, tracks = self._mapped.t, rows_by_track(self._mapped)
        points = np.column_stack((t - self.origin, values))
        lines = [trails.broken(points[rows], t[rows]) for rows in tracks.values()]
        width = charts.line_width(max(tracks.values(), key=len))
        trails.draw_lines(axes, lines, [self._looks[each] for each in tracks], width)
        axes.update_datalim(points)
        axes.autoscale_view(scalex=False)


def span_of(table: EstimateTable, network: Network, scans: Sequence[Scan]) -> tuple[float, float]:
    """The times of the run's first step and its last."""
    times = [network.step_of(each.t) * network.period for each in (*scans[:1], *scans[-1:])]
    times += [*table.t[:1], *table.t[-1:]]
    return min(times), max(times)


def scene_of(table: EstimateTable, dots: Array) -> Array:
    """What stands in for the truth when a map is framed: the places that readings bore out, or
    with no such track the bulk of the detections."""
    is_sure = table.status == "confirmed"
    rows = is_sure if is_sure.any() else table.status != "lost"
    places = np.vstack((table.position[rows, :2], table.peaks[rows, :, 1:3].reshape(-1, 2)))
    places = places[~np.isnan(places[:, 0])]
    return places if len(places) or not len(dots) else np.quantile(dots, (0.02, 0.98), axis=0)
