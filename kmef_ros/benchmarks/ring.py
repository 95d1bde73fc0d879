"""`kmef benchmark ring`: how near each filter comes to a posterior that is far from Gaussian."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.analysis.system import Baseline, steps
from kmef_ros.analysis.wording import figure
from kmef_ros.arrays import Array
from kmef_ros.benchmarks.baselines.assumed_density import AssumedDensityFilter
from kmef_ros.benchmarks.baselines.cubature import CubatureInformationFilter
from kmef_ros.benchmarks.baselines.kalman import ExtendedKalmanFilter, UnscentedKalmanFilter
from kmef_ros.benchmarks.baselines.particle import ParticleFilter
from kmef_ros.benchmarks.harness import Options, Table, cell, has_stone_soup, monte_carlo
from kmef_ros.benchmarks.paper import interval, resampled_shares
from kmef_ros.models.kernels import GaussianKernel
from kmef_ros.paper.ensemble import Ensemble
from kmef_ros.paper.posterior import Posterior
from kmef_ros.paper.sampling import systematic
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.network import Network
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.tracker.central import CentralFilter

KERNEL = "`kernel`, Gaussian"
REFERENCE = "the reference: a particle filter, 100,000 particles"
ITS_MOMENTS = "a Gaussian with the reference's moments"
GAUSSIAN: dict[str, Callable[..., Baseline]] = {
    "extended Kalman filter": ExtendedKalmanFilter,
    "unscented Kalman filter": UnscentedKalmanFilter,
    "cubature information filter": CubatureInformationFilter,
}
_DEFAULT = "`transport` (the default)"
_ASSUMED = "assumed density filter"
_OURS: dict[str, dict[str, Any]] = {
    KERNEL: {"update": "kernel"},
    "`kernel`, Laplace": {"update": "kernel", "kernel": "laplace"},
    "`weights`, defaults": {"update": "weights"},
    "`weights`, as printed": {"update": "weights", "sigma": 1.0, "resampling": "multinomial"},
    _DEFAULT: {},
}
_RUNS, _PARTICLES = 50, 100_000
_POINTS = 1000  # that stand for a Gaussian, or for more particles, in an MMD
_WIDTHS = (1.0, 1 / 16)  # of its kernel: the default, and one a quarter as wide
_EVERY = 2  # steps between MMDs
_COLUMNS = (
    "filter",
    "MMD",
    "MMD ÷ best Gaussian filter's",
    "MMD, narrow kernel",
    "RMSE (m)",
    "ANEES",
    "CPU ÷ default's",
)


class _Belief(NamedTuple):
    """Over position."""

    mean: Array
    covariance: Array
    points: Posterior


class Result(NamedTuple):
    """Of one filter in one run."""

    mmd: Array  # for each of `_WIDTHS`
    squared: Array  # (steps,): the position error
    nees: float
    seconds: float | None  # of CPU per step


def run(options: Options) -> list[Table]:
    seeds = options.seeds(_RUNS)
    results = monte_carlo(measure, seeds, options, "ring")
    scores = {name: _scores([each[name] for each in results]) for name in results[0]}
    best = min(scores[name][0][0] for name in (*GAUSSIAN, _ASSUMED))
    rows = []
    for name, (mmd, rmse, narrow) in scores.items():
        costs = [(each[name].seconds, each[_DEFAULT].seconds) for each in results]
        ratios = [own / usual for own, usual in costs if own and usual]
        rows.append(
            (
                name,
                *(interval(mmd), mmd[0] / best, narrow[0], interval(rmse)),
                float(np.mean([each[name].nees for each in results])),
                figure(float(np.median(ratios)), 2) if ratios else None,
            )
        )
    note = f"{len(seeds)} runs. {_as_network(seeds[0])}" + (
        "" if has_stone_soup() else " Install `stonesoup` for one more row."
    )
    return [Table("", _COLUMNS, rows, note)]


def measure(seed: int) -> dict[str, Result]:
    """By row of the table. All filters get the same scans and prior."""
    run, rng = simulate("ring", seed), np.random.default_rng((seed, 1))
    rows = {name: _of_ours(run, seed=seed % 2**32, **own) for name, own in _OURS.items()}
    for name, make in _baselines(run.network.layout.samples, rng).items():
        rows[name] = _of_baseline(make(run.network), run, rng)
    beliefs = {name: row[0] for name, row in rows.items()}
    beliefs[ITS_MOMENTS] = [_gaussian(*each[:2], rng) for each in beliefs[REFERENCE]]
    # A second run of the reference scores them all, so the first shows the measure's own floor.
    exact = _of_baseline(_reference(run.network, rng), run, rng)[0]
    rulers = [
        [distance_to(each.points, width) for width in _WIDTHS]
        for each in exact[_EVERY - 1 :: _EVERY]
    ]
    results = {}
    for name, own in beliefs.items():
        error = np.array([each.mean for each in own]) - run.states[1:, :2]
        weighed = np.linalg.pinv([each.covariance for each in own]) @ error[..., None]
        pairs = zip(rulers, own[_EVERY - 1 :: _EVERY], strict=True)
        results[name] = Result(
            np.mean([[ruler(each.points) for ruler in both] for both, each in pairs], axis=0),
            (error**2).sum(axis=1),
            float(np.mean(error * weighed[..., 0])),
            rows[name][1] if name in rows else None,
        )
    return results


def distance_to(exact: Posterior, width: float) -> Callable[[Posterior], float]:
    """The MMD with a Gaussian kernel that is fitted to `exact`, whose own term is found once."""
    kernel = exact.fit(GaussianKernel(width=width))
    own = exact.weights @ exact.embedding(exact.samples, kernel)

    def distance(other: Posterior) -> float:
        gap = other.embedding(other.samples, kernel) - 2 * exact.embedding(other.samples, kernel)
        return math.sqrt(max(own + other.weights @ gap, 0.0))

    return distance


def _baselines(m: int, rng: np.random.Generator) -> dict[str, Callable[..., Baseline]]:
    seed, rows = int(rng.integers(2**63)), dict(GAUSSIAN)
    rows[_ASSUMED] = partial(AssumedDensityFilter, particles=_PARTICLES // 5, seed=seed)
    if has_stone_soup():
        from kmef_ros.benchmarks.baselines.stone_soup import StoneSoupKernel

        rows[f"Stone Soup AKKF, {m} samples"] = partial(StoneSoupKernel, seed=seed)
    for count in (m, 20 * m, 100 * m):
        rows[f"particle filter, {count:,} particles"] = partial(
            ParticleFilter, particles=count, seed=seed
        )
    return {**rows, REFERENCE: partial(_reference, rng=rng)}


def _reference(network: Network, rng: np.random.Generator) -> ParticleFilter:
    """With little jitter, which would blur the ring."""
    return ParticleFilter(network, particles=_PARTICLES, seed=int(rng.integers(2**63)), jitter=0.1)


def _of_ours(run: Simulation, **settings: Any) -> tuple[list[_Belief], float]:
    central = CentralFilter(replace(run.network, filter=FilterSettings(**settings)))
    start = time.process_time()
    estimates = list(central.run(run.scans))
    seconds = (time.process_time() - start) / len(estimates)
    beliefs = [
        _Belief(each.position[:2], each.covariance[:2, :2], each.posterior.marginal(0, 1))
        for each in estimates
    ]
    return beliefs, seconds


def _of_baseline(
    baseline: Baseline, run: Simulation, rng: np.random.Generator
) -> tuple[list[_Belief], float]:
    beliefs, seconds, start = [], 0.0, time.process_time()
    for _ in steps(baseline, run.scans):
        mean, covariance = baseline.moments()
        seconds += time.process_time() - start
        moments = mean[:2], covariance[:2, :2]
        if type(baseline) is ParticleFilter:
            beliefs.append(_Belief(*moments, _thinned(baseline.posterior, rng)))
        else:
            beliefs.append(_gaussian(*moments, rng))
        start = time.process_time()
    return beliefs, seconds / len(beliefs)


def _gaussian(mean: Array, covariance: Array, rng: np.random.Generator) -> _Belief:
    drawn = Ensemble.drawn(mean, covariance, _POINTS // 2, "matched", rng)
    return _Belief(mean, covariance, Posterior(drawn.samples, drawn.weights))


def _thinned(particles: Posterior, rng: np.random.Generator) -> Posterior:
    if len(particles.weights) <= _POINTS:
        return particles.marginal(0, 1)
    order = particles.samples[:, 0].argsort()  # Even steps through sorted points add less noise.
    chosen = order[systematic(particles.weights[order], _POINTS, rng)]
    return Posterior(particles.samples[chosen, :2], np.full(_POINTS, 1 / _POINTS))


def _scores(results: Sequence[Result]) -> tuple[Array, Array, Array]:
    """The MMD, the RMSE and the narrow MMD: of the runs as they are, then of resamples."""
    shares = resampled_shares(len(results))
    squared = shares @ np.array([each.squared for each in results])
    mmd, narrow = (shares @ [each.mmd for each in results]).T
    return mmd, np.sqrt(squared).mean(axis=1), narrow


def _as_network(seed: int) -> str:
    run = simulate("ring", seed)
    central = {each.step: each.position for each in CentralFilter(run.network).run(run.scans)}
    nodes = SimulatedNetwork(run.network, count_bytes=True)
    gaps = [np.abs(each.position - central[each.step]).max() for each in nodes.run(run.scans)]
    return (
        f"Run as a network with `update: kernel`, a node sent {nodes.traffic.bytes // len(gaps):,} "
        f"bytes a step, and was within {cell(max(gaps))} m of the central filter."
    )
