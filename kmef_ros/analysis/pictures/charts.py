"""The charts that the reports share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.analysis.metrics import ELLIPSE_95, Score
from kmef_ros.analysis.pictures.style import ESTIMATE, GREY, INK, PALE, SENSOR, literal
from kmef_ros.analysis.residuals import Errors
from kmef_ros.analysis.several.scores import TracksScore
from kmef_ros.analysis.wording import counted, figure, percent
from kmef_ros.arrays import Array
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.settings.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SERIES = 16  # of sensor errors; the worst are shown
_MOST_SHAPES = 2000  # in one chart of a vector picture; more are drawn as pixels
_NEES_95 = (-np.log(0.975), -np.log(0.025))  # of an honest NEES in 2D, halved


def heading(title: str, parts: Sequence[str], score: Score | TracksScore | None = None) -> str:
    """With the score's coverage, and how far and how often its nodes differ."""
    parts = [literal(title, 36), *parts] if title else [*parts]
    if score and score.coverage is not None:
        parts.append(f"{percent(score.coverage)} inside the 95 % ellipse")
    if score and score.disagreement is not None:
        gap = "agree"
        if score.differing:
            gap = f"differ in {percent(score.differing)} of steps"
            gap += f", ≤ {figure(score.disagreement, 2)} m"
        parts.append(f"{counted(score.nodes, 'node')} {gap}")
    return "   ·   ".join(parts)


def time_axis(t: Array) -> tuple[float, str]:
    """The time to count from, and the axis's label. Epoch times would fill it with digits."""
    origin = t[0] if abs(t[0]) > 10 * np.ptp(t) else 0.0
    return origin, f"time since {origin:.15g} (s)" if origin else "time (s)"


def draw_consistency(axes: "Axes", t: Array, nees: Array) -> None:
    nees = np.clip(nees / 2, 1e-9, 1e9)
    window = np.ones(max(len(t) // 15, 1))
    mean = np.convolve(nees, window, "same") / np.convolve(np.ones(len(t)), window, "same")
    size = 3.5 * line_width(t)
    axes.plot(
        t, nees, ".", color=GREY, ms=size, mew=0, alpha=0.6, label="estimate", rasterized=True
    )
    axes.plot(t, mean, color=ESTIMATE, lw=1.4, label="running mean")
    axes.axhspan(*_NEES_95, color=PALE, alpha=0.5, lw=0, zorder=0, label="95 % if honest")
    axes.axhline(1, color=INK, lw=0.7)
    log_scale(axes, min(0.005, mean.min() / 2), max(20, 2 * nees.max()))
    axes.set(title="Consistency", ylabel="NEES / 2")


def bound_of(track: EstimateTable) -> Array:
    """The long half-axis of each 95 % ellipse."""
    xx, xy, yy = (track.covariance[:, i, j] for i, j in ((0, 0), (0, 1), (1, 1)))
    return np.sqrt(ELLIPSE_95 * np.abs((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)))


def draw_height(axes: "Axes", t: Array, track: EstimateTable) -> None:
    z, bound = track.position[:, 2], 1.96 * np.sqrt(np.abs(track.covariance[:, 2, 2]))
    axes.plot(t, z, color=ESTIMATE, lw=1.4, label="estimate")
    axes.fill_between(t, z - bound, z + bound, color=ESTIMATE, alpha=0.18, lw=0, label="95 % bound")
    axes.set(title="Height", ylabel="z (m)")


def draw_bars(axes: "Axes", spans: ArrayLike, height: float, colours: Any, **look: Any) -> None:
    """Each of the `spans` (n, 3) is a start, an end and a row."""
    from matplotlib.collections import PolyCollection

    start, end, row = np.reshape(spans, (-1, 3)).T
    low, high = row - height / 2, row + height / 2
    corners = np.array([(start, low), (end, low), (end, high), (start, high)]).transpose(2, 0, 1)
    bars = PolyCollection(list(corners), facecolors=colours, **{"linewidths": 0, **look})
    bars.set_rasterized(len(corners) > _MOST_SHAPES)
    axes.add_collection(bars, autolim=False)


def name_rows(axes: "Axes", title: str, names: Sequence[str]) -> None:
    """A row for each, from the top down."""
    axes.set_yticks(range(len(names)), names, fontsize=8 if len(names) <= 10 else 6.5)
    axes.set(title=title, ylim=(max(len(names), 1) - 0.5, -0.5))
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def draw_sensor_errors(axes: "Axes", errors: Sequence[Errors], network: Network) -> None:
    """Each series' median, and its middle 68 and 95 %, which should be 0, ±1 and ±2."""
    scaled = [each.error / network.sensors[each.sensor].noise_std[each.quantity] for each in errors]
    levels = np.array([np.quantile(each, (0.025, 0.16, 0.5, 0.84, 0.975)) for each in scaled])
    shown = np.sort(np.argsort(-np.abs(levels[:, 1:4]).max(axis=1))[:_MOST_SERIES])
    levels, x = levels[shown], np.arange(len(shown))
    axes.axhspan(-1, 1, color=PALE, alpha=0.5, lw=0, zorder=0)
    axes.axhline(0, color=INK, lw=0.7, zorder=1)
    axes.vlines(x, levels[:, 1], levels[:, 3], color=SENSOR, lw=6, label="68 %")
    axes.vlines(x, levels[:, 0], levels[:, 4], color=SENSOR, lw=1, label="95 %")
    axes.plot(x, levels[:, 2], "o", color="w", mec=SENSOR, ms=4.5, label="median")
    is_mixed = len({errors[index].quantity for index in shown}) > 1
    longest = 80 // len(shown) + 2
    names = [
        literal(errors[index].sensor, longest)
        + f"\n{literal(errors[index].quantity.removeprefix('range_'), longest)}" * is_mixed
        for index in shown
    ]
    axes.set_xticks(x, names, fontsize=8 if len(shown) <= 10 else 6.5)
    # An outlier's whisker may run off the chart, so that the boxes stay readable.
    top = max(3.0, min(1.1 * np.abs(levels).max(), 3 * np.abs(levels[:, 1:4]).max()))
    axes.set(xlim=(-0.6, len(shown) - 0.4), ylim=(-top, top), ylabel="in noise_std")
    axes.set_title("Sensor errors" + f" (worst {len(shown)})" * (len(shown) < len(errors)))
    axes.grid(False, axis="x")
    legend_above(axes)


def legend_above(axes: "Axes") -> None:
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=5, borderaxespad=0)
        legend.set_in_layout(False)


def log_scale(axes: "Axes", bottom: float, top: float) -> None:
    axes.set(yscale="log", ylim=(bottom, top))
    low, high = np.ceil(np.log10(bottom)), np.floor(np.log10(top))
    stride = (high - low) // 5 + 1
    axes.set_yticks([10**power for power in np.arange(low, high + 1) if power % stride == 0])
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()


def line_width(t: Array) -> float:
    return 1.2 if len(t) < 400 else 0.7
