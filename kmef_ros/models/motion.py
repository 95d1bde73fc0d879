"""How a target moves. A state is [position, velocity, extras], in 2 or 3 dimensions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kmef_ros.arrays import Array


class MotionModel(Protocol):
    """x_k = f(x_{k-1}, w_k), where the noise need not be additive.

    A model with states beyond position and velocity also has `extras`: a mapping from each
    one's name to its standard deviation when a track starts.
    """

    @property
    def noise_size(self) -> int:
        """How many standard normal numbers `move` takes per sample."""

    def move(self, states: Array, noise: Array, dt: float) -> Array:
        """States (m, n) after `dt` seconds, driven by noise (m, noise_size)."""


def extras_of(model: MotionModel) -> dict[str, float]:
    return dict(getattr(model, "extras", {}))


def modes_of(model: MotionModel) -> Sequence[MotionModel]:
    """The models that a target switches between; most have just themselves."""
    return getattr(model, "regimes", (model,))


def acceleration_density(model: MotionModel, dimensions: int, dt: float) -> float:
    """The white acceleration (m²/s³) that spreads velocity as fast as the model's noise does."""
    states = np.zeros((model.noise_size + 1, 2 * dimensions + len(extras_of(model))))
    noise = np.eye(model.noise_size + 1, model.noise_size)
    velocity = model.move(states, noise, dt)[:, dimensions : 2 * dimensions]
    return float(np.sum((velocity[:-1] - velocity[-1]) ** 2) / (dimensions * dt))


def _white_acceleration(density: float, noise: Array, dt: float) -> Array:
    """The change in [position, velocity] under continuous white acceleration; noise (m, 2d)."""
    d = noise.shape[1] // 2
    velocity = math.sqrt(density * dt) * noise[:, :d]
    position = 0.5 * dt * velocity + math.sqrt(density * dt**3 / 12) * noise[:, d:]
    return np.concatenate((position, velocity), axis=1)


@dataclass(frozen=True)
class ConstantVelocity:
    """White acceleration: continuous, or held over each step if `acceleration_std` is given."""

    dimensions: int = 2
    noise_density: float = 1.0
    acceleration_std: float | None = None

    @property
    def noise_size(self) -> int:
        return 2 * self.dimensions if self.acceleration_std is None else self.dimensions

    def move(self, states: Array, noise: Array, dt: float) -> Array:
        d = self.dimensions
        if self.acceleration_std is None:
            moved = states + _white_acceleration(self.noise_density, noise, dt)
        else:
            kick = self.acceleration_std * dt * noise
            moved = states + np.concatenate((0.5 * dt * kick, kick), axis=1)
        moved[:, :d] += dt * states[:, d:]
        return moved


@dataclass(frozen=True)
class ConstantAcceleration:
    """White jerk of density `noise_density` (m²/s⁵)."""

    dimensions: int = 2
    noise_density: float = 1.0

    @property
    def noise_size(self) -> int:
        return 3 * self.dimensions

    @property
    def extras(self) -> dict[str, float]:
        ten_seconds_of_jerk = math.sqrt(10 * self.noise_density)
        return dict.fromkeys(("ax", "ay", "az")[: self.dimensions], ten_seconds_of_jerk)

    def move(self, states: Array, noise: Array, dt: float) -> Array:
        transition = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]])
        unit = np.linalg.cholesky(
            [[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]]
        )
        root = math.sqrt(self.noise_density * dt) * np.diag([dt**2, dt, 1]) @ unit
        shape = (len(states), 3, self.dimensions)
        return (transition @ states.reshape(shape) + root @ noise.reshape(shape)).reshape(
            states.shape
        )


@dataclass(frozen=True)
class CoordinatedTurn:
    """A turn about the vertical at a rate that wanders."""

    dimensions: int = 2
    noise_density: float = 1.0
    turn_noise_density: float = 0.01
    turn_rate_std: float = 0.2

    @property
    def noise_size(self) -> int:
        return 2 * self.dimensions + 1

    @property
    def extras(self) -> dict[str, float]:
        return {"turn_rate": self.turn_rate_std}

    def move(self, states: Array, noise: Array, dt: float) -> Array:
        d = self.dimensions
        angle = states[:, -1] * dt
        velocity = states[:, d] + 1j * states[:, d + 1]
        # The chord of the arc, written with sinc so that a zero turn rate is no special case.
        chord = velocity * dt * np.sinc(angle / (2 * np.pi)) * np.exp(0.5j * angle)
        velocity = velocity * np.exp(1j * angle)
        moved = states.copy()
        moved[:, 0] += chord.real
        moved[:, 1] += chord.imag
        moved[:, 2:d] += dt * states[:, d + 2 : 2 * d]
        moved[:, d], moved[:, d + 1] = velocity.real, velocity.imag
        moved[:, :-1] += _white_acceleration(self.noise_density, noise[:, :-1], dt)
        moved[:, -1] += math.sqrt(self.turn_noise_density * dt) * noise[:, -1]
        return moved
