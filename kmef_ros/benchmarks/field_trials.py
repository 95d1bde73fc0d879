"""One seeded run of each hard case that `kmef benchmark field` counts. Tests use them too."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from kmef_ros.analysis.system import Baseline, steps
from kmef_ros.arrays import Array
from kmef_ros.benchmarks.baselines.kalman import UnscentedKalmanFilter
from kmef_ros.benchmarks.baselines.particle import ParticleFilter
from kmef_ros.gaussian.stacks import root_of
from kmef_ros.paper.posterior import Posterior
from kmef_ros.paper.sampling import draw
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Motion, Prior, Sensor
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.sim.scenarios.showcase import THIRD_SENSOR_AT
from kmef_ros.sim.scenarios.simulation import Flaws, random_path, sense
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import Estimate

STARTS = (
    "ranges only",
    "bearings only",
    "ranges, one sensor a step",
    "ranges from a 3 m cluster",
    "ranges, the first an outlier",
    "ranges in 3D",
)
DENSITIES = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)  # constant-velocity tunings to beat
_CHI2_999 = {2: 13.816, 3: 16.266}


def run(simulation: Simulation) -> list[Estimate]:
    return list(CentralFilter(simulation.network).run(simulation.scans))


def squared_errors(simulation: Simulation, estimates: Sequence[Estimate]) -> Array:
    truth = simulation.truth.position_at([estimate.t for estimate in estimates])
    return np.sum((np.array([estimate.position for estimate in estimates]) - truth) ** 2, axis=1)


def holds_truth(simulation: Simulation, estimate: Estimate) -> bool:
    """Whether the truth is inside the estimate's 99.9 % ellipse."""
    d = simulation.network.layout.dimensions
    error = (estimate.position - simulation.truth.position_at(estimate.t))[:d]
    return bool(error @ np.linalg.solve(estimate.covariance[:d, :d], error) < _CHI2_999[d])


def cold_start(case: str, seed: int) -> tuple[bool, float]:
    """Whether a track with no prior holds the truth at its fifth scan, and its error then."""
    rng, d = np.random.default_rng(seed), 3 if "3D" in case else 2
    noise = (
        {"bearing": 0.02} if "bearings" in case else {"range": 0.1 if "cluster" in case else 0.5}
    )
    reach = 1.5 if "cluster" in case else 50.0
    places = rng.uniform(-reach, reach, (d + 2, d)).tolist()
    network = Network(
        period=0.2,
        motion=Motion(dimensions=d),
        sensors={f"s{i}": Sensor(position=at, noise_std=noise) for i, at in enumerate(places)},
    )
    spread = 10.0 if "cluster" in case else 30.0
    start = Prior(position=(0.0, 0.0), position_std=spread, velocity_std=3.0)
    turns = len(places) if "one sensor" in case else 1
    simulation = sense(network, random_path(network, start, 5 * turns, rng), rng)
    scans = simulation.scans
    if turns > 1:
        scans = [scan for scan in scans if scan.sensor == f"s{network.step_of(scan.t) % turns}"]
    if "outlier" in case:
        scans[0].values[:] = rng.uniform(0, 150)
    estimates = run(replace(simulation, scans=scans))[-1:]
    if not estimates:
        return False, math.inf
    return holds_truth(simulation, estimates[0]), squared_errors(simulation, estimates)[0] ** 0.5


def outliers(seed: int) -> list[float]:
    """Mean squared error on example A.2, clean and with a fifth of the readings gross."""
    example, errors = simulate("a2", seed), []
    for flaws in (None, Flaws(outliers=0.2, reach=30)):
        simulation = sense(example.network, example.states, np.random.default_rng((seed, 1)), flaws)
        errors.append(float(squared_errors(simulation, run(simulation)).mean()))
    return errors


def lost_in_clutter(seed: int) -> bool:
    """Whether the track is over 10 m off, eight times its usual error, at any step after 2 s."""
    simulation = simulate("clutter", seed)
    return bool(squared_errors(simulation, run(simulation))[10:].max() > 10**2)


def mirror_settles(seed: int) -> tuple[bool, bool]:
    """Whether both images live until the third sensor, and only the true one 5 steps later."""
    simulation = simulate("mirror", seed)
    by_step = {estimate.step: estimate for estimate in run(simulation)}
    step = simulation.network.step_of(THIRD_SENSOR_AT)
    sides = [each.position[1] > 0 for each in by_step[step].hypotheses if each.probability > 0.05]
    after = by_step[step + 5]
    return len(set(sides)) == 2, not after.ambiguous and holds_truth(simulation, after)


def mirror_discrepancy(seed: int) -> list[float]:
    """MMD to a particle filter's position posterior after 2 s of two ranges: ours, then a UKF's.

    All three start from one prior, centred on the line between the sensors. The UKF is also run
    from a prior on the true side, where it works best.
    """
    simulation = simulate("mirror", seed)
    scans = [scan for scan in simulation.scans if scan.t <= 2.0]
    prior = Prior(
        position=(-12.0, 0.0), position_std=(3, 20), velocity=(2.0, 0.0), velocity_std=0.3
    )
    network = replace(simulation.network, prior=prior)
    told = replace(network, prior=replace(prior, position=(-12.0, 20.0), position_std=3.0))
    # No jitter, which would blur the two peaks into each other.
    particles = ParticleFilter(network, particles=200_000, seed=seed, jitter=0.0)
    _finish(steps(particles, scans))
    rng, exact = np.random.default_rng(seed), particles.posterior.marginal(0, 1)
    exact = _even(exact.samples[rng.choice(len(exact.weights), 1000, p=exact.weights)])
    ours = list(CentralFilter(network).run(scans))[-1].posterior
    rivals = [UnscentedKalmanFilter(each) for each in (network, told)]
    for rival in rivals:
        _finish(steps(rival, scans))
    posteriors = [_even(ours.samples[:, :2], ours.weights), *(_gaussian(f, rng) for f in rivals)]
    return [exact.mmd(posterior, exact.fit()) for posterior in posteriors]


def manoeuvres(seed: int) -> list[float]:
    """Mean squared error of `manoeuvring`, then of constant velocity at each of `DENSITIES`."""
    simulation = simulate("manoeuvre", seed)
    motions = [simulation.network.motion, *(Motion(noise_density=q) for q in DENSITIES)]
    variants = [replace(simulation, network=replace(simulation.network, motion=m)) for m in motions]
    return [float(squared_errors(each, run(each))[5:].mean()) for each in variants]


def wide_prior(seed: int) -> list[float]:
    """Squared error at the third step of example A.2 from a 2 km prior: iterated, then not."""
    example, errors = simulate("a2", seed), []
    guess = tuple(np.random.default_rng((seed, 1)).normal(example.states[0, :2], 2000.0))
    prior = Prior(position=guess, position_std=2000.0, velocity_std=30.0)
    scans = [scan for scan in example.scans if example.network.step_of(scan.t) <= 3]
    for iterate in (True, False):
        settings = replace(example.network.filter, iterate=iterate)
        network = replace(example.network, prior=prior, filter=settings)
        estimates = run(replace(example, network=network, scans=scans))
        errors.append(float(squared_errors(example, estimates)[-1]))
    return errors


def steps_to_regain(seed: int) -> float:
    """Steps until example A.2's track is back within 30 m, after the target jumps 500 m."""
    example, rng = simulate("a2", seed), np.random.default_rng((seed, 1))
    states, angle = example.states[:61].copy(), rng.uniform(0, 2 * np.pi)
    states[21:, :2] += 500 * np.array([np.cos(angle), np.sin(angle)])
    simulation = sense(example.network, states, rng)
    near = np.flatnonzero(squared_errors(simulation, run(simulation))[20:] < 30**2)
    return float(near[0] + 1) if len(near) else math.inf


def _finish(closes: Iterable[float]) -> None:
    for _ in closes:
        pass


def _even(samples: Array, weights: Array | None = None) -> Posterior:
    return Posterior(
        samples, np.full(len(samples), 1 / len(samples)) if weights is None else weights
    )


def _gaussian(baseline: Baseline, rng: np.random.Generator) -> Posterior:
    mean, covariance = baseline.moments()
    return _even(mean[:2] + draw("matched", rng, 500, 2) @ root_of(covariance[:2, :2]).T)
