"""A network as a textbook state-space model, and the loop that runs a filter over its scans."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.gaussian.biases import declared_covariance
from kmef_ros.models.measurement import DIFFERENCE, observe, wrap
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network

_NUDGE = 1e-5  # of a state or a noise, for central differences


@dataclass(frozen=True, eq=False)
class Observation:
    """A scan's usable part: J detections of Q quantities, and the sensor's pose."""

    sensor: str
    t: float
    quantities: tuple[str, ...]
    values: Array  # (J, Q)
    std: Array  # (Q,)
    angles: list[int]  # the quantities that wrap
    position: Array
    rotation: Array
    velocity: Array
    reference: str | None = None  # of a range difference

    def wrapped(self, differences: Array) -> Array:
        """Differences of readings (Q, ...), with their angles brought into [−π, π] in place."""
        for row in self.angles:
            differences[row] = wrap(differences[row])
        return differences


class System:
    """x′ = f(x, w) and y = h(x) + v. With `biases`, the state ends with the sensors' biases."""

    def __init__(self, network: Network, *, biases: bool = False) -> None:
        self.network = network
        self.motion = network.motion.built
        self.biases = dict(network.layout.biases) if biases else {}
        self.size = network.layout.size + len(self.biases)
        self._columns = {name: network.layout.size + i for i, name in enumerate(self.biases)}

    def prior(self) -> tuple[Array, Array]:
        """Mean and covariance."""
        if self.network.prior is None:
            raise InputError("a baseline filter cannot start by itself; give the network a prior")
        mean, std = self.network.layout.moments(self.network.prior)
        room, n = (0, len(self.biases)), len(mean)
        covariance = np.diag(np.pad(std**2, room))
        covariance[n:, n:] = declared_covariance(self.biases)
        return np.pad(mean, room), covariance

    def move(self, states: Array, noise: Array, dt: float) -> Array:
        """States (m, n) after `dt` seconds."""
        n = self.network.layout.size
        moved = self.motion.move(states[:, :n].copy(), noise, dt)
        return np.concatenate((moved, states[:, n:]), axis=1) if self.biases else moved

    def linear_motion(self, states: Array, dt: float) -> tuple[Array, Array, Array]:
        """For states (m, n): where each goes without noise, F (m, n, n) and Q (m, n, n)."""
        n = self.size
        points = _nudged(
            np.concatenate((states, np.zeros((len(states), self.motion.noise_size))), 1)
        )
        flat = points.reshape(-1, points.shape[-1])
        moved = self.move(flat[:, :n], flat[:, n:], dt).reshape(len(states), -1, n)
        slopes = _slopes(moved.transpose(0, 2, 1))
        return moved[:, 0], slopes[..., :n], slopes[..., n:] @ slopes[..., n:].transpose(0, 2, 1)

    def observation(self, scan: Scan) -> Observation | None:
        """None for a scan with nothing to use."""
        sensor = self.network.sensors[scan.sensor]
        columns = [
            column
            for column, name in enumerate(scan.quantities)
            if name in sensor.noise_std and np.isfinite(scan.values[:, column]).any()
        ]
        values = scan.values[:, columns]
        values = values[np.isfinite(values).all(axis=1)]
        placed = scan.position is not None or sensor.position is not None or sensor.built
        if not (values.size and placed):
            return None
        quantities = tuple(scan.quantities[column] for column in columns)
        position, rotation = sensor.pose[0], sensor.pose[1:4]
        is_difference = sensor.needs_reference and DIFFERENCE in quantities
        reference = self.network.reference_of(scan) if is_difference else None
        if is_difference and reference is None:
            return None
        return Observation(
            scan.sensor,
            scan.t,
            quantities,
            values,
            np.array([sensor.noise_std[name] for name in quantities]),
            [i for i, q in enumerate(quantities) if sensor.quantities.index(q) in sensor.angles],
            position if scan.position is None else scan.position,
            rotation if scan.rotation is None else scan.rotation,
            np.zeros(3) if scan.velocity is None else scan.velocity,
            reference,
        )

    def expected(self, seen: Observation, states: Array) -> Array:
        """Noiseless readings (Q, m) of states (m, n)."""
        layout, model = self.network.layout, self.network.sensors[seen.sensor].built
        if model is not None:
            values = model.measure(states[:, : layout.size], seen.position, seen.rotation)
            readings = np.array([values[name] for name in seen.quantities])
        else:
            d = layout.dimensions
            offset, velocity = np.empty((2, 3, len(states)))
            offset[2], velocity[2] = layout.height - seen.position[2], -seen.velocity[2]
            np.subtract(states.T[:d], seen.position[:d, None], out=offset[:d])
            np.subtract(states.T[d : 2 * d], seen.velocity[:d, None], out=velocity[:d])
            sensors = self.network.sensors
            baseline = sensors[seen.reference].pose[0] - seen.position if seen.reference else None
            readings = observe(offset, velocity, seen.rotation, seen.quantities, baseline)
        for row, name in enumerate(seen.quantities if self.biases else ()):
            if scale := self._columns.get(f"{seen.sensor}/{name}_scale"):
                readings[row] *= 1 + states[:, scale]
            if shift := self._columns.get(f"{seen.sensor}/{name}"):
                readings[row] += states[:, shift]
        return readings

    def linear_reading(self, seen: Observation, states: Array) -> tuple[Array, Array]:
        """For states (m, n): the noiseless readings (m, Q), and H (m, Q, n)."""
        readings = self.expected(seen, _nudged(states).reshape(-1, self.size))
        readings = readings.reshape(len(readings), len(states), -1)
        changes = seen.wrapped(readings - readings[..., :1])
        return readings[..., 0].T, _slopes(changes).transpose(1, 0, 2)


def _nudged(points: Array) -> Array:
    """(m, 1 + 2n, n): each point, then nudged up along each axis, then down."""
    steps = _NUDGE * np.eye(points.shape[1])
    return points[:, None] + np.concatenate((0 * steps[:1], steps, -steps))


def _slopes(values: Array) -> Array:
    """Derivatives (..., n) from values (..., 1 + 2n) at `_nudged` points."""
    n = values.shape[-1] // 2
    return (values[..., 1 : n + 1] - values[..., n + 1 :]) / (2 * _NUDGE)


class Baseline(Protocol):
    """A filter that starts from its system's prior."""

    system: System

    def predict(self, dt: float) -> None: ...

    def update(self, observations: Sequence[Observation]) -> None:
        """Take in scans that share a stamp."""

    def moments(self) -> tuple[Array, Array]:
        """The state's mean and covariance."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Estimates at times t (k,): means (k, n) and covariances (k, n, n), in the model's order."""

    t: Array
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, steps: Iterable[tuple[float, Array, Array]]) -> "Trajectory":
        t, mean, covariance = map(np.array, zip(*steps, strict=True))
        return cls(t, mean, covariance)


Schedule = dict[int, list[Observation]]


def schedule(system: System, scans: Iterable[Scan]) -> Schedule:
    """The usable scans by step, in time order."""
    usable = filter(None, map(system.observation, sorted(scans, key=lambda scan: scan.t)))
    by_step = itertools.groupby(usable, lambda seen: system.network.step_of(seen.t))
    return {step: list(group) for step, group in by_step}


def steps(baseline: Baseline, scans: Iterable[Scan] | Schedule) -> Iterator[float]:
    """Run the filter, using each scan at its own stamp, and pause at the close of every step."""
    by_step = scans if isinstance(scans, dict) else schedule(baseline.system, scans)
    if not by_step:
        raise InputError("none of the scans holds a reading that the network can use")
    period = baseline.system.network.period
    now = (min(by_step) - 1) * period
    for step in range(min(by_step), max(by_step) + 1):
        stamps = [(t, list(g)) for t, g in itertools.groupby(by_step.get(step, ()), lambda o: o.t)]
        for t, group in (*stamps, (step * period, [])):
            if t - now > 2e-6:  # Less is rounding.
                baseline.predict(t - now)
                now = t
            if group:
                baseline.update(group)
        yield step * period


def run_baseline(baseline: Baseline, scans: Iterable[Scan] | Schedule) -> Trajectory:
    """An estimate for each step from the first scan's to the last's."""
    return Trajectory.of((t, *baseline.moments()) for t in steps(baseline, scans))
