"""Which of the sensors' settings are to be found, and what is known of them beforehand."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from kmef_ros.analysis.corrections import CLOCK, YAW, Corrections
from kmef_ros.analysis.readings import Columns, Readings
from kmef_ros.arrays import Array
from kmef_ros.gaussian.biases import declared_covariance
from kmef_ros.models.measurement import BIASES

LAYOUT = ("x", "y", "z", "yaw", "clock")  # in the order of the columns of `Corrections`

_BIASES = (*BIASES, "elevation")  # The tracker lacks the last, which would bend the poses.
_UNDECLARED = 0.05  # the size of a bias that the file omits: in radians, or of the usual range
_CHANCE = 1e-3  # below this probability a change is real


@dataclass(frozen=True, eq=False)
class Unknowns:
    """P numbers, each a cell of `Corrections` in units of its prior standard deviation."""

    columns: Columns
    sensor: Array
    kind: Array  # one of `LAYOUT`, or a bias
    std: Array
    is_declared: Array  # by the network file; the others are biases that are only looked for
    mean: Array
    covariance: Array
    ranges: Array  # (sensors,): the `usual_range` of each

    @classmethod
    def of(cls, readings: Readings) -> "Unknowns":
        columns, cells = readings.columns, []
        ranges = np.zeros(len(columns.names))
        for index in np.unique(readings.sensor).tolist():
            own, sensor = readings[readings.sensor == index], columns.sensors[index]
            ranges[index] = usual_range(own)
            stds = dict(zip(LAYOUT, layout_std(columns, index), strict=True))
            if sensor.position is None or (own.position != sensor.pose[0]).any():
                stds |= dict.fromkeys("xyz", 0.0)
            if (own.rotation != sensor.pose[1:4]).any() or not _feels_yaw(columns, index):
                stds["yaw"] = 0.0
            stds |= sensor.bias_std
            cells += [(index, kind, std, True) for kind, std in stds.items() if std]
            for kind in _BIASES if sensor.built is None else ():
                quantity = kind.removesuffix("_scale")
                is_covered = kind in sensor.bias_std or (kind == "bearing" and stds["yaw"])
                if quantity in sensor.quantities and not is_covered:
                    size = ranges[index] if kind == "range" else 1.0
                    cells.append((index, kind, _UNDECLARED * size, False))
        table = np.array(
            cells, dtype=[("sensor", int), ("kind", "U16"), ("std", float), ("is", bool)]
        )
        nothing, whole = np.zeros(len(table)), np.eye(len(table))
        return cls(
            columns,
            table["sensor"],
            table["kind"],
            table["std"],
            table["is"],
            nothing,
            whole,
            ranges,
        )

    def __len__(self) -> int:
        return len(self.std)

    @property
    def column(self) -> Array:
        """Of each in `Corrections`."""
        none = Corrections.none(self.columns)

        def column_of(kind: str) -> int:
            if kind in LAYOUT:
                return LAYOUT.index(kind)
            return none.scale("range") if kind == "range_scale" else none.offset(kind)

        return np.array([column_of(kind) for kind in self.kind], dtype=int)

    @property
    def is_layout(self) -> Array:
        return np.isin(self.kind, LAYOUT)

    @property
    def prior(self) -> Array:
        """The correlations (P, P), which are the tracker's own."""
        own, prior = np.flatnonzero(np.isin(self.kind, BIASES)), np.eye(len(self))
        sizes = {f"{self.sensor[n]}/{self.kind[n]}": 1.0 for n in own}
        prior[np.ix_(own, own)] = declared_covariance(sizes)
        return prior

    def corrections(self, mean: Array | None = None) -> Corrections:
        found = Corrections.none(self.columns)
        found.table[self.sensor, self.column] = self.std * (self.mean if mean is None else mean)
        return found

    def chance(self, chosen: Array) -> float:
        """The probability of estimates this far from 0, if the chosen ones are truly 0."""
        if not chosen.any():
            return 1.0
        mean = self.mean[chosen]
        distance = mean @ np.linalg.solve(self.covariance[np.ix_(chosen, chosen)], mean)
        return float(chdtrc(chosen.sum(), max(distance, 0.0)))

    def are_real(self, chosen: Array) -> bool:
        return self.chance(chosen) < _CHANCE

    def without(self, chosen: Array) -> "Unknowns":
        """The others, given that the chosen ones are 0."""
        kept, cross = ~chosen, self.covariance[np.ix_(chosen, ~chosen)]
        gain = np.linalg.solve(self.covariance[np.ix_(chosen, chosen)], cross).T
        return replace(
            self,
            **{
                name: getattr(self, name)[kept] for name in ("sensor", "kind", "std", "is_declared")
            },
            mean=self.mean[kept] - gain @ self.mean[chosen],
            covariance=self.covariance[np.ix_(kept, kept)] - gain @ cross,
        )

    def pruned(self) -> "Unknowns":
        """Without the kinds of undeclared bias that the readings do not call for."""
        groups = [(self.kind == kind) & ~self.is_declared for kind in _BIASES]
        idle = [group for group in groups if group.any() and not self.are_real(group)]
        return self.without(max(idle, key=self.chance)).pruned() if idle else self


def layout_std(columns: Columns, index: int) -> Array:
    """What the file allows for each of `LAYOUT`. Two numbers leave the height as it is."""
    sensor, std = columns.sensors[index], np.zeros(len(LAYOUT))
    given = np.atleast_1d(sensor.position_std)
    given = given.repeat(len(sensor.position or ())) if len(given) == 1 else given
    std[: len(given)], std[YAW], std[CLOCK] = given, sensor.yaw_std, sensor.clock_std
    return std


def usual_range(readings: Readings) -> float:
    """What the sensors read, or else how far apart the network's sensors are."""
    columns = readings.columns
    if "range" in columns.quantities:
        ranges = np.abs(readings.values[:, columns.quantities.index("range")])
        if (ranges > 0).any():
            return float(np.median(ranges[ranges > 0]))
    places = np.array([each.pose[0] for each in columns.sensors])
    return float(np.linalg.norm(np.ptp(places, axis=0))) / 2 or 1.0


def _feels_yaw(columns: Columns, index: int) -> bool:
    return bool(columns.is_angle[index].any() or index in columns.custom)
