"""Charts over time that need no truth: the tracks' lives and number, the zones and the sensors.

Each counts its times from `origin`.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kmef_ros.analysis.history import History
from kmef_ros.analysis.pictures.charts import draw_bars, name_rows
from kmef_ros.analysis.pictures.labels import Label
from kmef_ros.analysis.pictures.looks import Look
from kmef_ros.analysis.pictures.style import GREY, INK, OCCUPIED, PALE, READING, SENSOR, literal
from kmef_ros.analysis.pictures.track_map import add_labels
from kmef_ros.analysis.pictures.trails import draw_markers, name_of
from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.settings.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 30  # of tracks with a row each; more share rows
MOST_ZONES, MOST_SENSORS = 12, 12

_MOST_LANES = 54  # that are high enough to hold an id
_COLUMNS = 600  # into which a chart's time is divided, at most
_STATUSES = {  # each one's bar: its height and its opacity
    "confirmed": (0.8, 1.0),
    "tentative": (0.4, 1.0),
    "coasting": (0.8, 0.35),
    "lost": (0.16, 0.6),
}


def draw_lives(
    axes: "Axes",
    table: EstimateTable,
    tracks: Mapping[int, Array],
    looks: Mapping[int, Look],
    history: History,
    origin: float,
    period: float,
) -> None:
    """A bar for each track, whose shape is its status. `tracks` has each one's rows."""
    is_named = len(tracks) <= MOST_ROWS
    lane_of = {track: y for y, track in enumerate(tracks)} if is_named else _lanes(table, tracks)
    lanes, width = max(lane_of.values(), default=0) + 1, np.ptp(axes.get_xlim())
    has_labels = not is_named and lanes <= _MOST_LANES
    spans, colours, labels = defaultdict(list), defaultdict(list), []
    for track, rows in tracks.items():
        # A spell that is too short to see would only make the picture slow.
        rows = np.append(rows[: -1 : int(width / period / (2 * _COLUMNS)) + 1], rows[-1])
        t, status, y = table.t[rows] - origin, table.status[rows], lane_of[track]
        is_gap = np.diff(t) > 1.5 * period + width / (2 * _COLUMNS)
        starts = np.flatnonzero(np.append(True, (status[1:] != status[:-1]) | is_gap))
        ends = np.where(np.append(is_gap, True), t + period, np.roll(t, -1))
        for first, last in zip(starts, np.append(starts[1:], len(t)) - 1, strict=True):
            spans[status[first]].append((t[first], ends[last], y))
            colours[status[first]].append(looks[track].colour)
            seconds = ends[last] - t[first]
            if has_labels and status[first] == "confirmed" and seconds > 0.02 * width:
                middle = (t[first] + seconds / 2, y)
                labels.append(Label(str(track), middle, "w", size=5.5, width=seconds))
    for status, (height, opacity) in _STATUSES.items():
        if spans[status]:
            draw_bars(axes, spans[status], height, colours[status], alpha=opacity)
            key: dict[str, Any] = {"lw": 8 * height, "alpha": opacity, "solid_capstyle": "butt"}
            axes.plot([], [], color=GREY, label=status, **key)
    add_labels(axes, labels)
    if not is_named:
        name_rows(axes, f"Lives of {len(tracks):,} tracks", [])
        axes.set_ylim(lanes - 0.5, -0.5)
        return
    name_rows(axes, "Lives", [name_of(table, rows[-1]) for rows in tracks.values()])
    if len(set(looks.values())) > len({each.colour for each in looks.values()}):
        edge = axes.get_xlim()[0] - 0.012 * width
        points = np.array([(edge, y) for y in lane_of.values()])
        draw_markers(axes, points, [looks[each] for each in tracks], 5).set_clip_on(False)
        axes.tick_params(axis="y", pad=11)
    if merges := [x for x in history.events if x.kind == "merged" and x.track in lane_of]:
        times, ys = [each.t - origin for each in merges], [lane_of[each.track] for each in merges]
        axes.plot(times, ys, "x", color=INK, ms=4.5, mew=1.1, label="merged")


def _lanes(table: EstimateTable, tracks: Mapping[int, Array]) -> dict[int, int]:
    """As few rows as hold the tracks. Each takes the one that has been free the longest."""
    free_after: list[tuple[float, int]] = []
    lanes = {}
    for track, rows in sorted(tracks.items(), key=lambda each: table.t[each[1][0]]):
        is_free = free_after and free_after[0][0] < table.t[rows[0]]
        lanes[track] = heapq.heappop(free_after)[1] if is_free else len(free_after)
        heapq.heappush(free_after, (table.t[rows[-1]], lanes[track]))
    return lanes


def draw_census(axes: "Axes", table: EstimateTable, origin: float, period: float) -> None:
    """How many tracks have each status. A long run gives the means of many steps."""
    from matplotlib.ticker import MaxNLocator

    edges, steps = _edges(axes, period)
    below = np.zeros(len(edges) - 1)
    shades = {"confirmed": SENSOR, "coasting": READING, "tentative": GREY, "lost": PALE}
    for status, colour in shades.items():
        if len(t := table.t[table.status == status] - origin + period / 2):
            above = below + np.histogram(t, edges)[0] / steps
            axes.stairs(above, edges, baseline=below, fill=True, color=colour, lw=0, label=status)
            below = above
    axes.set(title="Number of tracks", ylim=(0, 1.08 * max(below.max(), 1)))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def draw_occupancy(axes: "Axes", history: History, origin: float) -> None:
    """A row for each zone, or for those that changed most. The number is that of its tracks."""
    busiest = set(sorted(history.spells, key=lambda x: -len(history.spells[x]))[:MOST_ZONES])
    names, width = [each for each in history.spells if each in busiest], np.ptp(axes.get_xlim())
    blind, labels = [], []
    for y, name in enumerate(names):
        spells = np.array([(*spell, end) for spell, end in history.spans(name)])
        start, count, occupancy, watched, end = spells.T
        start, end = start - origin, end - origin
        shares, edges = np.nan_to_num(occupancy), np.append(start, end[-1])
        if len(shares) > _COLUMNS:  # Each column then shows its mean.
            totals = np.append(0, np.cumsum(shares * (end - start)))
            columns = np.linspace(edges[0], edges[-1], _COLUMNS + 1)
            shares, edges = np.diff(np.interp(columns, edges, totals)) / np.diff(columns), columns
        tops = y + 0.42 - 0.84 * shares
        axes.stairs(tops, edges, baseline=y + 0.42, fill=True, color=OCCUPIED, lw=0, zorder=1.5)
        axes.axhline(y + 0.42, color=GREY, lw=0.4)
        blind += [(*each, y) for each in _runs(start, end, watched == 0)]
        for number in np.unique(count[count > 0]):
            runs = _runs(start, end, count == number)
            for first, last in runs[np.diff(runs)[:, 0] > 0.012 * width]:
                middle = ((first + last) / 2, y)
                labels.append(Label(f"{number:.0f}", middle, INK, size=7, width=last - first))
    axes.fill([], [], color=OCCUPIED, lw=0, label="occupancy, 0 to 1")
    if blind:
        draw_bars(axes, blind, 0.84, GREY, alpha=0.4, zorder=2)
        axes.fill([], [], color=GREY, alpha=0.4, lw=0, label="blind")
    add_labels(axes, labels)
    title = "Zones" + f" (busiest {len(names)})" * (len(names) < len(history.spells))
    name_rows(axes, title, [literal(each, 14) for each in names])


def draw_activity(axes: "Axes", network: Network, scans: Sequence[Scan], origin: float) -> None:
    """When each sensor gave scans, or those that were silent the longest."""
    stamps = defaultdict(list)
    for scan in scans:
        stamps[scan.sensor].append((scan.t - origin, len(scan.values)))
    (left, right), spans, heard = axes.get_xlim(), {}, {}
    for name in network.sensors:
        t, detections = np.reshape(stamps[name], (-1, 2)).T
        # A scan stands for the time until the next one is due.
        usual = np.quantile(np.diff(np.unique(t)), 0.5) if len(set(t)) > 1 else 0.0
        reach = max(1.5 * usual, network.period, (right - left) / _COLUMNS)
        spans[name] = _covered(t, reach), _covered(t[detections > 0], reach)
        heard[name] = np.diff(spans[name][0]).sum()
    quietest = set(sorted(spans, key=heard.__getitem__)[:MOST_SENSORS])
    names = [each for each in spans if each in quietest]
    for kind, (label, colour) in enumerate((("empty scans", PALE), ("detections", READING))):
        bars = [(*each, y) for y, name in enumerate(names) for each in spans[name][kind]]
        draw_bars(axes, bars, 0.7, colour)
        if any(len(own[1]) if kind else not np.array_equal(*own) for own in spans.values()):
            axes.fill([], [], color=colour, lw=0, label=label)
    title = "Sensors" + f" (quietest {len(names)})" * (len(names) < len(spans))
    name_rows(axes, title, [literal(each, 14) for each in names])


def _covered(t: Array, reach: float) -> Array:
    """(n, 2): the spans that lie within `reach` after one of the sorted times."""
    is_first, is_last = np.diff(t, prepend=-np.inf) > reach, np.diff(t, append=np.inf) > reach
    return np.column_stack((t[is_first], t[is_last] + reach))


def _runs(start: Array, end: Array, holds: Array) -> Array:
    """(n, 2): the start and end of each unbroken run of the spells for which it `holds`."""
    first, after = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).T
    return np.column_stack((start[first], end[after - 1]))


def _edges(axes: "Axes", period: float) -> tuple[Array, Array]:
    """Of the chart's columns, and how many steps each holds."""
    left, right = axes.get_xlim()
    steps = max(round((right - left) / period), 1)
    bounds = np.append(np.arange(0, steps, -(-steps // _COLUMNS)), steps)
    return left + period * bounds, np.diff(bounds)
