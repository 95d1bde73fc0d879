"""Tests a suspected mistake on other targets than those that suggested it.

A window holds only the target that most sensors see. In a crowd, a sound sensor may be watching
others, and among many poses there is one that puts some detection of it on that target. Here the
targets are drawn at random instead, so a pose must fit most of those in the sensor's view.
"""

from dataclasses import replace

import numpy as np

from kmef_ros.analysis.diagnosis.trial import LEAST_WINDOWS, Suspicion, Trials
from kmef_ros.analysis.diagnosis.windows import Windows
from kmef_ros.arrays import Array

_TARGETS = 3  # that are drawn in each window
_GAIN = 0.25  # the least share of a mended sensor's hits that must be new


class Crowd:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._locator = trials, replace(trials.locator, is_anchored=True)
        self._hits, self._misses = self._tally(trials.base.windows)

    def suspects(self, lonely: Array) -> list[int]:
        """The sensors that miss most of the targets in their view, the worst first, and then
        those of the `lonely` that are hardly borne out here either."""
        hits, misses = self._hits, self._misses
        order = np.argsort(hits - misses, kind="stable").tolist()
        missing = [each for each in order if misses[each] >= max(hits[each], LEAST_WINDOWS)]
        return missing + [each for each in lonely.tolist() if hits[each] < LEAST_WINDOWS][:1]

    def confirms(self, suspicion: Suspicion, theta: Array) -> bool:
        own = suspicion.changed
        tally = self._tally(self._trials.windows(suspicion, theta))
        hits, misses = (each[own].sum() for each in tally)
        gain = hits - self._hits[own].sum()
        return bool(hits > misses and gain >= max(_GAIN * hits, LEAST_WINDOWS))

    def _tally(self, windows: Windows) -> tuple[Array, Array]:
        """For each sensor, how many of the drawn targets it detects, and how many in its view it
        does not. A target counts only if it is borne out."""
        windows = _drawn(windows[np.repeat(np.arange(len(windows.t)), _TARGETS)])
        verdict = self._trials.verdict(windows, self._locator.locate(windows))
        return verdict.borne_out, verdict.count(verdict.disagrees & (verdict.support > 0)[:, None])


def _drawn(windows: Windows) -> Windows:
    """With one of the true targets. Or else with any sensor first, and one detection left in its
    nearest scan."""
    rng, rows = np.random.default_rng(0), np.arange(len(windows.t))[:, None]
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
