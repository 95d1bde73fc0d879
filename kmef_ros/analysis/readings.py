"""A recording's detections as columns, and what they would read of a given target."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import DIFFERENCE, QUANTITIES, observe, wrap
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor

_NUDGE = 1e-6  # of a distance or a speed, for derivatives


@dataclass(frozen=True, eq=False)
class Columns:
    """What the numbers in `Readings` stand for."""

    network: Network
    labels: tuple[str, ...]  # the first is empty

    @cached_property
    def names(self) -> list[str]:
        return list(self.network.sensors)

    @cached_property
    def sensors(self) -> list[Sensor]:
        return list(self.network.sensors.values())

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.sensors for name in each.quantities))

    @cached_property
    def is_angle(self) -> Array:
        """(sensors, quantities)"""
        angles = [{each.quantities[index] for index in each.angles} for each in self.sensors]
        return np.array([[name in own for name in self.quantities] for own in angles])

    @cached_property
    def custom(self) -> dict[int, Any]:
        """The measurement model of each sensor that has its own."""
        return {index: each.built for index, each in enumerate(self.sensors) if each.built}

    def table(self, setting: str, suffix: str = "") -> Array:
        """(sensors, quantities): a setting such as `noise_std`, with 0 where it has no entry."""
        own = [getattr(each, setting) for each in self.sensors]
        return np.array([[one.get(name + suffix, 0.0) for name in self.quantities] for one in own])


@dataclass(frozen=True, eq=False)
class Readings:
    """Detections in time order. Indexing them gives any other leading shape (...)."""

    columns: Columns = field(repr=False)
    t: Array
    scan: Array  # shared by the detections of one scan, which are next to each other
    sensor: Array  # the place in `columns.names`
    label: Array  # the place in `columns.labels`
    values: Array  # (..., quantities), NaN for what a detection lacks
    std: Array  # (..., quantities)
    position: Array  # (..., 3): the sensor's, like the next two
    rotation: Array  # (..., 3, 3)
    velocity: Array  # (..., 3)
    reference: Array  # of a range difference, like `sensor`; the sensor itself if there is none
    baseline: Array  # (..., 3): from the sensor to that
    depth: Array  # of returns on a target's near side, along the line of sight; or else NaN

    @classmethod
    def of(cls, network: Network, scans: Iterable[Scan]) -> "Readings":
        """Without what no node could use: unknown sensors, and bad stamps, values or poses."""
        usable = sorted((each for each in scans if _is_usable(network, each)), key=lambda s: s.t)
        labels = [each for s in usable for each in s.labels or [""] * len(s.values)]
        codes = {label: code for code, label in enumerate(dict.fromkeys(["", *labels]))}
        columns = Columns(network, tuple(codes))
        places = {name: index for index, name in enumerate(columns.names)}
        scan = np.repeat(np.arange(len(usable)), [len(each.values) for each in usable])
        sensor = np.array([places[each.sensor] for each in usable], dtype=int)
        pose = np.array([each.pose for each in columns.sensors])[sensor]
        std = columns.table("noise_std")[sensor]
        values = _values_of(usable, scan, columns.quantities)
        for index, each in enumerate(usable):
            for rows, given in (
                (0, each.position),
                (slice(1, 4), each.rotation),
                (4, each.velocity),
            ):
                if given is not None:
                    pose[index, rows] = given
            for name, own in () if each.noise_std is None else _stated_noise(each):
                if name in network.sensors[each.sensor].noise_std:
                    column = columns.quantities.index(name)
                    std[index, column] = max(own, std[index, column])
        values[~(np.abs(values) < MAX_MAGNITUDE) | (std[scan] == 0)] = np.nan
        names = (network.reference_of(each) or each.sensor for each in usable)
        reference = np.array([places[name] for name in names], dtype=int)
        baseline = np.array([each.pose[0] for each in columns.sensors])[reference] - pose[:, 0]
        if DIFFERENCE in columns.quantities:
            needs = np.array([each.needs_reference for each in columns.sensors])[sensor]
            values[(needs & (reference == sensor))[scan], columns.quantities.index(DIFFERENCE)] = (
                np.nan
            )
        is_placed = (np.abs(pose) < MAX_MAGNITUDE).all(axis=(1, 2))
        kept = is_placed[scan] & ~np.isnan(values).all(axis=1)
        label, scan = np.array([codes[each] for each in labels], dtype=int)[kept], scan[kept]
        t, std = np.array([each.t for each in usable])[scan], np.where(std, std, 1.0)[scan]
        poses = pose[scan, 0], pose[scan, 1:4], pose[scan, 4], reference[scan], baseline[scan]
        depth = np.concatenate([np.zeros(0), *map(_depths_of, usable)])[kept]
        return cls(columns, t, scan, sensor[scan], label, values[kept], std, *poses, depth)

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Any) -> "Readings":
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)[1:]})

    def wrapped(self, differences: Array) -> Array:
        """Differences of readings (..., quantities, m), with their angles in [−π, π]."""
        if not self.columns.is_angle.any():
            return differences
        is_angle = self.columns.is_angle[self.sensor][..., None]
        return np.where(is_angle, wrap(differences), differences)

    def expected(self, position: Array, velocity: Array) -> Array:
        """Noiseless readings (..., quantities, m) of m targets, each given as (..., 3, m)."""
        quantities = self.columns.quantities
        known = tuple(name for name in quantities if name in QUANTITIES)
        offset = position - self.position[..., None]
        relative = velocity - self.velocity[..., None] if "range_rate" in known else None
        expected = observe(offset, relative, self.rotation, known, self.baseline)
        if known != quantities:
            geometric = expected
            expected = np.full((*offset.shape[:-2], len(quantities), offset.shape[-1]), np.nan)
            expected[..., [quantities.index(name) for name in known], :] = geometric
        if self.columns.custom:
            targets = np.stack(np.broadcast_arrays(position, velocity, offset)[:2], axis=-3)
            self._measure_custom(targets, expected)
        return expected

    def linearised(self, position: Array, velocity: Array) -> tuple[Array, Array]:
        """For targets (..., 3): the readings (..., quantities), and their derivatives
        (..., quantities, 2, dimensions) by the target's position and velocity."""
        d = self.columns.network.motion.dimensions
        parts = 2 if "range_rate" in self.columns.quantities or self.columns.custom else 1
        nudges = np.zeros((2, 3, 1 + parts * d))
        nudges[:parts, :d, 1:] = np.eye(parts * d).reshape(parts, d, -1)
        size = _NUDGE * (np.abs(position - self.position).sum(axis=-1) + 1e-2)[..., None, None]
        readings = self.expected(
            position[..., None] + size * nudges[0], velocity[..., None] + size * nudges[1]
        )
        slopes = np.zeros((*readings.shape[:-1], 2 * d))
        slopes[..., : parts * d] = self.wrapped(readings[..., 1:] - readings[..., :1]) / size
        return readings[..., 0], np.nan_to_num(slopes).reshape(*slopes.shape[:-1], 2, d)

    def _measure_custom(self, targets: Array, expected: Array) -> None:
        """`targets` is (..., 2, 3, m). A user's model takes one pose at a time."""
        layout, quantities = self.columns.network.layout, self.columns.quantities
        shape, d = expected.shape[:-2], layout.dimensions
        pose = np.concatenate((self.position[..., None, :], self.rotation), axis=-2)
        pose = np.broadcast_to(pose, (*shape, 4, 3))
        for index, model in self.columns.custom.items():
            own = np.broadcast_to(self.sensor == index, shape)
            poses, which = np.unique(pose[own], axis=0, return_inverse=True)
            moving, values = targets[own][:, :, :d], expected[own]
            for number, each in enumerate(poses):
                rows = np.flatnonzero(which == number)
                states = np.moveaxis(moving[rows], -1, 1).reshape(-1, 2 * d)
                states = np.pad(states, ((0, 0), (0, layout.size - 2 * d)))
                measured = model.measure(states, each[0], each[1:])
                for name in self.columns.sensors[index].quantities:
                    values[rows, quantities.index(name)] = measured[name].reshape(len(rows), -1)
            expected[own] = values


def _is_usable(network: Network, scan: Scan) -> bool:
    sensor = network.sensors.get(scan.sensor)
    if sensor is None or not abs(scan.t) < MAX_MAGNITUDE or not len(scan.values):
        return False
    shapes = (
        (scan.position, (3,)),
        (scan.rotation, (3, 3)),
        (scan.velocity, (3,)),
        (scan.noise_std, (len(scan.quantities),)),
        (scan.labels, (len(scan.values),)),
    )
    return (
        scan.values.shape[1:] == (len(scan.quantities),)
        and all(given is None or np.shape(given) == shape for given, shape in shapes)
        and not (scan.position is None and sensor.position is None and sensor.built is None)
    )


def _depths_of(scan: Scan) -> Array:
    depths = scan.features.get("down_range_extent") if scan.features else None
    return np.full(len(scan.values), np.nan) if depths is None else depths


def _values_of(scans: Sequence[Scan], scan: Array, quantities: tuple[str, ...]) -> Array:
    values, alike = np.full((len(scan), len(quantities)), np.nan), defaultdict(list)
    for index, each in enumerate(scans):
        alike[each.quantities].append(index)
    for names, indices in alike.items():
        rows, given = np.isin(scan, indices), np.concatenate([scans[i].values for i in indices])
        for name in set(names) & set(quantities):
            values[rows, quantities.index(name)] = given[:, names.index(name)]
    return values


def _stated_noise(scan: Scan) -> list[tuple[str, float]]:
    """Drivers say "unknown" with 0, NaN or a huge number."""
    pairs = zip(scan.quantities, np.asarray(scan.noise_std).tolist(), strict=True)
    return [(name, std) for name, std in pairs if std < MAX_MAGNITUDE]
