"""The one-page report for several targets: the map, GOSPA, identities and consistency."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kmef_ros.analysis.metrics import nees_of
from kmef_ros.analysis.pictures import charts, track_map, trails
from kmef_ros.analysis.pictures.labels import Label
from kmef_ros.analysis.pictures.looks import Look, rows_by_track, track_looks
from kmef_ros.analysis.pictures.style import GREY, INK, PALE, READING, literal, new_figure, save
from kmef_ros.analysis.residuals import sensor_errors
from kmef_ros.analysis.several.matching import UNREPORTED, Matching, match
from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import TracksScore, score_tracks
from kmef_ros.analysis.wording import figure
from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TARGETS = 20  # in the chart of identities; those seen longest are shown


def write_tracks_report(
    path: str | Path,
    table: EstimateTable,
    truths: Mapping[str, Truth],
    network: Network | None = None,
    scans: Sequence[Scan] = (),
    title: str = "",
    rules: ScoringRules | None = None,
    score: TracksScore | None = None,
    plan: Sequence[Array] = (),
) -> None:
    """The panels show the first node, and the heading has the score of all. `plan` has the corners
    of each wall or shelf."""
    score = score or score_tracks(table, truths, rules)
    table = table[np.isin(table.node, table.nodes[:1])]
    matching = match(table, truths, rules or ScoringRules())
    table = trails.thinned(table, rows_by_track(table, ~np.isin(table.status, UNREPORTED)))
    followers = np.append(matching.table.track, -1)[matching.followed]
    looks = track_looks(table, [set(each.tolist()) for each in followers.T])
    errors = sensor_errors(network, scans, truths) if network and scans else []
    origin, time_label = charts.time_axis(matching.t)
    t, is_paired = matching.t - origin, matching.paired >= 0
    covariance = matching.table.covariance[matching.paired[is_paired]]
    nees = nees_of(matching.errors[is_paired], covariance)
    has_nees = bool(len(nees)) and not np.isnan(nees).any()
    heights = [1 + min(score.targets, _MOST_TARGETS) / 12, 1, *[1] * (has_nees + bool(errors))]
    with new_figure(12.8, 7.2) as page:
        grid = page.add_gridspec(len(heights), 2, wspace=0.0, hspace=0.0, height_ratios=heights)
        above = track_map.map_axes(page, grid[:, 0])
        _draw_map(above, table, truths, matching, looks, network, scans, plan)
        panels = [page.add_subplot(grid[row, 1]) for row in range(2 + has_nees)]
        _draw_identities(panels[0], t, matching, followers, looks)
        _draw_gospa(panels[1], t, matching)
        if has_nees:
            charts.draw_consistency(panels[2], t[np.nonzero(is_paired)[0]], nees)
        for axes in panels:
            axes.set_xlim(t[0], max(t[-1], t[0] + 1e-6))
            charts.legend_above(axes)
        panels[-1].set_xlabel(time_label)
        if network and errors:
            charts.draw_sensor_errors(page.add_subplot(grid[-1, 1]), errors, network)
        parts = [f"GOSPA {figure(score.gospa)} m", f"IDF1 {score.idf1:.2f}"]
        parts.append(f"{score.switches:,} switch{'' if score.switches == 1 else 'es'}")
        text = charts.heading(title, parts, score)
        page.suptitle(text, fontsize=11.5, wrap=True)
        save(page, path)


def _draw_map(
    axes: "Axes",
    table: EstimateTable,
    truths: Mapping[str, Truth],
    matching: Matching,
    looks: Mapping[int, Look],
    network: Network | None,
    scans: Sequence[Scan],
    plan: Sequence[Array],
) -> None:
    true = track_map.true_paths(truths.values(), matching.t[0], matching.t[-1] + 1e-6)
    paths = track_map.sensor_paths(network, scans) if network else {}
    track_map.frame(
        axes, track_map.extent_of(table, matching.true[matching.visible], paths, network)
    )
    track_map.draw_plan(axes, plan)
    track_map.draw_truth(axes, *true, beneath=True)
    trails.draw_tracks(axes, table, looks)
    if network:
        track_map.draw_site(axes, network, paths, scans, plan)
        track_map.note_unplaced(axes, network, paths)
    axes.set_title("Tracks")
    track_map.legend_below(axes, 4).set_in_layout(False)


def _draw_identities(
    axes: "Axes", t: Array, matching: Matching, track: Array, looks: Mapping[int, Look]
) -> None:
    """A bar for each target, in the colour of the `track` (steps, targets) that follows it."""
    lives = matching.visible.sum(axis=0)
    shown = np.sort(np.argsort(-lives, kind="stable")[: min(_MOST_TARGETS, np.sum(lives > 0))])
    step = t[1] - t[0] if len(t) > 1 else 1.0
    spans, colours, labels = [], [], []
    for y, target in enumerate(shown):
        held = np.where(matching.visible[:, target], track[:, target], -2)
        starts = np.flatnonzero(np.diff(held, prepend=-3))
        for start, length in zip(starts, np.diff(starts, append=len(held)), strict=True):
            own, left, width = held[start], t[start] - step / 2, length * step
            if own > -2:
                spans.append((left, left + width, y))
                colours.append(looks[own].colour if own in looks else PALE)
            if own >= 0 and length > 0.01 * len(t):
                size = 8 if len(shown) <= 10 else 6
                labels.append(Label(str(own), (left + width / 2, y), "w", size=size, width=width))
    # The edges part two tracks of one colour.
    charts.draw_bars(axes, spans, 0.8, colours, edgecolors="w", linewidths=0.3 * (len(spans) < 500))
    track_map.add_labels(axes, labels)
    axes.fill([], [], color=PALE, label="visible, with no track")
    charts.name_rows(axes, "Each target's track", [literal(matching.names[x], 12) for x in shown])


def _draw_gospa(axes: "Axes", t: Array, matching: Matching) -> None:
    """Its height is split as its square is."""
    parts = matching.gospa_parts
    heights = parts / np.sqrt(np.maximum(parts.sum(axis=1, keepdims=True), 1e-300))
    labels = ("distance", "missed", "false")
    axes.stackplot(t, heights.T, labels=labels, colors=(READING, GREY, INK), lw=0, step="mid")
    axes.set(title=f"GOSPA, cutoff {figure(matching.cutoff)} m", ylabel="m")
