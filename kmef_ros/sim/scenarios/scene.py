"""The scans that sensors with limited views would take of several targets."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import observe, wrap
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Sensor
from kmef_ros.sim.scenarios.simulation import Simulation, as_read, exact_readings, in_space

_VIEW_AXES = ("range", "bearing", "elevation")


@dataclass(frozen=True, eq=False)
class Target:
    """It exists from step `first` on, for as many steps as `states` has rows."""

    states: Array
    first: int = 0

    @property
    def steps(self) -> Array:
        return self.first + np.arange(len(self.states))


def sense_targets(
    network: Network,
    targets: Mapping[str, Target],
    rng: np.random.Generator,
    labelling: Collection[str] = (),
    steps: int | None = None,
) -> Simulation:
    """Every sensor scans at the end of steps 1 to `steps`, also when it detects nothing.

    Each follows its `field_of_view`, `detection_probability` (1 if left out) and `clutter_rate`
    (0 if left out). Clutter is uniform over the values that the view allows. The sensors named
    in `labelling` tell which target each detection is.
    """
    last = max(int(each.steps[-1]) for each in targets.values()) if steps is None else steps
    t = np.round(np.arange(last + 1) * network.period, 9)
    targets = {
        name: replace(each, states=each.states[each.steps <= last])
        for name, each in targets.items()
    }
    states = np.concatenate([each.states for each in targets.values()])
    step = np.concatenate([each.steps for each in targets.values()])
    owner = np.repeat(list(targets), [len(each.states) for each in targets.values()])
    position, velocity = in_space(network, states)
    scans, visible = [], np.zeros(len(states), dtype=bool)
    for name, sensor in network.sensors.items():
        seen = in_view(sensor, position)
        visible |= seen
        seen &= rng.random(len(seen)) < (sensor.detection_probability or 1.0)
        exact = exact_readings(network, sensor, states)
        noisy = exact + np.array(sensor.std) * rng.standard_normal(exact.shape)
        low, high = _clutter_bounds(name, sensor, exact)
        for k in range(1, last + 1):
            real = seen & (step == k)
            false = rng.uniform(low, high, (rng.poisson(sensor.clutter_rate or 0.0), len(low)))
            order = rng.permutation(real.sum() + len(false))
            values = as_read(np.concatenate((noisy[real], false))[order], sensor)
            scan = Scan(float(t[k]), name, sensor.quantities, values)
            labels = np.append(owner[real], [""] * len(false))[order]
            scans.append(scan.labelled(*labels) if name in labelling else scan)
    scans.sort(key=lambda scan: scan.t)
    truths = {
        name: Truth(t[step[own]], position[own], velocity[own], visible[own])
        for name in targets
        if (own := owner == name).any()
    }
    first = next(iter(truths))
    return Simulation(network, scans, truths[first], targets[first].states, truths)


def untold(simulation: Simulation) -> Simulation:
    """With a network that leaves the detection probabilities and clutter rates to be learnt."""
    sensors = {
        name: replace(sensor, detection_probability=None, clutter_rate=None)
        for name, sensor in simulation.network.sensors.items()
    }
    return replace(simulation, network=replace(simulation.network, sensors=sensors))


def in_view(sensor: Sensor, positions: Array) -> Array:
    """Which of the positions (m, 3) a fixed sensor's field of view holds."""
    return view_margin(sensor, positions, sensor.pose[0], sensor.pose[1:4]) >= 0


def view_margin(sensor: Sensor, positions: Array, place: Array, rotation: Array) -> Array:
    """About how many metres inside the view each position (m, 3) is; below 0 if it is outside."""
    limits = (sensor.field_of_view or FieldOfView()).limits
    distance, bearing, elevation = observe((positions - place).T, None, rotation, _VIEW_AXES)
    margins = [limits[0, 1] - distance]
    if limits[0, 0] > 0:
        margins.append(distance - limits[0, 0])
    for angle, (low, high), whole in ((bearing, limits[1], 2), (elevation, limits[2], 1)):
        if high - low < whole * np.pi - 1e-9:
            margins.append(distance * ((high - low) / 2 - np.abs(wrap(angle - (high + low) / 2))))
    return np.min(margins, axis=0)


def _clutter_bounds(name: str, sensor: Sensor, exact: Array) -> tuple[Array, Array]:
    """A quantity that no view limits, such as range rate, spans what the targets' values do."""
    bounds = np.column_stack((exact.min(axis=0), exact.max(axis=0)))
    limits = dict(zip(_VIEW_AXES, (sensor.field_of_view or FieldOfView()).limits, strict=True))
    for column, quantity in enumerate(sensor.quantities):
        bounds[column] = limits.get(quantity, bounds[column])
    if sensor.clutter_rate and bounds.max() >= MAX_MAGNITUDE:
        raise InputError(f'to simulate the clutter of "{name}", give its field_of_view a range')
    return bounds[:, 0], bounds[:, 1]
