"""`kmef benchmark constants`: what halving and doubling each chosen constant does in simulation."""

import importlib
from functools import partial

import numpy as np

from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo
from kmef_ros.sim.scenarios.several import crossing
from kmef_ros.tracking.central import CentralFilter

# Each one's module under `kmef_ros.tracking`, and its name there.
CONSTANTS = {
    "log-odds that confirm": ("life_cycle", "CONFIRMING"),
    "log-odds that support": ("life_cycle", "SUPPORTING"),
    "growth that loses a track": ("life_cycle", "_VAGUE"),
    "distance of duplicates": ("identity", "_SAME"),
    "log-odds that resume a track": ("identity", "LIKELY"),
    "length of a run of misses": ("sensor.visibility", "_RUN"),
    "memory of the detection probability": ("sensor.visibility", "_MEMORY"),
    "share of births": ("sensor.clutter", "_BIRTH_SHARE"),
    "width of the clutter kernel": ("sensor.clutter", "_WIDTH"),
    "scans that map the clutter": ("sensor.clutter", "_LEAST_SCANS"),
    "memory of the clutter": ("sensor.clutter", "_MEMORY"),
    "detection outside the view": ("association", "_AT_THE_EDGE"),
    "least effect of a reading": ("association", "_LEAST_EFFECT"),
    "linearisation error allowed": ("linearisation", "_CURVED"),
}
_KINDS = ("radars", "bearings")


def run(options: Options) -> list[Table]:
    seeds = options.seeds(10)
    changes = [(name, factor) for name in CONSTANTS for factor in (0.5, 2.0)]
    tasks = [(next(iter(CONSTANTS)), 1.0), *changes]
    usual, *changed = monte_carlo(partial(gospa, seeds), tasks, options, "constants")
    ratios = np.reshape(np.divide(changed, usual), (len(CONSTANTS), -1))
    rows = [[name, *map("{:.2f}".format, row)] for name, row in zip(CONSTANTS, ratios, strict=True)]
    columns = [f"{how}: {kind}" for how in ("half", "double") for kind in _KINDS]
    note = (
        f"Mean GOSPA over that with the constant as it is, in {len(seeds)} crossings of each kind."
    )
    return [Table("Each constant halved and doubled", ["constant", *columns], rows, note)]


def gospa(seeds: range, change: tuple[str, float]) -> list[float]:
    """For each kind of sensor, with one constant multiplied by a factor."""
    place, name = CONSTANTS[change[0]]
    module = importlib.import_module(f"kmef_ros.tracking.{place}")
    usual = getattr(module, name)
    setattr(module, name, usual * change[1])
    try:
        return [float(np.mean([_one(kind, seed) for seed in seeds])) for kind in _KINDS]
    finally:
        setattr(module, name, usual)


def _one(kind: str, seed: int) -> float:
    simulation = crossing(np.random.default_rng(seed), kind)
    estimates = CentralFilter(simulation.network).run(simulation.scans)
    rules = ScoringRules(cutoff=5.0, period=simulation.network.period)
    return score_tracks(estimates, simulation.truths, rules).gospa
