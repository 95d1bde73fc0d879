"""The mistakes that are tried, each with the words that report it."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kmef_ros.analysis.corrections import CLOCK, YAW, X, Y, Z
from kmef_ros.analysis.diagnosis.crowd import Guesses
from kmef_ros.analysis.diagnosis.finding import Finding
from kmef_ros.analysis.diagnosis.locating import layout_size, scene_size
from kmef_ros.analysis.diagnosis.trial import Suspicion, Trials
from kmef_ros.analysis.wording import figure
from kmef_ros.arrays import Array
from kmef_ros.io.names import listed, quoted
from kmef_ros.models.measurement import DIFFERENCE, wrap

_LENGTHS = {"mm": 1e-3, "cm": 1e-2, "in": 0.0254, "ft": 0.3048, "km": 1e3}
_SPELT = {"in": "inches"}
_DEGREE = math.pi / 180
_METRES_PER_DEGREE = 111_320.0
_TURNS = np.linspace(-np.pi, np.pi, 60, endpoint=False)[:, None]

_Describe = Callable[[Array], Finding]


class Causes:
    def __init__(self, trials: Trials) -> None:
        self._none, self._sampler, self._windows = trials.none, trials.sampler, trials.base.windows
        self._columns = columns = trials.sampler.columns
        self._active = np.flatnonzero(trials.base.count(self._windows.present))
        self._places = np.array([each.pose[0] for each in columns.sensors])
        self._yaws = np.array([each.yaw for each in columns.sensors])
        scans = self._windows.scans[self._windows.present][:, 0]
        carried = scans.sensor[(scans.position != self._places[scans.sensor]).any(axis=1)]
        self._fixed = np.setdiff1d(self._active, carried)
        self._has_truth = self._windows.true is not None

    def of_sensor(self, index: int, guesses: Guesses | None = None) -> Iterator[Suspicion]:
        """Mistakes in one sensor alone. The `guesses` are tried beside a grid."""
        shifts, turns = guesses or (np.zeros((0, 3)), np.zeros(0))
        own, sensor = np.array([index]), self._columns.sensors[index]
        name, say = self._columns.names[index], partial(self._finding, own)
        suspect = partial(Suspicion, sensors=(index,))
        nothing = self._table()
        yield from self._misread(own, suspect)
        yield self.clock((index,))
        if DIFFERENCE in sensor.quantities:
            yield replace(self._exchanged(own), sensors=(index,))
        if index in self._fixed:
            axes = (X, Y, Z)[: self._columns.network.motion.dimensions]
            starts = np.vstack((self._spots(index), shifts))[:, : len(axes)]
            yield suspect(nothing, self._position(index), self._ways(own, *axes), starts)
        if "bearing" in sensor.quantities:
            starts = np.append(_TURNS, turns)[:, None]
            yield suspect(nothing, self._yaw(index), self._ways(own, YAW), starts)
            reversed_ = self._table(own, self._none.scale("bearing"), -2)
            yield suspect(reversed_, self._reversed(own), self._ways(own, YAW), _TURNS)
        if "range_rate" in sensor.quantities:
            problem = f"the range rates of {quoted(name)} have the wrong sign"
            cure = "they must be positive when the target recedes: see `doppler_sign`"
            table = self._table(own, self._none.scale("range_rate"), -2)
            yield suspect(table, lambda _: say("sign", problem, cure, "input"))

    def clock(self, group: tuple[int, ...]) -> Suspicion:
        """One offset in the stamps of all those sensors."""
        own = np.array(group)
        ways = self._ways(own, CLOCK)
        return Suspicion(self._table(), self._clock(own), ways, self._delays(own), group)

    def swaps(self, suspects: Sequence[int]) -> Iterator[Suspicion]:
        """Of a suspect's pose, or its position alone, with another sensor's."""
        fixed = self._fixed.tolist()
        near = self._windows.sensor[np.isin(self._windows.sensor, suspects).any(axis=1)]
        for a, b in itertools.combinations(np.intersect1d(fixed, near).tolist(), 2):
            if a not in suspects and b not in suspects:
                continue
            table, names = self._table(), [self._columns.names[each] for each in (a, b)]
            table[[a, b], :YAW] = self._places[[b, a]] - self._places[[a, b]]
            both = " and ".join(map(quoted, names))
            problem = f"{both} contradict the others, and fit in each other's places"
            say = partial(self._finding, np.array([a, b]), "swapped", problem)
            yield Suspicion(table, _always(say("swap their `position`, or their ids", "position")))
            if self._yaws[a] != self._yaws[b] and set(self._having("bearing")) >= {a, b}:
                table = table.copy()
                table[[a, b], YAW] = self._yaws[[b, a]] - self._yaws[[a, b]]
                cure = "swap their ids, or their `position` and `yaw`"
                yield Suspicion(table, _always(say(cure, "position")))

    def of_network(self) -> Iterator[Suspicion]:
        """Mistakes that all sensors of a kind share."""
        everyone, nothing = self._active, self._table()
        if len(everyone) > 1:
            yield from self._misread(everyone, Suspicion)
        yield from self.exchanged()
        yield from self._layout_units()
        yield from self._compass()
        if self._columns.network.motion.dimensions == 2:
            rise = 0.1 * scene_size(self._windows)
            for start in (rise, -rise):
                yield Suspicion(
                    nothing, self._height, -self._ways(everyone, Z), np.array([[start]])
                )
        if self._has_truth and len(everyone) > 1:
            ways = self._ways(everyone, CLOCK)
            yield Suspicion(nothing, self._clock(everyone), ways, np.zeros((1, 1)))

    def exchanged(self) -> Iterator[Suspicion]:
        """Sensor and reference, in all range differences."""
        if len(own := self._having(DIFFERENCE)) > 1:
            yield self._exchanged(own)

    def _misread(self, sensors: Array, suspect: Callable[..., Suspicion]) -> Iterator[Suspicion]:
        """Units, signs and offsets of the values."""
        none, zero = self._none, np.zeros((1, 1))
        if len(own := np.intersect1d(sensors, self._having("range"))) > (len(sensors) > 1):
            whose, say = self._whose("ranges", own), partial(self._finding, own)
            for unit, size in _LENGTHS.items():
                problem = f"{whose} fit the layout only if they are in {_SPELT.get(unit, unit)}"
                found = say("length_unit", problem, _declare("range", unit, size))
                yield suspect(self._table(own, none.scale("range"), 1 / size - 1), _always(found))
            for column, describe in ((none.offset, self._offset), (none.scale, self._stretch)):
                yield suspect(self._table(), describe(own), self._ways(own, column("range")), zero)
        if len(own := np.intersect1d(sensors, self._having("bearing"))) > (len(sensors) > 1):
            angles = [
                none.scale(q) for q in ("bearing", "elevation") if q in none.columns.quantities
            ]
            whose, say = self._whose("angles", own), partial(self._finding, own)
            found = say("angle_unit", f"{whose} are in degrees", _declare("angle", "deg", _DEGREE))
            yield suspect(self._table(own, angles, 1 / _DEGREE - 1), _always(found))
            problem = f"{whose} are in radians, and are read as degrees"
            found = say("angle_unit", problem, "take `deg` off their column or their `fields`")
            yield suspect(self._table(own, angles, _DEGREE - 1), _always(found))
            yield suspect(self._table(own, none.scale("bearing"), -2), self._reversed(own))

    def _layout_units(self) -> Iterator[Suspicion]:
        fixed, places = self._fixed, self._places[self._fixed]
        if len(fixed) < 2 or not (len(self._having("range")) or self._has_truth):
            return
        say = partial(self._finding, fixed, "length_unit")
        for unit, size in _LENGTHS.items():
            problem = "the sensors' positions fit the readings only if they are in "
            problem += _SPELT.get(unit, unit)
            found = say(problem, f"give them in metres, or write `{unit}` after each", "position")
            yield Suspicion(self._table(fixed, [X, Y, Z], (size - 1) * places), _always(found))
        for order in ([0, 1], [1, 0]):
            latitude, longitude = places[:, order].T
            if (
                np.abs(latitude).max() < 90
                and np.abs(longitude).max() <= 360
                and np.ptp(places[:, :2], axis=0).max() < 1
            ):
                east = (longitude - longitude[0]) * math.cos(latitude[0] * _DEGREE)
                local = _METRES_PER_DEGREE * np.column_stack((east, latitude - latitude[0]))
                across = figure(layout_size(self._windows), 2)
                problem = (
                    f"the readings dwarf the layout, which is {across} m "
                    "across, and fit it if the positions are degrees of latitude and longitude"
                )
                cure = "add an `origin`, and write `position: {latitude: ..., longitude: ...}`"
                table = self._table(fixed, [X, Y], local - places[:, :2])
                yield Suspicion(table, _always(say(problem, cure, "position")))

    def _compass(self) -> Iterator[Suspicion]:
        if not len(own := self._having("bearing")):
            return
        say, scale = partial(self._finding, own), self._none.scale("bearing")
        table = self._table(own, [scale, YAW], np.array([-2, np.pi / 2]))
        problem = (
            f"{self._whose('bearings', own)} have the wrong sign: they are clockwise from north"
        )
        cure = "for a table set `measurements: {bearings: compass}`, "
        cure += "or else `yaw: 90 deg, roll: 180 deg`"
        if not self._yaws[own].any():
            yield Suspicion(table, _always(say("sign", problem, cure)))
        elif len(own) > 1:
            headings = self._table(own, YAW, np.pi / 2 - 2 * self._yaws[own, None])
            problem = "the sensors' yaws are compass headings, clockwise from north"
            cure = "make each 90 deg less its heading"
            yield Suspicion(headings, _always(say("yaw", problem, cure, "yaw")))
            problem += ", and their bearings are clockwise too"
            found = say("sign", problem, f"{cure}, and add `roll: 180 deg`", "yaw")
            yield Suspicion(headings + self._table(own, scale, -2), _always(found))

    def _position(self, index: int) -> _Describe:
        def describe(shift: Array) -> Finding:
            place = self._places[index] + np.pad(shift, (0, 3 - len(shift)))
            size = max(len(shift), len(self._columns.sensors[index].position or ()))
            distance = float(np.linalg.norm(shift))
            decimals = max(0, 2 - math.floor(math.log10(distance + 1e-9)))
            numbers = ", ".join(
                f"{round(each, decimals) + 0:.15g}" for each in place[:size].tolist()
            )
            name = quoted(self._columns.names[index])
            problem = (
                f"{name} contradicts the others, and fits {figure(distance, 2)} m from its place"
            )
            cure = f"measure it again, or set `position: [{numbers}]`"
            return self._finding(np.array([index]), "position", problem, cure, "position")

        return describe

    def _yaw(self, index: int) -> _Describe:
        def describe(turn: Array) -> Finding:
            whose = self._whose("bearings", own := np.array([index]))
            problem = f"{whose} are off: adding {_degrees(turn[0])} to its yaw makes them fit"
            cure = "turn the frame of its pose by that"
            if index in self._fixed:
                cure = f"set `yaw: {_degrees(self._yaws[index] + turn[0])}`"
            return self._finding(own, "yaw", problem, cure, "yaw")

        return describe

    def _reversed(self, own: Array) -> _Describe:
        def describe(turn: Array) -> Finding:
            problem = f"{self._whose('bearings', own)} have the wrong sign: they are clockwise"
            cure = (
                "for a table set `measurements: {bearings: clockwise}`, or else add `roll: 180 deg`"
            )
            if len(turn):
                cure += f", and set `yaw: {_degrees(self._yaws[own[0]] + turn[0])}`"
            return self._finding(own, "sign", problem, cure, "roll")

        return describe

    def _exchanged(self, own: Array) -> Suspicion:
        problem = f"{self._whose('range differences', own)} have the wrong sign"
        cure = "each must be the distance to the sensor less that to its reference, so "
        if self._columns.sensors[own[0]].reference is None and len(own) > 1:
            cure += (
                "for a table exchange `sensor` and `reference` in `measurements: {columns: ...}`"
            )
        else:  # The table may have no column of references, or the other rows are right.
            cure += "in a table reverse their sign"
        cure += f", or for a topic set `sign: -1` for `{DIFFERENCE}` in its `fields`"
        finding = self._finding(own, "sign", problem, cure)
        if len(own) > 1:
            finding = replace(finding, keys=("measurements", "columns"))
        return Suspicion(self._table(own, self._none.scale(DIFFERENCE), -2), _always(finding))

    def _clock(self, own: Array) -> _Describe:
        def describe(delay: Array) -> Finding:
            seconds = f"{delay[0]:.3f}" if abs(delay[0]) >= 100 else figure(delay[0])
            way = "behind" if delay[0] > 0 else "ahead of"
            other = "the truth's" if self._has_truth else "the others'"
            whose = self._whose("stamps", own)
            if 1 < len(own) < len(self._active):
                whose = f"the stamps of {listed(quoted(self._columns.names[i]) for i in own)}"
            problem = f"{whose} are {seconds.lstrip('-')} s {way} {other}"
            cure = f"synchronise the clocks, or add {seconds} to `stamp_offset` in `input`, or to "
            cure += "those times in a table"
            return self._finding(own, "clock", problem, cure, "input", "stamp_offset")

        return describe

    def _offset(self, own: Array) -> _Describe:
        def describe(offset: Array) -> Finding:
            size, way = figure(abs(offset[0]), 2), "long" if offset[0] > 0 else "short"
            problem = f"{self._whose('ranges', own)} read {size} m too {way}"
            cure = f"take that off, or set `bias_std: {{range: {size}}}` to have it estimated"
            return self._finding(own, "range_offset", problem, cure, "bias_std")

        return describe

    def _stretch(self, own: Array) -> _Describe:
        def describe(scale: Array) -> Finding:
            problem = f"{self._whose('ranges', own)} read {figure(1 + scale[0])} times the distance"
            cure = "check their unit, and the speed of sound or light that they assume"
            keys = []
            if abs(scale[0]) < 0.25:
                keys = ["bias_std"]
                size = figure(abs(scale[0]), 2)
                cure = f"set `bias_std: {{range_scale: {size}}}` to have that estimated"
            return self._finding(own, "length_unit", problem, cure, *keys)

        return describe

    def _height(self, rise: Array) -> Finding:
        old = self._columns.network.motion.height
        heights, levels = [old + rise[0]], self._places[self._active, 2]
        is_level = len(self._fixed) == len(levels) and not np.ptp(levels)
        if is_level and not (self._has_truth or len(self._having("elevation"))):
            # Sensors in one plane cannot tell its sides apart, so the file's side comes first.
            heights = sorted({*heights, 2 * levels[0] - heights[0]}, key=lambda z: abs(z - old))
        new, *mirror = map(figure, heights)
        problem = f"the readings fit a target at a height of {new} m"
        problem += "".join(f" (or at its mirror image, {each} m)" for each in mirror)
        problem += f", and not of {old:g} m"
        cure = f"set `height: {new}` under `motion`, or `dimensions: 3`"
        return Finding("height", (), problem, cure, ("motion", "height"))

    def _delays(self, own: Array) -> Array:
        """From a fraction of a scan to half the recording, and near where the starts align."""
        is_own = np.isin(np.arange(len(self._places)), own)
        (first, last), (start, _) = self._sampler.span(is_own), self._sampler.span(~is_own)
        least = self._sampler.interval / 2
        sizes = np.geomspace(least, max((last - first) / 2, 2 * least), 24)
        delays = np.concatenate(([0], sizes, -sizes))
        if abs(start - first) > 2 * least:
            delays = np.append(delays, start - first + delays[np.abs(delays) < (last - first) / 4])
        return delays[:, None]

    def _spots(self, index: int) -> Array:
        """Shifts to the points of a grid round the sensors."""
        places = self._places[self._fixed]
        steps = np.linspace(-0.9, 0.9, 5) * scene_size(self._windows)
        grid = np.array(list(itertools.product(steps, steps, [0.0])))
        grid += (places.mean(axis=0) - self._places[index]) * (1, 1, 0)
        return np.vstack((np.zeros(3), grid))

    def _having(self, quantity: str) -> Array:
        sensors = self._columns.sensors
        return np.array([i for i in self._active if quantity in sensors[i].quantities], dtype=int)

    def _table(
        self,
        sensors: Array | None = None,
        columns: int | list[int] = X,
        values: Array | float = 1.0,
    ) -> Array:
        table = np.zeros_like(self._none.table)
        if sensors is not None:
            table[np.ix_(sensors, np.atleast_1d(columns))] = values
        return table

    def _ways(self, sensors: Array, *columns: int) -> Array:
        return np.array([self._table(sensors, column) for column in columns])

    def _whose(self, what: str, own: Array) -> str:
        return (
            f"the {what} of {quoted(self._columns.names[own[0]])}"
            if len(own) == 1
            else f"all {what}"
        )

    def _finding(self, own: Array, cause: str, problem: str, cure: str, *keys: str) -> Finding:
        names = tuple(self._columns.names[index] for index in own)
        return Finding(cause, names, problem, cure, ("sensors", names[0], *keys))


def _always(finding: Finding) -> _Describe:
    return lambda _: finding


def _declare(what: str, unit: str, size: float) -> str:
    return (
        f"for a table set `measurements: {{units: {{{what}: {unit}}}}}`, "
        f"or for a topic `scale: {size:.4g}` in its `fields`"
    )


def _degrees(angle: float) -> str:
    return f"{round(math.degrees(float(wrap(np.array(angle)))), 1) + 0:g} deg"
