"""Tells the numbers that stand for "unknown" from true ones, in columns such as a sensor's pose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kmef_ros.arrays import Array

_FULL_TURN = math.radians(361)  # and a little for rounding
_NO_HEADING = math.radians(511)  # in AIS, and the least of the usual codes
_MOST_CODES = 3  # in one column


@dataclass
class Spread:
    """Where one sensor's values in a column lie, but for those that are listed as `missing`."""

    missing: Sequence[float]
    least: float = math.inf
    most: float = -math.inf

    def add(self, values: Array) -> None:
        others = values[np.isfinite(values) & ~self._are_listed(values)]
        self.least, self.most = others.min(initial=self.least), others.max(initial=self.most)

    def are_codes(self, values: Array) -> Array:
        """Those of `missing` that lie further from the other values than those spread.

        A file lists 0 or -1 for its readings, and a pose may well pass through those, or stay.
        """
        if self.least > self.most:
            return self._are_listed(values) & (np.abs(values) > 1)
        spread = self.most - self.least
        is_far = (values < self.least - spread) | (values > self.most + spread)
        return self._are_listed(values) & is_far

    def _are_listed(self, values: Array) -> Array:
        return np.isin(values, self.missing) & (values != 0)


@dataclass
class Turns:
    """How one sensor's angles in a column change from row to row."""

    beyond: set[float] = field(default_factory=set)  # a few of those beyond a full turn
    has_within: bool = False
    widest_turn: float = 0.0  # between two angles within a full turn
    widest_jump: float = 0.0  # between any others
    last: list[float] = field(default_factory=list)

    def add(self, angles: Array) -> None:
        known = np.append(self.last, angles[np.isfinite(angles)])
        is_within, steps = ~are_beyond_a_turn(known), np.abs(np.diff(known))
        if len(self.beyond) <= _MOST_CODES:
            self.beyond.update(np.unique(known[~is_within])[: _MOST_CODES + 1].tolist())
        is_usual = is_within[1:] & is_within[:-1]
        turns = np.minimum(steps[is_usual], np.abs(2 * np.pi - steps[is_usual]))
        self.widest_turn = turns.max(initial=self.widest_turn)
        self.widest_jump = steps[~is_usual].max(initial=self.widest_jump)
        self.has_within, self.last = self.has_within or bool(is_within.any()), known[-1:].tolist()

    def are_impossible(self, angles: Array) -> Array:
        """Those beyond a full turn, unless the sensor counts on through its turns."""
        is_beyond = are_beyond_a_turn(angles) & (len(self.beyond) <= _MOST_CODES)
        if not self.has_within:
            return is_beyond & (np.abs(angles) >= _NO_HEADING - 1e-9)
        return is_beyond & (self.widest_jump > 1.5 * self.widest_turn)


def are_beyond_a_turn(angles: Array) -> Array:
    return np.isfinite(angles) & (np.abs(angles) > _FULL_TURN)
