"""How likely a sensor is to detect each track, and so what a miss says of its existence.

Misses come in runs, because a target is hidden or has left a view that nobody declared. So each
track is visible to the sensor or not, by a Markov chain, and only the first misses of a run weigh
much (Wang and Mušicki 2007).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.tracks import Tracks
from kmef_ros.tracking.settings import Sensor

_VISIBLE = 0.8  # the share of the time that a target in view is not hidden
_IN_REACH = 0.05  # the same for one that a sensor with no declared view has not been detecting
_RUN = 10.0  # scans over which the chain forgets its state
_FIRST_PROBABILITY, _FIRST_SCANS = 0.9, 10.0  # of detection, and how many scans that guess is worth
_NEGLIGIBLE = 1e-12
_MEMORY = 300.0  # scans of one track


def guessed(detected: Array, scans: Array) -> Array:
    """The probability that tracks are visible, from whether the sensor has `detected` them and how
    many `scans` old they are. It fades more slowly than the chain's would, for only the misses of
    other sensors tell a false crossing from a target."""
    least = _VISIBLE / _RUN
    return np.where(detected, _VISIBLE, least + (_VISIBLE - least) * np.exp(-scans / _RUN))


class Visibility(NamedTuple):
    """A sensor's state after a step."""

    tracks: Mapping[int, tuple[float, float]]  # by name: the probability, and scans since a hit
    hits: float  # of visible tracks,
    chances: float  # and in how many scans they could have been detected

    @classmethod
    def initial(cls) -> "Visibility":
        return cls({}, 0.0, 0.0)

    def detection_probability(self, sensor: Sensor) -> float:
        learnt = (self.hits + _FIRST_PROBABILITY * _FIRST_SCANS) / (self.chances + _FIRST_SCANS)
        return min(sensor.detection_probability or min(max(learnt, 0.1), 0.98), 0.999)

    def after(
        self,
        sensor: Sensor,
        tracks: Tracks,
        scans: float,
        log_likelihood: list[float],
        hits: list[float],
        chances: list[float],
    ) -> tuple["Visibility", list[float], list[float]]:
        """The new state; each component's log-likelihood ratio, from that if it is visible; and for
        each track, the sum of their magnitudes.

        Each track had `hits` in `chances` of the `scans`.
        """
        declared, memory = sensor.field_of_view is not None, math.exp(-max(scans, 1e-3) / _RUN)
        ratios, weights, strengths = list(log_likelihood), tracks.weight.tolist(), []
        columns = [x.tolist() for x in (tracks.info["name"], tracks.info["log_odds"], tracks.sizes)]
        states, counted_hits, counted_chances, end = {}, 0.0, 0.0, 0
        for name, log_odds, size, hit, chance in zip(*columns, hits, chances, strict=True):
            start, end = end, end + size
            if chance + hit < _NEGLIGIBLE and name not in self.tracks:
                ratios[start:end] = [0.0] * size
                strengths.append(0.0)
                continue
            visible, since = self.tracks.get(name, (-1.0, math.inf))
            usual = _VISIBLE if declared or since < _RUN else _IN_REACH
            visible = usual if visible < 0 else usual + (visible - usual) * memory
            since = 0.0 if hit > 0.5 * min(scans, 1) else since + scans
            # With no declared view, it vouches only for what it has just been detecting.
            vouches, seen = declared or since < _RUN, 0.0
            for row in range(start, end):
                if_visible = visible * math.exp(min(ratios[row], 50))
                ratio, seen = math.log(1 - visible + if_visible), seen + weights[row] * if_visible
                ratios[row] = ratio if vouches else max(ratio, 0.0)
            strengths.append(sum(map(abs, ratios[start:end])))
            states[name] = (visible := seen / (1 - visible + seen)), since
            if vouches and log_odds > 0:
                counted_hits += visible * hit
                counted_chances += visible * chance
        keep = math.exp(-counted_chances / _MEMORY)
        tally = keep * self.hits + counted_hits, keep * self.chances + counted_chances
        return Visibility(states, *tally), ratios, strengths
