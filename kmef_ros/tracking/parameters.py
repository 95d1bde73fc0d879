"""A network's settings as the tracker uses them, with every default filled in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.consensus.lineage import node_id
from kmef_ros.models.motion import MotionModel, acceleration_density, modes_of
from kmef_ros.tracking.layout import StateLayout
from kmef_ros.tracking.network import Network
from kmef_ros.tracking.settings import Sensor

# With no `speed_std`, a new target may cross the scene in this many seconds or scans.
_CROSSING_TIME, _CROSSING_SCANS = 3.0, 10

_Seconds = TypeVar("_Seconds", Array, float)


@dataclass(frozen=True)
class Parameters:
    layout: StateLayout
    d: int  # dimensions
    n: int  # states of the motion model
    period: float
    seed: int
    modes: Sequence[MotionModel]
    q: float  # m²/s³: the motion noise as white acceleration, for bridging short times
    white_acceleration: bool  # that is all there is to the motion model
    gate: float
    iterate: bool
    many: bool
    ghosts: bool  # no sensor fixes a position alone, so a track may be a false crossing
    speed_std: float | None
    target_size: float
    lost_after: float
    label: str
    own_models: Mapping[int, Sensor]  # the sensors that have one, by their id

    @classmethod
    def of(cls, network: Network) -> "Parameters":
        settings, model, layout = network.filter, network.motion.built, network.layout
        # The paper's filter has neither a gate nor iterations. Without a prior it needs the gate,
        # to notice a bad start.
        printed = settings.update == "weights" and not settings.smooths
        transport = settings.update == "transport"
        return cls(
            layout,
            layout.dimensions,
            layout.size,
            network.period,
            settings.seed,
            modes_of(model),
            acceleration_density(model, layout.dimensions, network.period),
            network.motion.model == "constant_velocity" and network.motion.acceleration_std is None,
            settings.gate or (1.0 if printed and network.prior else 0.999),
            transport if settings.iterate is None else settings.iterate,
            network.targets == "many",
            all(len(each.quantities) < layout.dimensions for each in network.sensors.values()),
            network.track.speed_std,
            network.track.target_size,
            network.track.lost_after,
            network.track.label or "",
            {node_id(name): each for name, each in network.sensors.items() if each.built},
        )

    def wander(self, age: _Seconds) -> _Seconds:
        """The variance, along each axis, of the point that a sensor detected `age` seconds ago
        about the track's straight path: from the target's size, and its unknown motion since."""
        return self.target_size**2 / 36 + self.q * abs(age) ** 3 / 3

    def new_speed(self, scale: Array | float, interval: Array | float) -> Array | float:
        """The standard deviation of a new target's velocity, in a scene `scale` metres across."""
        if self.speed_std:
            return self.speed_std + 0 * scale
        crossing = np.maximum(
            _CROSSING_SCANS * interval, max(_CROSSING_TIME, _CROSSING_SCANS * self.period)
        )
        return scale / crossing + 10 * math.sqrt(self.q)
