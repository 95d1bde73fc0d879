"""The figures of `kmef benchmark paper`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kmef_ros.arrays import Array
from kmef_ros.benchmarks import paper_runs as runs
from kmef_ros.benchmarks.paper_examples import Example
from kmef_ros.io.output import whole_file
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.tracker.central import CentralFilter

_STYLES: dict[str, dict[str, Any]] = {
    runs.AS_PRINTED: {"color": "#cc79a7", "linewidth": 1.2},
    runs.WEIGHTS: {"color": "#e69f00", "linewidth": 1.2},
    runs.TRANSPORT: {"color": "#0072b2", "linewidth": 2.4},
    runs.CUBATURE: {"color": "#009e73", "linewidth": 1.2, "linestyle": "--"},
    runs.PARTICLES: {"color": "#d55e00", "linewidth": 1.2, "linestyle": ":"},
    runs.PATH_BOUND: {"color": "black", "linewidth": 1.0, "linestyle": "-."},
    runs.BOUND: {"color": "black", "linewidth": 1.0},
}


def draw_example(
    example: Example, seeds: Sequence[int], rmse: Mapping[str, Array], path: Path
) -> None:
    """The first run's topology and track, and the RMSE (steps, 2) of all runs over time."""
    first = simulate(example.scenario, seeds[0])
    figure = Figure(figsize=(11, 9), constrained_layout=True)
    figure.suptitle(example.title, fontsize="x-large")
    grid = figure.add_gridspec(3, 2, height_ratios=(8, 8, 1))
    topology, track, *errors = (figure.add_subplot(grid[index]) for index in range(4))
    _draw_topology(topology, first)
    _draw_track(track, example, first, seeds[0])
    for axes in (topology, track):
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.margins(0.1)
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend()
    for column, (kind, unit) in enumerate((("Position", "m"), ("Velocity", "m/s"))):
        axes = errors[column]
        for name, style in _STYLES.items():
            axes.plot(first.truth.t[1:], rmse[name][:, column], label=_plain(name), **style)
        # A filter that diverges leaves the top, so that the others can still be told apart.
        top = min(axes.get_ylim()[1], 3 * rmse[runs.PARTICLES][:, column].max())
        axes.set(title=f"{kind} error, all {len(seeds)} runs", ylim=(0, top))
        axes.set(xlabel="time (s)", ylabel=f"RMSE ({unit})")
        axes.grid(alpha=0.3)
    key = figure.add_subplot(grid[2, :])
    key.legend(*errors[0].get_legend_handles_labels(), loc="center", ncol=3, frameon=False)
    key.axis("off")
    with whole_file(path, binary=True) as file:
        figure.savefig(file, format="png", dpi=100)


def _draw_topology(axes: Any, run: Simulation) -> None:
    places = {name: np.array(sensor.position) for name, sensor in run.network.sensors.items()}
    for index, (a, b) in enumerate(run.network.edges):
        axes.plot(*np.array([places[a], places[b]]).T, color="0.6", label="" if index else "links")
    axes.plot(*np.array(list(places.values())).T, "o", color="#d55e00", label="sensors")
    for name, place in places.items():
        axes.annotate(name, place, xytext=(5, 5), textcoords="offset points")
    axes.set_title("Topology, first run")


def _draw_track(axes: Any, example: Example, run: Simulation, seed: int) -> None:
    networks = runs.our_networks(example, run.network, seed)
    for name in (runs.WEIGHTS, runs.TRANSPORT):
        path = runs.trajectory_of(CentralFilter(networks[name]).run(run.scans)).mean[:, :2]
        axes.plot(*path.T, label=_plain(name), color=_STYLES[name]["color"], linewidth=1.2)
    axes.plot(*run.states[:, :2].T, "o-", color="black", markevery=[0], label="truth, from the dot")
    axes.set_title("Truth and estimate, first run")


def _plain(name: str) -> str:
    return name.replace("`", "")
