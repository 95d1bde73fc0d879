"""Guesses the units in which a driver writes its ranges, and its anchors' positions."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kmef_ros.arrays import Array

UNITS = {1.0: "metres", 0.1: "decimetres", 0.01: "centimetres", 0.001: "millimetres"}

_USUAL_RANGE = 5.0  # m, indoors
_FAR = 500.0  # m; few ranges to a tag are longer, so such numbers may be of a smaller unit
_SLACK = 0.1  # of the distance between two anchors, for noise, bias and motion
_MISFIT = 0.2  # the share of pairs of ranges that reflections may spoil
_MOST_ANCHORS = 20


@dataclass(frozen=True)
class Scales:
    """Metres in a unit of each."""

    of_ranges: float
    of_positions: float
    reason: str
    is_sure: bool
    fits: bool  # whether ranges and positions can both be right


def scales_of(
    ranges: Array,
    series: Sequence[Mapping[Any, tuple[Array, Array]]],
    positions: Mapping[Any, Sequence[float]],
    stated: tuple[float | None, float | None],
) -> Scales:
    """`series` has for each tag the times and ranges by anchor. `stated` are the scales, if known.

    Two ranges to a tag and the line between their anchors are a triangle, which fixes the ratio of
    the scales. Beyond that, fractions are taken as metres, and whole numbers by their size.
    """
    usual, is_whole = float(np.median(ranges)), not (ranges % 1).any()
    sides = _triangles(series, positions)

    def misfit(scales: tuple[float, float]) -> float:
        one, other, between = sides * np.array([[scales[0]], [scales[0]], [scales[1]]])
        is_broken = np.abs(one - other) > (1 + _SLACK) * between
        is_broken |= one + other < (1 - _SLACK) * between
        return float(is_broken.mean()) if len(between) else 0.0

    def oddness(scales: tuple[float, float]) -> tuple[float, ...]:
        # A tag that is very far away breaks no triangle, so the tightest fit comes first.
        is_small_unit = is_whole or ranges.max() > _FAR
        ratio = usual * scales[0] / np.median(sides[2] * scales[1]) if sides.size else 1.0
        size = abs(math.log(usual * scales[0] / _USUAL_RANGE)) if is_whole else -scales[0]
        rescaled = scales[1] != 1 and is_small_unit and not _are_whole(positions)
        return max(misfit(scales), _MISFIT), round(abs(math.log10(ratio))), rescaled, size

    choices = [UNITS if each is None else [each] for each in stated]
    best = min(itertools.product(*choices), key=lambda each: oddness((each[0], each[1])))
    scales = best[0], best[1]
    fits, unit = misfit(scales) <= _MISFIT, UNITS[scales[0]]
    if stated[0] is not None:
        return Scales(*scales, f"its name says {unit}", True, fits)
    if sides.size and fits:
        is_sure = stated[1] is not None or scales[1] == 1
        return Scales(*scales, f"{unit} fit the anchors' positions", is_sure, fits)
    if is_whole:
        return Scales(*scales, f"whole numbers near {usual:.0f} suggest {unit}", False, fits)
    return Scales(*scales, f"fractions near {usual:.3g} suggest {unit}", usual < _FAR, fits)


def _are_whole(positions: Mapping[Any, Sequence[float]]) -> bool:
    return all(each == int(each) for position in positions.values() for each in position)


def _triangles(
    series: Sequence[Mapping[Any, tuple[Array, Array]]], positions: Mapping[Any, Sequence[float]]
) -> Array:
    """(3, n): a tag's ranges from two anchors at one time, and the distance between those."""
    sides = [np.empty((3, 0))]
    for of_tag in series:
        anchors = [each for each in of_tag if each in positions][:_MOST_ANCHORS]
        for one, other in itertools.combinations(anchors, 2):
            t, ranges = of_tag[one]
            then = np.interp(t, *of_tag[other], left=np.nan, right=np.nan)
            between = np.full(len(t), math.dist(positions[one], positions[other]))
            sides.append(np.array([ranges, then, between])[:, np.isfinite(then)])
    return np.concatenate(sides, axis=1)
