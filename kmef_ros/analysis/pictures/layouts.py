"""The sensors before and after a calibration, and the paths that it rests on."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kmef_ros.analysis.calibration import Calibration
from kmef_ros.analysis.corrections import X, Y
from kmef_ros.analysis.pictures.labels import Label
from kmef_ros.analysis.pictures.style import (
    ESTIMATE,
    GREY,
    INK,
    SENSOR,
    literal,
    new_figure,
    save,
)
from kmef_ros.analysis.pictures.track_map import (
    add_labels,
    draw_network,
    draw_zones,
    ellipse,
    frame,
    joined,
    legend_below,
    sensor_paths,
)
from kmef_ros.arrays import Array
from kmef_ros.settings.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADING = 0.16  # the length of a sensor's axis, as a share of the map
_FAR_OUT = 1.5  # interquartile ranges beyond a quartile, as in a box plot


def write_layouts(path: str | Path, result: Calibration) -> None:
    before, after = sensor_paths(result.before), sensor_paths(result.after)
    paths = joined(each.position for each in result.fit.paths.pieces())
    with new_figure(10.5, 5.9) as figure:
        whole, moves = figure.subplots(1, 2)
        frame(whole, np.concatenate([_without_strays(paths), *before.values(), *after.values()]))
        whole.set_title("The layout before and after")
        whole.plot(*paths.T, color=ESTIMATE, lw=0.7, alpha=0.8, label="fitted paths")
        old = joined(before.values())
        whole.plot(*old.T, "^", mfc="none", mec=GREY, ms=8, zorder=5, label="as it was")
        _draw_headings(whole, result.before, GREY, ":")
        _draw_headings(whole, result.after, SENSOR, "-")
        draw_network(whole, result.after, after)
        draw_zones(whole, result.after)
        legend_below(whole, 4)
        _draw_moves(moves, result)
        save(figure, path)


def _without_strays(points: Array) -> Array:
    """A stretch that only one bearing holds may be fitted at any distance along it."""
    low, high = np.nanquantile(points, (0.25, 0.75), axis=0)
    reach = _FAR_OUT * np.max(high - low)
    return np.asarray(points[((points >= low - reach) & (points <= high + reach)).all(axis=1)])


def _draw_headings(axes: "Axes", network: Network, colour: str, style: str) -> None:
    length = _HEADING * np.ptp(axes.get_xlim())
    for sensor in network.sensors.values():
        if sensor.position is not None and sensor.angles:
            way = length * np.array([math.cos(sensor.yaw), math.sin(sensor.yaw)])
            axes.plot(*(sensor.pose[0, :2] + [0 * way, way]).T, style, color=colour, lw=1.1)


def _draw_moves(axes: "Axes", result: Calibration) -> None:
    """Each fitted position about the old one, where the map is too coarse to show it."""
    found, outlines = result.found, []
    for index in np.unique(found.sensor[found.column <= Y]).tolist():
        own = np.flatnonzero((found.sensor == index) & (found.column <= Y))
        scale = np.zeros((2, len(own)))
        scale[found.column[own] - X, range(len(own))] = found.std[own]
        move, spread = scale @ found.mean[own], scale @ found.covariance[np.ix_(own, own)] @ scale.T
        outlines.append(ellipse(move, spread))
        axes.plot([0, move[0]], [0, move[1]], color=SENSOR, lw=0.8, marker="^", markevery=[1])
        axes.fill(*outlines[-1].T, color=SENSOR, alpha=0.15, lw=0)
        name = literal(found.columns.names[index])
        add_labels(axes, [Label(name, (move[0], move[1]), INK, size=9)], move[None])
    if not outlines:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No position was free to move.", ha="center", color=GREY)
        return
    frame(axes, np.concatenate([np.zeros((1, 2)), *outlines]))
    axes.plot(0, 0, "^", mfc="w", mec=GREY, ms=8)
    axes.set(title="How far each moved, with its 95 % ellipse")
    axes.set(xlabel="change in x (m)", ylabel="change in y (m)")
