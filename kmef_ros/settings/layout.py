"""What each column of a sample means, and how many samples there are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import SettingError
from kmef_ros.limits import MAX_KERNELS, MAX_SAMPLES, MAX_WEIGHTED_SAMPLES
from kmef_ros.models.motion import extras_of
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.sections import Motion, Prior, Sensor

_DEFAULT_SAMPLES = 50


@dataclass(frozen=True)
class StateLayout:
    """A sample is position, velocity, the motion model's extras, then sensor biases."""

    dimensions: int
    height: float
    extras: Mapping[str, float]  # name to standard deviation at a track's start
    biases: Mapping[str, float]  # "<sensor>/<bias>" to the same
    samples: int
    sampling: str

    @classmethod
    def of(
        cls, motion: Motion, sensors: Mapping[str, Sensor], settings: FilterSettings
    ) -> "StateLayout":
        extras, transport = extras_of(motion.built), settings.update == "transport"
        biases = {
            f"{name}/{bias}": std
            for name, sensor in sensors.items()
            for bias, std in sensor.bias_std.items()
            if std > 0 and transport  # Resampling would collapse a constant; it counts as noise.
        }
        # Matched noise must be orthogonal to the mean and to every state.
        needed = 2 * motion.dimensions + len(extras) + len(biases) + motion.built.noise_size + 1
        samples = settings.samples or max(_DEFAULT_SAMPLES, 2 * needed)
        matched = settings.update != "weights" or (settings.smooths and samples >= needed)
        sampling = settings.sampling or ("matched" if matched else "monte_carlo")
        most = MAX_KERNELS if settings.update == "kernel" else MAX_WEIGHTED_SAMPLES
        if samples > MAX_SAMPLES:
            raise SettingError(("sensors",), f"{len(biases)} biases are too many to estimate")
        if samples > most and not transport:
            raise SettingError(("filter", "samples"), f"`{settings.update}` takes at most {most}")
        if samples < needed and (settings.update != "weights" or sampling == "matched"):
            raise SettingError(("filter", "samples"), f"this state needs at least {needed}")
        if settings.update == "weights" and settings.min_weight * samples >= 1:
            raise SettingError(("filter", "min_weight"), f"must be below 1/{samples}")
        return cls(motion.dimensions, motion.height, extras, biases, samples, sampling)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the motion model's states."""
        axes = "xyz"[: self.dimensions]
        return (*axes, *(f"v{axis}" for axis in axes), *self.extras)

    @property
    def size(self) -> int:
        """Of the motion model's state."""
        return 2 * self.dimensions + len(self.extras)

    def check_prior(self, prior: Prior | None) -> None:
        for key in ("extras", "extras_std") if prior else ():
            for name in getattr(prior, key):
                if name not in self.extras:
                    raise SettingError(("prior", key, name), "the motion model has no such state")

    def moments(self, prior: Prior) -> tuple[Array, Array]:
        """The prior's mean and standard deviations over the motion model's state."""
        d = self.dimensions

        def spread(std: float | tuple[float, ...]) -> Array:
            values = np.atleast_1d(std)
            return np.append(values, [values[-1]] * 2)[:d]

        extras = [prior.extras.get(name, 0.0) for name in self.extras]
        extras_std = [prior.extras_std.get(name, std) for name, std in self.extras.items()]
        return (
            np.concatenate(
                [(*prior.position, self.height)[:d], (*prior.velocity, 0.0)[:d], extras]
            ),
            np.concatenate([spread(prior.position_std), spread(prior.velocity_std), extras_std]),
        )
