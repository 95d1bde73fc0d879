"""Fits and tests a suspected mistake among many targets.

A window of `Trials` holds only the target that most sensors see, which may be the same one
throughout. A sound sensor may be watching others, and among many poses there is one that puts some
detection of it on that target. Here the targets are drawn at random instead. A pose is fitted to
some, and must then fit most of those in the sensor's view when others are drawn.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.diagnosis.trial import LEAST_WINDOWS, Suspicion, Trials, Verdict
from kmef_ros.analysis.diagnosis.windows import Windows
from kmef_ros.arrays import Array

_TARGETS = 3  # that are drawn in each window
_GAIN = 0.25  # the least share of a mended sensor's hits that must be new
_FITTING, _TESTING = range(2)  # seeds of the draws


class Guesses(NamedTuple):
    """Of what to add to a sensor's position (n, 3), and to its yaw."""

    shifts: Array
    turns: Array


class Crowd:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._locator = trials, replace(trials.locator, is_anchored=True)
        self._hits, self._misses = _tally(self._judge(trials.base.windows, _TESTING))
        self._without: dict[tuple[int, ...], Verdict] = {}

    def suspects(self, lonely: Array) -> list[int]:
        """The sensors that miss most of the targets in their view, the worst first, and then
        those of the `lonely` that are hardly borne out here either."""
        hits, misses = self._hits, self._misses
        order = np.argsort(hits - misses, kind="stable").tolist()
        missing = [each for each in order if misses[each] >= max(hits[each], LEAST_WINDOWS)]
        return missing + [each for each in lonely.tolist() if hits[each] < LEAST_WINDOWS]

    def without(self, *sensors: int) -> Verdict:
        """As in `Trials`, but with the drawn target that is best borne out in each window."""
        if sensors not in self._without:
            windows = self._trials.base.windows
            windows = windows.only(~np.isin(windows.sensor, sensors))
            drawn = self._judge(windows, _FITTING)
            best = drawn.support.reshape(-1, _TARGETS).argmax(axis=1)
            state = drawn.state[_TARGETS * np.arange(len(best)) + best]
            self._without[sensors] = self._trials.verdict(windows, state)
        return self._without[sensors]

    def guesses(self, sensor: int) -> Guesses:
        """No grid is fine enough where detections lie close together. So some of the sensor's are
        each taken for the target that the others see."""
        others, windows = self.without(sensor), self._trials.base.windows
        own = self._trials.own(windows, (sensor,), others)
        rows = np.flatnonzero(own.present[:, 0])
        if not len(rows):
            return Guesses(np.zeros((0, 3)), np.zeros(0))
        seen, target = self._locator.draws(own[rows])[:, :_TARGETS, 0], others.state[rows, None, 0]
        rays = ((each - own.scans.position[rows, 0, :1]) @ (1, 1j, 0) for each in (target, seen))
        turns = np.subtract(*map(np.angle, rays))
        return Guesses(np.nan_to_num(target - seen).reshape(-1, 3), np.nan_to_num(turns).ravel())

    def merit(self, suspicion: Suspicion, theta: Array) -> int:
        """How many more hits than before the mended sensors have, or 0 if they do not fit.

        They fit if they hit over half of the targets that chance would miss. Chance is measured at
        the places midway between two targets.
        """
        own, after = (
            suspicion.changed,
            self._judge(self._trials.windows(suspicion, theta), _TESTING),
        )
        midway = after.state.copy()
        midway[:, 0] = (midway[:, 0] + np.roll(midway[:, 0], len(midway) // 2, axis=0)) / 2
        nobody = self._trials.verdict(after.windows, midway)
        lucky, unlucky = (nobody.count(x)[own].sum() for x in (nobody.agrees, nobody.disagrees))
        hits, misses = (each[own].sum() for each in _tally(after))
        fits = 2 * misses * (lucky + unlucky) < (hits + misses) * unlucky
        gain = hits - self._hits[own].sum()
        return int(gain) if fits and gain >= max(_GAIN * hits, LEAST_WINDOWS) else 0

    def _judge(self, windows: Windows, seed: int) -> Verdict:
        windows = windows[np.repeat(np.arange(len(windows.t)), _TARGETS)]
        windows = _drawn(windows, np.random.default_rng(seed))
        return self._trials.verdict(windows, self._locator.locate(windows))


def _tally(verdict: Verdict) -> tuple[Array, Array]:
    """Each sensor's hits and misses, of the targets in its view that are borne out."""
    return verdict.borne_out, verdict.count(verdict.disagrees & (verdict.support > 0)[:, None])


def _drawn(windows: Windows, rng: np.random.Generator) -> Windows:
    """With one of the true targets. Or else with any sensor first, and one detection left in its
    nearest scan."""
    rows = np.arange(len(windows.t))[:, None]
    if windows.true is not None:
        is_there = ~np.isnan(windows.true).any(axis=(2, 3))
        pick = (is_there + rng.random(is_there.shape)).argmax(axis=1)
        return replace(windows, true=windows.true[rows, pick[:, None]])
    luck = windows.present + rng.random(windows.present.shape)
    windows = windows[rows, np.argsort(-luck, axis=1)]
    values = windows.values.copy()
    is_detection = ~np.isnan(values[:, 0, 0]).all(axis=1)
    pick = (is_detection + rng.random(is_detection.shape)).argmax(axis=1)
    values[:, 0, 0, :, 0] = values[rows[:, 0], 0, 0, :, pick]
    values[:, 0, 0, :, 1:] = np.nan
    return replace(windows, values=values)
