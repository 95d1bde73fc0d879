"""Finds the target in each window, by random sample consensus and Gauss-Newton steps."""

from dataclasses import dataclass, replace

import numpy as np

from kmef_ros.analysis.diagnosis.windows import Misfit, Windows
from kmef_ros.arrays import Array

AGREES = 3.0**2  # a scan's mean squared error, in variances, up to which it fits a target

_DRAWS, _CROWDED_DRAWS = 6, 32
_KEPT = 2  # draws that are refined: a place and its mirror image
_STEPS = 6


def robust_cost(distance: Array) -> Array:
    """Cauchy's loss of squared distances, which equals them while they are small. NaN costs 0."""
    return AGREES * np.log1p(np.nan_to_num(distance) / AGREES)


def normal_equations(misfit: Misfit, weight: Array) -> tuple[Array, Array]:
    """For each window: the weighted slopes (n, rows), and the damped information (n, n)."""
    slopes = misfit.slopes.reshape(len(weight), -1, misfit.slopes.shape[-1])
    weighted = (misfit.slopes * weight[..., None, None]).reshape(slopes.shape).swapaxes(1, 2)
    information = weighted @ slopes
    # Position and velocity are damped apart, since their units differ.
    sizes = np.einsum("mii->mi", information).reshape(len(weight), 2, -1)
    damping = np.broadcast_to(1e-6 * sizes.sum(axis=2, keepdims=True) + 1e-30, sizes.shape)
    return weighted, information + np.eye(slopes.shape[2]) * damping.reshape(len(weight), 1, -1)


def moved(windows: Windows, state: Array, step: Array) -> Array:
    """No step is longer than the way to the farthest sensor, beyond which no slope holds."""
    step = step.reshape(len(state), 2, -1)
    reach = np.linalg.norm(windows.scans.position[:, :, 0] - state[:, None, 0], axis=2).max(axis=1)
    share = np.minimum(0.7 * reach / (np.linalg.norm(step[:, 0], axis=1) + 1e-300), 1.0)
    state = state.copy()
    state[..., : step.shape[2]] += share[:, None, None] * step
    return state


@dataclass(frozen=True)
class Locator:
    drift: float  # see `Windows.misfit`
    is_crowded: bool
    is_anchored: bool = False  # every draw goes through a detection of a window's first sensor

    def locate(self, windows: Windows, guess: Array | None = None) -> Array:
        """The state that most scans fit. With a truth, it is one of the true states."""
        if windows.true is not None:
            return np.nan_to_num(self._best(windows, windows.true, 1)[:, 0])
        states = self._best(windows[:, :, :1], self.draws(windows), _KEPT)
        if guess is not None:
            states = np.concatenate((states, guess[:, None]), axis=1)
        each = windows[np.repeat(np.arange(len(states)), states.shape[1])]
        refined = self.refine(each, states.reshape(-1, 2, 3)).reshape(states.shape)
        return self._best(windows, refined, 1)[:, 0]

    def refine(self, windows: Windows, state: Array, robust: bool = True) -> Array:
        if windows.true is not None:
            return state
        for step in range(_STEPS):
            misfit = windows.misfit(state, self.drift)
            # The scale starts wide, for the scans that an unknown velocity puts far off.
            scale = AGREES * 4.0 ** max(_STEPS // 2 - step - self.is_crowded, 0)
            weight = 1 / (1 + robust * np.nan_to_num(misfit.distance) / scale)
            weighted, information = normal_equations(misfit, weight)
            gradient = weighted @ misfit.error.reshape(len(state), -1, 1)
            state = moved(windows, state, np.linalg.solve(information, gradient))
        return state

    def _best(self, windows: Windows, states: Array, count: int) -> Array:
        """The `count` best of each window's states (windows, n, 2, 3)."""
        each = windows[np.repeat(np.arange(len(states)), states.shape[1])]
        distance = each.misfit(np.nan_to_num(states).reshape(-1, 2, 3), self.drift).distance
        if self.is_crowded:  # How far off a detection of something else lies says nothing.
            distance = np.minimum(distance, 4 * AGREES)
        cost = robust_cost(distance).reshape(*states.shape[:2], -1).sum(axis=2)
        cost[np.isnan(states).any(axis=(2, 3))] = np.inf
        return np.take_along_axis(states, cost.argsort(axis=1)[:, :count, None, None], axis=1)

    def draws(self, windows: Windows) -> Array:
        """States (windows, draws, 2, 3), each through the fewest detections that give a place."""
        rng, columns = np.random.default_rng(0), windows.scans.columns
        draws, d = _CROWDED_DRAWS if self.is_crowded else _DRAWS, columns.network.motion.dimensions
        window = np.repeat(np.arange(len(windows.t)), draws)[:, None, None]
        luck = rng.random((len(window), windows.present.shape[1])) + windows.present[window.ravel()]
        luck[:, 0] += self.is_anchored
        few = windows[
            window, np.argsort(-luck, axis=1)[:, :d, None], np.zeros((1, 1, 1), dtype=int)
        ]
        is_detection = ~np.isnan(few.values).all(axis=-2, keepdims=True)
        pick = (is_detection + rng.random(is_detection.shape)).argmax(axis=-1)
        few = replace(few, values=np.take_along_axis(few.values, pick[..., None], axis=-1))
        placing = ~np.isnan(few.values[:, :, 0, :, 0]) & (
            np.array(columns.quantities) != "range_rate"
        )
        few = few.only(np.cumsum(placing.sum(axis=2), axis=1) - placing.sum(axis=2) < d)
        few = replace(few, scans=replace(few.scans, t=few.scans.t * 0), t=few.t * 0)
        state = _on_first_detection(few, scene_size(windows), rng)
        state = self.refine(few, state, robust=False)
        return state.reshape(len(windows.t), draws, 2, 3)


def scene_size(windows: Windows) -> float:
    """The extent of the sensors or their usual range, whichever is more."""
    quantities, ranges = windows.scans.columns.quantities, np.zeros(0)
    if "range" in quantities:
        ranges = np.abs(windows.values[..., quantities.index("range"), :])
        ranges = ranges[~np.isnan(ranges)]
    return max(layout_size(windows), float(np.median(ranges)) if len(ranges) else 0.0) or 1.0


def layout_size(windows: Windows) -> float:
    places = windows.scans.position[:, :, 0][windows.present]
    return float(np.linalg.norm(np.ptp(places, axis=0))) if len(places) else 0.0


def _on_first_detection(few: Windows, size: float, rng: np.random.Generator) -> Array:
    """A state at rest. What the first sensor did not measure of its position is drawn."""
    first, count = few.scans[:, 0, 0], len(few.t)
    motion = first.columns.network.motion
    read = dict(zip(first.columns.quantities, few.values[:, 0, 0, :, 0].T, strict=True))
    drawn = {
        "range": size * np.exp(rng.uniform(-2, 0.5, count)),
        "bearing": rng.uniform(-np.pi, np.pi, count),
        "elevation": rng.uniform(-1, 1, count) * (motion.dimensions == 3),
    }
    distance, bearing, elevation = (
        np.where(np.isnan(read.get(name, np.nan)), each, read.get(name, 0))
        for name, each in drawn.items()
    )
    ray = np.column_stack((np.cos(bearing), np.sin(bearing), np.tan(elevation)))
    ray = (first.rotation @ ray[..., None])[..., 0] * np.cos(elevation)[:, None]
    state = np.zeros((count, 2, 3))
    state[:, 0] = first.position + distance[:, None] * ray
    if motion.dimensions == 2:
        state[:, 0, 2] = motion.height
    return state
