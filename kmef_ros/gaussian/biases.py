"""The sensors' biases, which all tracks share and which outlast any one of them.

Given the biases, the tracks are independent. So each track is a Gaussian given the biases, with a
sensitivity to them, and the biases have a Gaussian of their own: Friedland's (1969) two stages.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.digests import node_id
from kmef_ros.models.measurement import BIASES

# `depth` is how far a range is really the depth along the sensor's axis, as a camera's often is.
# The error of a pose is the square root of its stated covariance times three more, of size 1.
POSE_KINDS = ("pose_1", "pose_2", "pose_3")
KINDS = (*BIASES, "elevation", "depth", *POSE_KINDS)
# The correlation between two sensors' declared range biases. Much of such a bias comes from the
# target's tag or hull, which is common to all sensors.
_SHARED = 0.8
# Seconds in which a bias may change by its whole size. A range offset follows temperature and the
# signal's path. A scale is set by a crystal, and a bearing by a mounting.
_OFFSET_TIME, _OTHER_TIME = 1800.0, 36000.0
_POSE_TIME = 100.0  # A satellite fix, or a robot's place in its map, errs alike for minutes.
_JUMP_MEMORY = 10.0  # s
_CLEARLY = 4.0  # standard deviations


class Bias(NamedTuple):
    sensor: str
    kind: str
    std: float
    declared: bool = True  # in `bias_std`; the small ones that any sensor has are not reported

    @property
    def name(self) -> str:
        return f"{self.sensor}/{self.kind}"


@dataclass(frozen=True, eq=False)
class BiasLayout:
    """Which biases there are."""

    entries: tuple[Bias, ...]

    @cached_property
    def columns(self) -> dict[int, list[int]]:
        """By a sensor's id, where each of its `KINDS` is; −1 for one that it lacks."""
        columns: dict[int, list[int]] = {}
        for place, each in enumerate(self.entries):
            own = columns.setdefault(node_id(each.sensor), [-1] * len(KINDS))
            own[KINDS.index(each.kind)] = place
        return columns

    @cached_property
    def declared(self) -> list[int]:
        return [place for place, each in enumerate(self.entries) if each.declared]

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(each.name for each in self.entries)

    @cached_property
    def checksum(self) -> int:
        return node_id(" ".join(each.name for each in self.entries)) % 2**32

    @cached_property
    def variance(self) -> Array:
        return np.array([each.std**2 for each in self.entries])

    @cached_property
    def lifetime(self) -> Array:
        times = {"range": _OFFSET_TIME, **dict.fromkeys(POSE_KINDS, _POSE_TIME)}
        return np.array([times.get(each.kind, _OTHER_TIME) for each in self.entries])

    @cached_property
    def may_jump(self) -> Array:
        return np.array([each.declared and each.kind == "range" for each in self.entries], bool)

    def prior(self) -> Array:
        """Range errors come largely from what all sensors share: the target's tag or hull, and the
        air or water. Each sensor is mounted by itself, so its angles' offsets are its own."""
        kinds = np.array([each.kind for each in self.entries], dtype=str)
        shares = np.array([x.declared and x.kind != "bearing" for x in self.entries], bool)
        shared = (kinds[:, None] == kinds) & shares & shares[:, None]
        correlation = np.maximum(_SHARED * shared, np.eye(len(kinds)))
        return correlation * np.sqrt(np.outer(self.variance, self.variance))


@dataclass(frozen=True, eq=False)
class Biases:
    layout: BiasLayout
    mean: Array
    covariance: Array
    statistics: Array  # (2, B): a fading sum of each one's ξ, and its variance if none has jumped

    @classmethod
    def of(cls, entries: Iterable[Bias]) -> "Biases":
        layout = BiasLayout(tuple(entries))
        count = len(layout.entries)
        return cls(layout, np.zeros(count), layout.prior(), np.zeros((2, count)))

    def __len__(self) -> int:
        return len(self.mean)

    def drifted(self, dt: float) -> "Biases":
        """`dt` later. Each is a slow Gauss-Markov process, and keeps to its size."""
        if not len(self):
            return self
        keep = np.exp(-dt / self.layout.lifetime)
        covariance = self.covariance * (keep[:, None] * keep)
        covariance.flat[:: len(keep) + 1] += (1 - keep * keep) * self.layout.variance
        return Biases(self.layout, keep * self.mean, covariance, self.statistics)

    def informed(self, gamma: Array, xi: Array, dt: float) -> "Biases":
        """After Γ and ξ, which are taken about the mean."""
        system = gamma @ self.covariance
        system.flat[:: len(xi) + 1] += 1.0
        shrink = np.linalg.inv(system)
        covariance = self.covariance @ shrink
        covariance = (covariance + covariance.T) / 2
        statistics = self.statistics
        if self.layout.may_jump.any():
            keep = math.exp(-dt / _JUMP_MEMORY)
            now = shrink @ xi, (shrink * gamma).sum(axis=1).clip(0)
            statistics = statistics * [[keep], [keep**2]] + now
        after = Biases(self.layout, self.mean + covariance @ xi, covariance, statistics)
        return after if statistics is self.statistics else after._with_jumps_freed()

    def lacking(self, std: Mapping[str, float]) -> dict[str, float]:
        """Of those sizes by name, the ones that it has no bias for."""
        return {name: size for name, size in std.items() if name not in self.layout.names}

    def extended(self, entries: Iterable[Bias]) -> "Biases":
        """With those that are new, independent of the rest."""
        new = {each.name: each for each in entries if each.name not in self.layout.names}
        if not new:
            return self
        layout, room = BiasLayout((*self.layout.entries, *new.values())), (0, len(new))
        covariance = np.diag(layout.variance)
        covariance[: len(self), : len(self)] = self.covariance
        statistics = np.pad(self.statistics, ((0, 0), room))
        return Biases(layout, np.pad(self.mean, room), covariance, statistics)

    def _with_jumps_freed(self) -> "Biases":
        """A drift fast enough to follow a knocked cable would make every bias noisy all the time.
        Instead, an offset that is pulled one way for long becomes as uncertain as it was at first:
        the generalised likelihood ratio test of Willsky and Jones (1976)."""
        scores = self.layout.may_jump * self.statistics[0] ** 2 / (self.statistics[1] + 1e-300)
        if not scores.max() >= _CLEARLY**2:
            return self
        # Facing anchors pull alike until the target has moved, so each gets room by its score.
        room = np.diag(self.layout.variance * (scores > scores.max() / 2))
        return Biases(self.layout, self.mean, self.covariance + room, 0 * self.statistics)


def declared_biases(std: Mapping[str, float]) -> list[Bias]:
    """From sizes that are named "<sensor>/<bias>"."""
    parts = ((name.rpartition("/"), size) for name, size in std.items())
    return [Bias(sensor, kind, size, kind in BIASES) for (sensor, _, kind), size in parts]


def declared_covariance(std: Mapping[str, float]) -> Array:
    return BiasLayout(tuple(declared_biases(std))).prior()
