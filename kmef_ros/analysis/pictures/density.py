"""The posterior's density over position, at a few times."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kmef_ros.analysis.metrics import ELLIPSE_95
from kmef_ros.analysis.pictures import track_map
from kmef_ros.analysis.pictures.style import ESTIMATE, GREY, INK, literal, new_figure, save
from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import root_of
from kmef_ros.models.kernels import GaussianKernel
from kmef_ros.models.scan import Scan
from kmef_ros.paper.posterior import Posterior
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.tracker.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS, _COLUMNS = 2, 3
_CELLS = 160  # across a panel


def write_densities(
    path: str | Path,
    estimates: Sequence[Estimate],
    truth: Truth,
    network: Network,
    scans: Sequence[Scan],
    title: str,
) -> None:
    """`estimates` are one node's, in time order."""
    panels = _ROWS * _COLUMNS
    shown = [estimates[(2 * k + 1) * len(estimates) // (2 * panels)] for k in range(panels)]
    places = [each.posterior.marginal(0, 1) for each in shown]
    paths = track_map.sensor_paths(network, scans)
    bulk = [np.quantile(each.samples, (0.02, 0.98), axis=0) for each in places]
    true = truth.position_at(np.array([each.t for each in shown]))[:, :2]
    extent = np.concatenate((*bulk, true, *paths.values()))
    with new_figure(11, 7.9) as page:
        grid = page.subplots(_ROWS, _COLUMNS, sharex=True, sharey=True)
        for axes, estimate, place, at in zip(grid.flat, shown, places, true, strict=True):
            track_map.frame(axes, extent)
            _draw_density(axes, place)
            _draw_ellipse(axes, place.mean, place.covariance)
            axes.plot(*at, "+", color=INK, ms=11, mew=1.4, zorder=7, label="truth")
            track_map.draw_network(axes, network, paths)
            track_map.draw_zones(axes, network)
            heard = sorted({s.sensor for s in scans if network.step_of(s.t) == estimate.step})
            source = literal(", ".join(heard) or "none", 28)
            axes.set_title(f"{estimate.t:g} s; readings: {source}")
            axes.label_outer()
        handles, labels = grid[0, 0].get_legend_handles_labels()
        grid[-1, 1].legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=2)
        page.suptitle(f"{title}: where the target may be", fontsize=11.5)
        save(page, path)


def _draw_density(axes: "Axes", place: Posterior) -> None:
    """Its kernel mean embedding, with a kernel of little more than one cell."""
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm, to_rgba

    x, y = (np.linspace(*limits, _CELLS) for limits in (axes.get_xlim(), axes.get_ylim()))
    kernel = GaussianKernel(sigma=4 * (x[1] - x[0]) ** 2)
    values = place.embedding(np.stack(np.meshgrid(x, y), axis=-1), kernel)
    axes.imshow(
        values,
        LinearSegmentedColormap.from_list("", [to_rgba(ESTIMATE, alpha) for alpha in (0, 1)]),
        PowerNorm(0.6, 0),
        extent=(x[0], x[-1], y[0], y[-1]),
        origin="lower",
        interpolation="bilinear",
        zorder=2,
    )
    axes.fill([], [], color=ESTIMATE, lw=0, label="density")


def _draw_ellipse(axes: "Axes", mean: Array, covariance: Array) -> None:
    angle = np.linspace(0, 2 * np.pi, 100)
    outline = mean[:, None] + root_of(ELLIPSE_95 * covariance) @ (np.cos(angle), np.sin(angle))
    axes.plot(*outline, "--", color=GREY, lw=0.9, label="95 % ellipse of its covariance")
