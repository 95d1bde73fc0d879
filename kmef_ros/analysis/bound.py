"""Cramér-Rao bounds: how accurate any filter could be with these sensors."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.analysis.system import Observation, System, schedule
from kmef_ros.arrays import Array
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView
from kmef_ros.tracker.linearisation import COMMON
from kmef_ros.tracker.watching import in_view

_UNKNOWN = 1e8  # m² and m²/s²: the variance to start from when there is no prior
_BLIND = 1e-10  # information in the worst direction, beside the best, that counts as none


def posterior_bound(network: Network, scans: Iterable[Scan], t: Array, states: Array) -> Array:
    """The least error covariance (k, n, n) at the closes t (k,) of successive steps.

    `states` (paths, k, n) are true paths drawn from the model, such as by `draw_paths`, and give
    the posterior bound of Tichavský, Muravchik and Nehorai. One path (k, n) gives the same
    recursion along that path: a closer guide for it, though not strictly a bound.

    Only the scans' stamps, poses and quantities matter. Every scan is taken to see the target,
    at its step's close and with no bias.
    """
    system, paths = System(network), states.reshape(-1, *states.shape[-2:])
    by_step = schedule(system, scans)
    observations = [by_step.get(network.step_of(time), []) for time in t]
    gained = _information_by_step(system, observations, paths)
    covariance = system.prior()[1] if network.prior else _UNKNOWN * np.eye(system.size)
    bounds, started = [], False
    for index, time in enumerate(t):
        # As in the filter, the prior holds at the start of the first step that has a reading.
        started = started or bool(observations[index])
        if started:
            dt = time - t[index - 1] if index else network.period
            covariance = _predicted(system, covariance, paths[:, max(index - 1, 0)], dt)
            covariance = _informed(covariance, gained[index])
        bounds.append(covariance)
    return np.array(bounds)


def draw_paths(network: Network, count: int, steps: int, rng: np.random.Generator) -> Array:
    """States (count, 1 + steps, n): drawn from the prior, then moved by the model step by step."""
    system = System(network)
    mean, covariance = system.prior()
    states = [rng.normal(mean, np.sqrt(covariance.diagonal()), (count, system.size))]
    for _ in range(steps):
        noise = rng.standard_normal((count, system.motion.noise_size))
        states.append(system.move(states[-1], noise, network.period))
    return np.stack(states, axis=1)


def static_bound(network: Network, points: ArrayLike) -> Array:
    """The least position RMSE (p,) of a target at rest at each of the points (p, 2 or 3).

    It is for one scan from each sensor that has a fixed position and the point in view, and is
    infinite where those leave a direction unobserved. Range differences with no declared reference
    share one.
    """
    system, d = System(network), network.layout.dimensions
    points = np.atleast_2d(np.asarray(points, dtype=float))[:, :d]
    states = np.zeros((len(points), system.size))
    states[:, 2:d] = network.layout.height
    states[:, : points.shape[1]] = points
    scans, usual = [], assumed_reference(network)
    for name, sensor in network.sensors.items():
        reference, values = sensor.reference or usual, np.zeros((1, len(sensor.quantities)))
        if sensor.needs_reference and reference in (None, name):
            values[0, sensor.quantities.index(DIFFERENCE)] = np.nan
        scans.append(Scan(0.0, name, sensor.quantities, values, reference=reference))
    observations = filter(None, map(system.observation, scans))
    information = _information(system, observations, states, views_of(network, states[:, :d]))
    values = np.linalg.eigvalsh(information[:, :d, :d])
    observed = values[:, 0] > _BLIND * values[:, -1]
    bound = np.full(len(points), np.inf)
    bound[observed] = np.sqrt(np.sum(1 / values[observed], axis=1))
    return bound


def views_of(network: Network, points: Array) -> dict[str, Array]:
    """For each fixed sensor, which of the points (p, 2 or 3) it has in view."""
    height = points[:, 2] if points.shape[1] == 3 else network.motion.height
    return {
        name: in_view(sensor.field_of_view or FieldOfView(), sensor.pose, points[:, :2], height)
        for name, sensor in network.sensors.items()
        if sensor.position is not None or sensor.built is not None
    }


def assumed_reference(network: Network) -> str | None:
    """For range differences whose reference only the readings name. With equal noise, it does not
    matter which sensor it is."""
    fixed = {name: each for name, each in network.sensors.items() if each.position is not None}
    return next((name for name, s in fixed.items() if s.needs_reference and not s.reference), None)


def _information(
    system: System,
    observations: Iterable[Observation],
    states: Array,
    views: Mapping[str, Array] | None = None,
) -> Array:
    """Hᵀ R⁻¹ H (m, n, n), summed over the observations, at each of the states (m, n).

    `views` say at which of the states each sensor has the target in view.
    """
    total = np.zeros((len(states), system.size, system.size))
    shared = defaultdict(list)
    for seen in observations:
        slopes = system.linear_reading(seen, states)[1] / seen.std[:, None]
        if views is not None:
            slopes[~views[seen.sensor]] = 0.0
            if seen.reference:
                slopes[~views[seen.reference], seen.quantities.index(DIFFERENCE)] = 0.0
        total += slopes.transpose(0, 2, 1) @ slopes
        if seen.reference:
            shared[seen.reference].append(slopes[:, seen.quantities.index(DIFFERENCE)])
    # The differences against one reference have a correlation of `COMMON` between any two.
    for rows in (np.stack(each, axis=1) for each in shared.values()):
        # For k of them, the inverse of that correlation is (I − c 11ᵀ / (1 − c + c k)) / (1 − c).
        count = rows.shape[1] if views is None else rows.any(axis=2).sum(axis=1)[:, None, None]
        squares, sums = rows.transpose(0, 2, 1) @ rows, rows.sum(axis=1, keepdims=True)
        common = sums.transpose(0, 2, 1) @ sums / (1 - COMMON + COMMON * count)
        total += COMMON * (squares - common) / (1 - COMMON)
    return total


def _information_by_step(
    system: System, observations: list[list[Observation]], paths: Array
) -> Array:
    """(k, n, n): each step's, averaged over the paths. Like scans are evaluated together."""
    alike = defaultdict(list)
    for index, own in enumerate(observations):
        for seen in own:
            pose = (part.tobytes() for part in (seen.position, seen.rotation, seen.velocity))
            alike[seen.sensor, seen.quantities, seen.reference, tuple(pose)].append((index, seen))
    n = system.size
    total = np.zeros((len(observations), n, n))
    for group in alike.values():
        indices = [index for index, _ in group]
        each = _information(system, [group[0][1]], paths[:, indices].reshape(-1, n))
        np.add.at(total, indices, each.reshape(len(paths), -1, n, n).mean(axis=0))
    return total


def _predicted(system: System, covariance: Array, states: Array, dt: float) -> Array:
    """The usual recursion, rearranged so that a linear model may have a singular Q."""
    _, slopes, noises = system.linear_motion(states, dt)
    slope, noise = slopes.mean(axis=0), noises.mean(axis=0)
    spread = slopes - slope
    scatter = spread.transpose(0, 2, 1) @ np.linalg.pinv(noise, 1e-9, hermitian=True) @ spread
    return slope @ _informed(covariance, scatter.mean(axis=0)) @ slope.T + noise


def _informed(covariance: Array, information: Array) -> Array:
    """(P⁻¹ + J)⁻¹, with no inverse of P."""
    result = np.linalg.solve(np.eye(len(covariance)) + covariance @ information, covariance)
    return (result + result.T) / 2
