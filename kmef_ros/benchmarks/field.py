"""`kmef benchmark field`: the default filter on simulated hard cases."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kmef_ros.analysis.wording import percent
from kmef_ros.arrays import Array
from kmef_ros.benchmarks import field_trials as trials
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo

_RUNS = 50
_COSTLY_RUNS = 20  # for those with a particle filter


def run(options: Options) -> list[Table]:
    def results(trial: Callable[[int], Any], label: str, runs: int = _RUNS) -> Array:
        return np.array(monte_carlo(trial, options.seeds(runs), options, label), dtype=float)

    starts = []
    for case in trials.STARTS:
        inside, error = results(partial(trials.cold_start, case), case).T
        starts.append([case, _share(np.isfinite(error)), _share(inside), np.median(error)])
    clean, spoilt = results(trials.outliers, "outliers").mean(axis=0) ** 0.5
    lost = results(trials.lost_in_clutter, "clutter")
    alive, settled = results(trials.mirror_settles, "mirror").T
    ours, unscented, told = results(trials.mirror_discrepancy, "MMD", _COSTLY_RUNS).mean(axis=0)
    switching, *steady = results(trials.manoeuvres, "manoeuvres").mean(axis=0) ** 0.5
    iterated, linear = results(trials.wide_prior, "wide prior").mean(axis=0) ** 0.5
    regain = results(trials.steps_to_regain, "jump")
    best = f"best constant velocity (`noise_density` {trials.DENSITIES[np.argmin(steady)]:g})"
    rows = [
        ["20 % gross outliers on A.2", "RMSE (m)", spoilt, clean, "no outliers"],
        ["10 false detections a scan, 90 % detection", "tracks lost", _share(lost), None, None],
        ["two ranges", "both mirror images alive", _share(alive), None, None],
        ["two ranges, then a third", "settled in 5 steps", _share(settled), None, None],
        ["two ranges", "MMD", ours, unscented, "UKF"],
        ["two ranges", "MMD", ours, told, "UKF told the true side"],
        ["straight legs and hard turns", "RMSE (m)", switching, min(steady), best],
        ["A.2 from a 2 km prior", "RMSE at step 3 (m)", iterated, linear, "`iterate: false`"],
        ["the target jumps 500 m", "most steps to regain it", f"{regain.max():g}", None, None],
    ]
    return [
        Table(
            "Starting with no prior",
            ["sensors", "started", "truth in the 99.9 % ellipse", "median error (m)"],
            starts,
            f"After five scans of each sensor, over {len(lost)} random layouts.",
        ),
        Table(
            "Outliers, clutter and manoeuvres",
            ["case", "measure", "kmef", "beside", "which is"],
            rows,
            f"{len(lost)} runs each; the MMD has {len(options.seeds(_COSTLY_RUNS))}.",
        ),
    ]


def _share(flags: Array) -> str:
    return percent(float(flags.mean()))
