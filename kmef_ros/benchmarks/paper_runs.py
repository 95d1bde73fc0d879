"""One Monte Carlo run of one of the paper's examples, through every filter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kmef_ros.analysis.bound import draw_paths, posterior_bound
from kmef_ros.analysis.system import Baseline, System, Trajectory, run_baseline, schedule
from kmef_ros.arrays import Array
from kmef_ros.benchmarks.baselines.cubature import CubatureInformationFilter
from kmef_ros.benchmarks.baselines.particle import ParticleFilter
from kmef_ros.benchmarks.harness import has_stone_soup
from kmef_ros.benchmarks.paper_examples import Example
from kmef_ros.settings.network import Network
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.sim.scenarios.paper import as_printed
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import Estimate

TRANSPORT = "`transport` (the default)"
WEIGHTS = "`weights`, Gaussian, defaults"
AS_PRINTED = "`weights`, Gaussian, as printed"
CUBATURE = "distributed cubature information filter"
PARTICLES = "particle filter, 20,000 particles"
BOUND = "posterior Cramér-Rao bound"
PATH_BOUND = "the bound along the true paths"
DEFAULTS: dict[str, dict[str, str]] = {
    TRANSPORT: {},
    "`kernel`, Gaussian": {"update": "kernel"},
    WEIGHTS: {"update": "weights"},
    "`weights`, Laplace, defaults": {"update": "weights", "kernel": "laplace"},
}

_BOUND_PATHS = 50  # drawn for each run's sensor layout
_NETWORKED_STEPS = 10
_AVERAGED_STEPS = 1  # Algorithm 1 takes thousands of messages a step, and as many in each


@dataclass(frozen=True, eq=False)
class Errors:
    """Of one filter in one run. A bound has squared errors alone."""

    squared: Array  # (steps, 2): of position and of velocity
    nees: float | None = None  # of position, per dimension, over the steps
    solver_failures: int = 0


@dataclass(frozen=True)
class Traffic:
    bytes: float  # per node and step
    gap: float | None = None  # m: the farthest that a node was from the central filter


def our_networks(example: Example, network: Network, seed: int) -> dict[str, Network]:
    """The example's network under each of our own settings."""

    def under(**settings: Any) -> Network:
        return replace(network, filter=replace(network.filter, seed=seed % 2**32, **settings))

    networks = {
        AS_PRINTED: as_printed(under(), example.scenario),
        "`weights`, Laplace, as printed": as_printed(under(kernel="laplace"), example.scenario),
        **{name: under(**settings) for name, settings in DEFAULTS.items()},
    }
    if example.scenario == "b":  # Herding is slow, and resampling matters most here.
        networks["`weights`, Gaussian, herding"] = under(update="weights", resampling="herding")
    return networks


def _baselines(seed: int) -> dict[str, Callable[[Network], Baseline]]:
    # Not the scenario's own seed, or a filter's first draws would be those that made the truth.
    own = int(np.random.default_rng((seed, 1)).integers(2**63))
    baselines: dict[str, Callable[[Network], Baseline]] = {CUBATURE: CubatureInformationFilter}
    if has_stone_soup():
        from kmef_ros.benchmarks.baselines.stone_soup import StoneSoupKernel, StoneSoupUnscented

        baselines["Stone Soup UKF"] = StoneSoupUnscented
        baselines["Stone Soup AKKF"] = partial(StoneSoupKernel, seed=own)
    return {**baselines, PARTICLES: partial(ParticleFilter, seed=own)}


def trajectory_of(estimates: Iterable[Estimate]) -> Trajectory:
    """Over x, y, vx and vy."""
    plane = np.ix_([0, 1, 3, 4], [0, 1, 3, 4])
    return Trajectory.of(
        (each.t, np.append(each.position[:2], each.velocity[:2]), each.covariance[plane])
        for each in estimates
    )


def measure_errors(example: Example, seed: int) -> dict[str, Errors]:
    """By row of the table. All filters get the same scans."""
    run, errors = simulate(example.scenario, seed), {}
    for name, network in our_networks(example, run.network, seed).items():
        central = CentralFilter(network)
        trajectory = trajectory_of(central.run(run.scans))
        errors[name] = _errors(run, trajectory, central.solver_failures)
    by_step = schedule(System(run.network), run.scans)
    for name, make in _baselines(seed).items():
        errors[name] = _errors(run, run_baseline(make(run.network), by_step))
    rng = np.random.default_rng((seed, 2))
    paths = draw_paths(run.network, _BOUND_PATHS, len(by_step), rng)
    for name, states in ((PATH_BOUND, run.states), (BOUND, paths)):
        bound = posterior_bound(run.network, run.scans, run.truth.t, states)[1:]
        errors[name] = Errors(_by_kind(bound.diagonal(axis1=1, axis2=2)))
    return errors


def measure_traffic(example: Example, seed: int) -> dict[str, Traffic]:
    """By row of the table, over a run's first steps. Our filters run as networks of nodes."""
    run = simulate(example.scenario, seed)
    # A central filter needs at least each scan's stamp and values.
    raw = Traffic(float(np.mean([8 * (1 + scan.values.size) for scan in run.scans])))
    traffic = dict.fromkeys(_baselines(seed), raw)
    traffic[CUBATURE] = Traffic(CubatureInformationFilter(run.network).bytes_per_step)
    for name, network in our_networks(example, run.network, seed).items():
        count = _AVERAGED_STEPS if network.method == "average" else _NETWORKED_STEPS
        scans = [scan for scan in run.scans if network.step_of(scan.t) <= count]
        central = {each.step: each.position for each in CentralFilter(network).run(scans)}
        nodes = SimulatedNetwork(network, count_bytes=True)
        gap = max(np.abs(each.position - central[each.step]).max() for each in nodes.run(scans))
        traffic[name] = Traffic(nodes.traffic.bytes / len(scans), float(gap))
    return traffic


def _errors(run: Simulation, trajectory: Trajectory, failures: int = 0) -> Errors:
    error = trajectory.mean[:, :4] - run.states[1:, :4]
    weighed = np.linalg.solve(trajectory.covariance[:, :2, :2], error[:, :2, None])[..., 0]
    nees = float(np.mean(error[:, :2] * weighed))
    return Errors(_by_kind(error**2), nees, failures)


def _by_kind(squares: Array) -> Array:
    """Sums (k, 2) over position and over velocity."""
    return squares[:, :4].reshape(-1, 2, 2).sum(axis=2)
