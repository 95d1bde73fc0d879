"""A network's settings as the tracker uses them, and what all parts of one step share."""

from math import sqrt
from typing import Any

import numpy as np

from kmef_ros.digests import node_id
from kmef_ros.gaussian.biases import Bias, Biases, declared_biases
from kmef_ros.gaussian.matrix import Matrix, from_array
from kmef_ros.gaussian.stacks import chi_square
from kmef_ros.models.motion import acceleration_density, modes_of
from kmef_ros.settings.layout import StateLayout
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor
from kmef_ros.tracker.bias_priors import usual_biases
from kmef_ros.tracker.constants import CONSTANTS

# With no `speed_std`, a new target may cross the scene in this many seconds or scans.
_CROSSING_TIME: float = 3.0
_CROSSING_SCANS: float = 10.0


class Parameters:
    """With every default filled in."""

    network: Network
    layout: StateLayout
    d: int  # dimensions
    n: int  # states of the motion model
    extras: list[float]  # the standard deviations of those after the velocity, at birth
    height: float
    period: float
    seed: int
    models: list[Any]  # of motion, one for each mode,
    levels: list[float]  # and the factor on its process noise
    first_usage: list[float]  # the share of the time in each, until that is learnt
    usual_mode: int  # the only one that a tentative track has
    has_levels: bool  # the modes are levels of one model's noise
    q: float  # m²/s³: the process noise as white acceleration, for bridging short times
    gate: float  # the squared distance past which one quantity rules a detection out
    trusting: bool  # every reading is good
    on_samples: bool  # the followed track is updated by `weights` or `kernel`
    iterate: bool
    learn: bool
    summed: bool  # the network carries sums of Γ and ξ, and not the candidates behind them
    speed_std: float  # 0 if it is not given
    target_size: float
    lost_after: float
    label: str  # of the target to follow; empty for any
    ignored: list[Matrix]  # the polygons in which no track begins
    own_models: dict[int, Sensor]  # the sensors that have one, by their id
    biases: list[Bias]

    def __init__(self, network: Network) -> None:
        settings, model, layout = network.filter, network.motion.built, network.layout
        self.network, self.layout = network, layout
        self.d, self.n = layout.dimensions, layout.size
        self.extras = list(layout.extras.values())
        self.height, self.period, self.seed = layout.height, network.period, settings.seed
        self.q = acceleration_density(model, self.d, self.period)
        # The paper's filter has neither a gate nor iterations. Without a prior it needs the gate,
        # to notice a bad start.
        printed = settings.update == "weights" and not settings.smooths
        transport = settings.update == "transport"
        self.on_samples = not transport
        share = settings.gate or (1.0 if printed and network.prior else 0.999)
        self.trusting, self.gate = share == 1, chi_square(min(share, 1 - 1e-9), 1)
        self.iterate = transport if settings.iterate is None else settings.iterate
        self.learn = not self.trusting if settings.learn is None else settings.learn
        self.summed = network.method in ("tree", "average")
        self.models = list(modes_of(model))
        self.has_levels = self.learn and transport and len(self.models) == 1 and self.q > 0
        self.levels, self.usual_mode = [1.0] * len(self.models), 0
        self.first_usage = [1 / len(self.models)] * len(self.models)
        if self.has_levels:
            self.first_usage = [CONSTANTS.unusual, 1 - 2 * CONSTANTS.unusual, CONSTANTS.unusual]
            self.models, self.usual_mode = self.models * 3, 1
            self.levels = [1 / CONSTANTS.level, 1.0, CONSTANTS.level]
        self.speed_std, self.target_size = network.track.speed_std or 0.0, network.track.target_size
        self.lost_after, self.label = network.track.lost_after, network.track.label or ""
        zones = network.zones.values()
        self.ignored = [from_array(np.array(x.polygon, float)) for x in zones if x.ignore]
        self.own_models = {node_id(k): each for k, each in network.sensors.items() if each.built}
        self.biases = declared_biases(layout.biases)
        if self.learn and transport and not self.summed:
            self.biases += usual_biases(network)

    def name_of(self, origin: int) -> str:
        """A sensor that has joined with a file of its own is known only by its id."""
        return self.network.names.get(origin) or f"#{origin:x}"

    def wander(self, age: float) -> float:
        """The variance, along each axis, of the point that a sensor detected `age` seconds ago
        about the track's straight path: from the target's size, and its unknown motion since."""
        return self.wander_of(self.target_size, age)

    def wander_of(self, size: float, age: float) -> float:
        """The same for a target of that size."""
        return size * size / 36 + self.q * abs(age * age * age) / 3

    def new_speed(self, scale: float, interval: float) -> float:
        """The standard deviation of a new target's velocity, in a scene `scale` metres across."""
        if self.speed_std > 0:
            return self.speed_std
        crossing = max(_CROSSING_SCANS * max(interval, self.period), _CROSSING_TIME)
        return scale / crossing + 10 * sqrt(self.q)


class Context:
    """A step, with the biases as they are predicted for it."""

    parameters: Parameters
    step: int
    t: float
    bias_mean: Matrix
    bias_covariance: Matrix
    bias_columns: dict[int, list[int]]  # see `BiasLayout`

    def __init__(self, parameters: Parameters, step: int, biases: Biases) -> None:
        self.parameters, self.step, self.t = parameters, step, step * parameters.period
        self.bias_mean, self.bias_columns = from_array(biases.mean), biases.layout.columns
        self.bias_covariance = from_array(biases.covariance)

    def age_of(self, t: float) -> float:
        """Seconds before the step's close. A stamp that only rounding keeps from it is at it."""
        return 0.0 if self.t - t < 2e-6 else self.t - t
