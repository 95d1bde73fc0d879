"""A target that switches between straight legs, steady turns and sudden changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.models.motion import ConstantVelocity, CoordinatedTurn, MotionModel

_TURN_RATE_STD = 0.3  # rad/s of a turn that has just begun
_AGILITY = 0.03  # 1/s: a sudden change has this much white acceleration per squared speed


@dataclass(frozen=True)
class _Straight:
    """Constant velocity. The turn rate is drawn afresh, ready for a turn to begin."""

    dimensions: int
    noise_density: float
    agility: float

    @property
    def noise_size(self) -> int:
        return 2 * self.dimensions + 1

    def move(self, states: Array, noise: Array, dt: float) -> Array:
        d = self.dimensions
        speed_squared = np.sum(states[:, d : 2 * d] ** 2, axis=1, keepdims=True)
        size = np.sqrt(self.noise_density + self.agility * speed_squared)
        moved = ConstantVelocity(d, 1.0).move(states[:, :-1], size * noise[:, :-1], dt)
        return np.concatenate((moved, _TURN_RATE_STD * noise[:, -1:]), axis=1)


@dataclass(frozen=True)
class Manoeuvring:
    """Three modes that the filter weighs against each other at every step.

    `noise_density` is that of the straight legs. The others scale with the target's speed, so
    they suit a walker and an aircraft alike.
    """

    dimensions: int = 2
    noise_density: float = 1.0
    turn_noise_density: float = 0.01

    @cached_property
    def regimes(self) -> tuple[MotionModel, ...]:
        d, density = self.dimensions, self.noise_density
        return (
            _Straight(d, density, 0.0),
            CoordinatedTurn(d, density, self.turn_noise_density),
            _Straight(d, density, _AGILITY),
        )

    @property
    def noise_size(self) -> int:
        return self.regimes[0].noise_size

    @property
    def extras(self) -> dict[str, float]:
        return {"turn_rate": _TURN_RATE_STD}

    def move(self, states: Array, noise: Array, dt: float) -> Array:
        return self.regimes[0].move(states, noise, dt)
