"""The one-page report: the map, the error within its bound, consistency and sensor errors."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.analysis import metrics
from kmef_ros.analysis.pictures import track_map, trails
from kmef_ros.analysis.pictures.charts import (
    bound_of,
    draw_consistency,
    draw_height,
    draw_sensor_errors,
    heading,
    legend_above,
    line_width,
    log_scale,
    time_axis,
)
from kmef_ros.analysis.pictures.style import (
    ESTIMATE,
    INK,
    READING,
    RIVAL,
    literal,
    new_figure,
    save,
)
from kmef_ros.analysis.residuals import sensor_errors
from kmef_ros.analysis.wording import counted, figure
from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def write_report(
    path: str | Path,
    table: EstimateTable,
    truth: Truth,
    network: Network | None = None,
    scans: Sequence[Scan] | None = None,
    title: str = "",
    score: metrics.Score | None = None,
    measured_at: ArrayLike | None = None,
) -> None:
    """Sensors are drawn given the network, and their errors given its scans too.

    `score` is for the heading. `measured_at` is as in `metrics.score`: the steps that it leaves
    unscored are shaded.
    """
    score = score or metrics.score(table, truth, measured_at)
    track = table[metrics.is_scored(table.t, truth)].one_per_step()
    stamps = None if measured_at is None else np.unique(measured_at)
    unscored = ~metrics.is_scored(track.t, truth, stamps)
    errors = sensor_errors(network, scans, truth) if network and scans else []
    charts = [_draw_error]
    charts += [_draw_consistency] * (score.anees is not None)
    charts += [_draw_height] * (score.vertical_rmse is not None)
    origin, time_label = time_axis(track.t)
    with new_figure(12.6, 7) as page:
        grid = page.add_gridspec(len(charts) + bool(errors), 2, wspace=0.0, hspace=0.0)
        _draw_map(track_map.map_axes(page, grid[:, 0]), track, truth, network, scans or ())
        for row, chart in enumerate(charts):
            axes = page.add_subplot(grid[row, 1])
            chart(axes, track.t - origin, track, truth)
            if unscored.any():
                _shade(axes, track.t - origin, unscored, "not scored" if row == 0 else None)
            axes.margins(x=0)
            if row == len(charts) - 1:
                axes.set_xlabel(time_label)
            legend_above(axes)
        if network and errors:
            draw_sensor_errors(page.add_subplot(grid[-1, 1]), errors, network)
        page.suptitle(_heading(title, score), fontsize=11.5, wrap=True)
        save(page, path)


def _heading(title: str, score: metrics.Score) -> str:
    parts = [f"RMSE {figure(score.rmse)} m"]
    if score.ambiguous_steps:
        parts[-1] += f" ({counted(score.ambiguous_steps, 'step')} ambiguous)"
    if score.anees is not None:
        parts.append(f"ANEES {figure(score.anees)}")
    return heading(title, parts, score)


def _draw_map(
    axes: "Axes", track: EstimateTable, truth: Truth, network: Network | None, scans: Sequence[Scan]
) -> None:
    true = track_map.true_path(truth, track.t[0], track.t[-1])
    paths = track_map.sensor_paths(network, scans) if network else {}
    track_map.frame(axes, track_map.extent_of(track, true, paths, network), 1.0)
    track_map.draw_truth(axes, true)
    trails.draw_track(axes, track)
    if network:
        track_map.draw_site(axes, network, paths, scans)
        track_map.note_unplaced(axes, network, paths)
    kind = literal(track.class_name[-1])
    axes.set_title(f"Track ({kind})" if kind else "Track")
    track_map.legend_below(axes, 4).set_in_layout(False)


def _draw_error(axes: "Axes", t: Array, track: EstimateTable, truth: Truth) -> None:
    error = np.linalg.norm((track.position - truth.position_at(track.t))[:, :2], axis=1)
    bound = bound_of(track)
    axes.plot(t, error, color=ESTIMATE, lw=line_width(t), label="error")
    if not np.isnan(bound).any():
        axes.fill_between(t, 0, bound, color=ESTIMATE, alpha=0.18, lw=0, label="95 % bound")
    if (track.hypotheses > 1).any():
        gaps = track.peaks[:, :, 1:3] - truth.position_at(track.t)[:, None, :2]
        nearest = np.fmin.reduce(np.linalg.norm(gaps, axis=2), axis=1)
        axes.plot(t, nearest, ".", color=RIVAL, ms=3, label="nearest peak")
    tops = np.fmax(error, bound)
    usual = np.quantile(tops, 0.25)
    if tops.max() > 12 * usual > 0:  # A wide start would flatten all the rest.
        log_scale(axes, usual / 20, 1.3 * tops.max())
    else:
        axes.set_ylim(0, 1.1 * max(error.max(), min(tops.max(), 2 * np.quantile(tops, 0.9)), 1e-9))
    axes.set(title="Position error", ylabel="m")


def _draw_consistency(axes: "Axes", t: Array, track: EstimateTable, truth: Truth) -> None:
    draw_consistency(axes, t, metrics.normalised_errors(track, truth))


def _draw_height(axes: "Axes", t: Array, track: EstimateTable, truth: Truth) -> None:
    axes.plot(t, truth.position_at(track.t)[:, 2], color=INK, lw=0.9, zorder=3, label="truth")
    draw_height(axes, t, track)


def _shade(axes: "Axes", t: Array, where: Array, label: str | None) -> None:
    """Over the chart's whole height, and halfway to the steps on either side."""
    edges = np.concatenate((t[:1], (t[1:] + t[:-1]) / 2, t[-1:]))
    for start, end in edges[np.diff(where, prepend=False, append=False)].reshape(-1, 2):
        axes.axvspan(start, end, color=READING, alpha=0.16, lw=0, zorder=0.5, label=label)
        label = None
