"""`kmef benchmark constants`: what halving and doubling each chosen constant does in simulation."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.several.scores import score_tracks
from kmef_ros.benchmarks.constant_meanings import OF_TRACKER
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo, span
from kmef_ros.sim.scenarios.several import crossing
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.constants import CONSTANTS

_KINDS = ("radars", "bearings")


def run(options: Options) -> list[Table]:
    seeds, names = options.seeds(5), list(OF_TRACKER)
    tasks = [(names[0], 1.0), *((name, factor) for name in names for factor in (0.5, 2.0))]
    usual, *changed = monte_carlo(partial(gospa, seeds), tasks, options, "constants")
    ratios = np.reshape(np.divide(changed, usual), (len(names), 2, -1))
    farthest = [[max(kinds, key=lambda x: abs(x - 1)) for kinds in each] for each in ratios]
    rows = [
        [f"`{name}`", f"{getattr(CONSTANTS, name):.3g}", OF_TRACKER[name], effect(*both)]
        for name, both in zip(names, farthest, strict=True)
    ]
    note = (
        f"{len(seeds)} runs of each kind, which show only large effects. GOSPA is multiplied by "
        f"{span(ratios.flat)}."
    )
    return [Table("", ["constant", "value", "meaning", "halved/doubled"], rows, note)]


def effect(half: float, double: float) -> str | None:
    """None for a constant that the scene does not use."""
    return None if half == double == 1 else f"{half:.2f}/{double:.2f}"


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
