"""`kmef benchmark raw_constants`: the constants that raw sensors need, halved and doubled."""

from functools import partial

import numpy as np

from kmef_ros.benchmarks.constant_meanings import OF_RAW_SENSORS
from kmef_ros.benchmarks.constants import effect, multiplied
from kmef_ros.benchmarks.harness import Options, Table, monte_carlo, span
from kmef_ros.benchmarks.raw_scenes import SCENES
from kmef_ros.benchmarks.warehouse import measure
from kmef_ros.drivers.returns.constants import CONSTANTS as OF_RETURNS
from kmef_ros.tracker.constants import CONSTANTS

NAMES = tuple(OF_RAW_SENSORS)


def run(options: Options) -> list[Table]:
    seeds = options.seeds(3)
    changes = [(name, factor) for name in NAMES for factor in (0.5, 2.0)]
    tasks = [(scene, seed) for scene in SCENES for seed in seeds]
    found = monte_carlo(partial(gospa, [(NAMES[0], 1.0), *changes]), tasks, options, "scenes")
    usual, *changed = np.reshape(found, (len(SCENES), len(seeds), -1)).mean(axis=1).T
    ratios = np.reshape(np.divide(changed, usual), (len(NAMES), 2, -1))
    rows = []
    for name, row in zip(NAMES, ratios, strict=True):
        value = getattr(OF_RETURNS if hasattr(OF_RETURNS, name) else CONSTANTS, name)
        rows.append([f"`{name}`", f"{value:.3g}", OF_RAW_SENSORS[name], *map(effect, *row)])
    note = f"{len(seeds)} runs of each scene. GOSPA is multiplied by {span(ratios.flat)}."
    return [Table("", ["constant", "value", "meaning", *SCENES], rows, note)]


def gospa(changes: list[tuple[str, float]], task: tuple[str, int]) -> list[float]:
    """Of one scene and seed, with each constant in turn multiplied by its factor."""
    scene, seed = task
    simulation, found = SCENES[scene](np.random.default_rng(seed)), []
    for name, factor in changes:
        is_of_returns, scans = hasattr(OF_RETURNS, name), simulation.scans
        with multiplied(OF_RETURNS if is_of_returns else CONSTANTS, name, factor):
            if is_of_returns and simulation.raw:
                scans = simulation.raw.scans(simulation.network)
            found.append(measure(simulation, scans).score.gospa)
    return found
