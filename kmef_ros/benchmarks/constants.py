"""`kmef benchmark constants`: what halving and doubling each chosen constant does in simulation."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo
from kmef_ros.sim.scenarios.several import crossing
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.constants import CONSTANTS

NAMES = tuple(name for name in dir(CONSTANTS) if not name.startswith("_"))
_KINDS = ("radars", "bearings")


def run(options: Options) -> list[Table]:
    seeds = options.seeds(10)
    changes = [(name, factor) for name in NAMES for factor in (0.5, 2.0)]
    tasks = [(NAMES[0], 1.0), *changes]
    usual, *changed = monte_carlo(partial(gospa, seeds), tasks, options, "constants")
    ratios = np.reshape(np.divide(changed, usual), (len(NAMES), -1))
    rows = [[name, *map("{:.2f}".format, row)] for name, row in zip(NAMES, ratios, strict=True)]
    columns = [f"{how}: {kind}" for how in ("half", "double") for kind in _KINDS]
    note = (
        f"Mean GOSPA over that with the constant as it is, in {len(seeds)} crossings of each kind."
    )
    return [Table("Each constant halved and doubled", ["constant", *columns], rows, note)]


def gospa(seeds: range, change: tuple[str, float]) -> list[float]:
    """For each kind of sensor, with one constant multiplied by a factor."""
    with multiplied(CONSTANTS, *change):
        return [float(np.mean([_one(kind, seed) for seed in seeds])) for kind in _KINDS]


@contextmanager
def multiplied(constants: object, name: str, factor: float) -> Iterator[None]:
    usual = getattr(constants, name)
    # `visible` is a probability near 1, so it is the share of the hidden that changes.
    setattr(constants, name, 1 - (1 - usual) * factor if name == "visible" else usual * factor)
    try:
        yield
    finally:
        setattr(constants, name, usual)


def _one(kind: str, seed: int) -> float:
    simulation = crossing(np.random.default_rng(seed), kind)
    estimates = CentralFilter(simulation.network).run(simulation.scans)
    rules = ScoringRules(cutoff=5.0, period=simulation.network.period)
    return score_tracks(estimates, simulation.truths, rules).gospa
