"""Made-up networks of any size, for trying consensus and not the filter."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.network import Network, Within
from kmef_ros.settings.sections import FieldOfView, Motion, Prior, Sensor, TrackSettings

_NOISE = {"range": 1.0, "bearing": 0.02}
_DENSITY = 0.5  # m²/s³
_HOMES = np.array([(-30.0, -30.0), (30.0, -30.0), (30.0, 30.0), (-30.0, 30.0)])
_PRIOR = Prior(position=(0.0, 0.0), position_std=2.0, velocity_std=1.0)


def circle_network(count: int, samples: int | None = 12, **settings: Any) -> Network:
    """Range and bearing sensors s0, s1, ... on a circle of 100 m. `settings` go to `Network`."""
    angles = np.linspace(0, 2 * math.pi, count, endpoint=False).tolist()
    sensors = {
        f"s{index}": Sensor(position=(100 * math.cos(a), 100 * math.sin(a)), noise_std=_NOISE)
        for index, a in enumerate(angles)
    }
    usual: dict[str, Any] = {
        "period": 1.0,
        "motion": Motion(noise_density=_DENSITY),
        "prior": _PRIOR,
        "filter": FilterSettings(samples=samples),
    }
    return Network(sensors=sensors, **usual | settings)


def random_links(count: int, extra: int, rng: np.random.Generator) -> tuple[tuple[str, str], ...]:
    """A random tree over s0, s1, ... with up to `extra` more links."""
    order = rng.permutation(count).tolist()
    pairs = [(order[index], order[rng.integers(index)]) for index in range(1, count)]
    pairs += rng.integers(count, size=(extra, 2)).tolist()
    return tuple((f"s{a}", f"s{b}") for a, b in pairs if a != b)


def regular_links(count: int, rng: np.random.Generator) -> tuple[tuple[str, str], ...]:
    """Two rings in different orders with no link in common, so each of 5 or more has degree 4."""
    first = [(index, (index + 1) % count) for index in range(count)]
    while True:
        order = rng.permutation(count).tolist()
        second = list(zip(order, order[1:] + order[:1], strict=True))
        if all((a - b) % count not in (1, count - 1) for a, b in second):
            return tuple((f"s{a}", f"s{b}") for a, b in first + second)


def wander(network: Network, rng: np.random.Generator) -> Iterator[tuple[Array, list[Scan]]]:
    """For steps 1, 2, ... of a `circle_network`: the target's position, and every sensor's scan.

    The target keeps turning back to the centre, so that a run of any length stays in the circle.
    """
    names, quantities = list(network.sensors), tuple(_NOISE)
    places = np.array([sensor.position for sensor in network.sensors.values()])
    state, step, dt = rng.normal(size=(1, 4)), 0, network.period
    while True:
        step += 1
        state[:, 2:] -= dt * (0.1 * state[:, 2:] + 0.01 * state[:, :2])
        state = network.motion.built.move(state, rng.normal(size=(1, 4)), dt)
        dx, dy = (state[0, :2] - places).T
        values = np.column_stack((np.hypot(dx, dy), np.arctan2(dy, dx)))
        values += rng.normal(size=values.shape) * list(_NOISE.values())
        rows = zip(names, values[:, None], strict=True)
        yield state[0, :2].copy(), [Scan(step * dt, name, quantities, row) for name, row in rows]


class Crowd:
    """Targets in a `circle_network`, each on a small circle of its own. Each appears in its own
    step and is seen by its own choice of sensors, which also miss some and detect clutter."""

    def __init__(self, network: Network, count: int, rng: np.random.Generator) -> None:
        self._network, self._rng = network, rng
        self._homes = rng.permutation(_HOMES)[:count]
        self._phases = rng.uniform(0, 2 * math.pi, count)
        self._births = np.append(0, rng.integers(12, size=count - 1))
        self._seen = rng.random((len(network.sensors), count)) < 0.6
        self._seen[rng.integers(len(network.sensors), size=count), np.arange(count)] = True

    def positions(self, step: int) -> Array:
        angles = self._phases + 0.1 * step * self._network.period
        return self._homes + 5 * np.column_stack((np.cos(angles), np.sin(angles)))

    def scans(self, step: int) -> list[Scan]:
        rng, scans, positions = self._rng, [], self.positions(step)
        for seen, (name, sensor) in zip(self._seen, self._network.sensors.items(), strict=True):
            detected = seen & (self._births <= step) & (rng.random(len(seen)) < 0.9)
            clutter = rng.uniform(-70, 70, (rng.poisson(0.2), 2))
            values = _read(np.concatenate((positions[detected], clutter)), sensor, rng)
            scans.append(Scan(step * self._network.period, name, tuple(_NOISE), values))
        return scans


class Field:
    """Sensors on a square grid of 100 m, each seeing as far, and targets that drift among them."""

    def __init__(self, side: int, targets: int, rng: np.random.Generator) -> None:
        view = FieldOfView(range=100.0)
        places = [(100.0 * x, 100.0 * y) for x in range(side) for y in range(side)]
        self.network = Network(
            period=1.0,
            targets="many",
            motion=Motion(noise_density=0.01),
            track=TrackSettings(speed_std=1.0),
            sensors={
                f"s{index}": Sensor(position=at, noise_std=_NOISE, field_of_view=view)
                for index, at in enumerate(places)
            },
            links=Within(radius=101.0),
        )
        self._rng, self._starts = rng, rng.uniform(-30, 100 * side - 70, (targets, 2))
        self._velocities = rng.normal(0, 0.5, (targets, 2))

    def scans(self, step: int) -> list[Scan]:
        scans, positions = [], self._starts + step * self._velocities
        for name, sensor in self.network.sensors.items():
            values = _read(positions, sensor, self._rng)
            scans.append(Scan(float(step), name, tuple(_NOISE), values[values[:, 0] < 100]))
        return scans


def _read(positions: Array, sensor: Sensor, rng: np.random.Generator) -> Array:
    dx, dy = (positions - sensor.pose[0, :2]).T
    values = np.column_stack((np.hypot(dx, dy), np.arctan2(dy, dx)))
    return values + rng.normal(size=values.shape) * sensor.std
