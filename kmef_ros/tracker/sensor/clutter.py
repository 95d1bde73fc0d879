"""Learns how often, and where, a sensor detects things that are no track's."""

from math import floor, sqrt

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import bounded_exp, wrapped
from kmef_ros.settings.sections import Sensor
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.reading import Quantities, Reading

_LEAST_EXTENT: float = 30.0  # of what a sensor can read, in standard deviations
_MAPPED: float = 0.7  # the share of the clutter that is taken to fall where it has fallen before
_GUESS: float = 0.1
_DELAY: int = 5  # scans before a detection is on the map, in which a new target can prove itself
_MOST_CELLS: int = 4000
_COARSE: float = 8.0  # cells across a block. Where clutter is thin, most cells are empty by chance.
_MODULUS: int = 70368744177643


class Clutter:
    """Densities per scan, in the space of one kind of scan's values."""

    quantities: Quantities
    fixes_position: bool
    declared: float  # the rate; negative if it is to be learnt
    std: Matrix
    low: Matrix  # the box round the declared view, or else round all that was read
    high: Matrix
    fixed: list[bool]
    novelty: float  # the share of the targets that are still new to the sensor
    guess: float  # how many false detections are counted before any is seen
    scans: float  # fading counts,
    false: float  # of anonymous detections that were no track's,
    true: float  # of those that were,
    mislabelled: float  # and of labelled ones that were not
    scatter: float  # the same of the variance of their number, from one scan to the next
    count: int  # in the latest scan; −1 before the first
    crowded: float  # the recent share of scans with several detections
    cells: dict[int, float]  # a histogram of the false ones, in which newer ones weigh more,
    mass: float  # and its sum
    growth: float  # the weight of the newest
    queue: list[dict[int, float]]  # the scans that are not on it yet

    def __init__(self, sensor: Sensor, quantities: Quantities, d: int) -> None:
        q, view = quantities.count, sensor.field_of_view
        self.quantities, self.novelty = quantities, 1.0
        self.guess, self.fixes_position = _GUESS, quantities.fix_position(d)
        self.declared = -1.0 if sensor.clutter_rate is None else sensor.clutter_rate
        self.std, self.low, self.high, self.fixed = zeros(q, 1), zeros(q, 1), zeros(q, 1), []
        for i in range(q):
            name, low, high = quantities.names[i], 1e300, -1e300
            if view is not None and name in ("range", "bearing", "elevation"):
                low, high = view.limits[("range", "bearing", "elevation").index(name)]
            elif i in quantities.angles:
                low, high = (-1.5708, 1.5708) if name == "elevation" else (-3.1416, 3.1416)
            self.fixed.append(low < high < 1e12)
            if not self.fixed[i]:
                low, high = 0.0 if name == "range" else 1e300, -1e300
            self.std.at[i], self.low.at[i], self.high.at[i] = sensor.noise_std[name], low, high
        self.scans = self.false = self.true = self.mislabelled = self.mass = self.crowded = 0.0
        self.cells, self.growth, self.queue = {}, 1.0, []
        self.scatter, self.count = 0.0, -1

    def expect_no_other(self) -> None:
        """The one target is known. Until a detection has proved false, the gate judges them."""
        self.novelty, self.guess = 0.0, _GUESS / 100

    def is_crowded(self) -> bool:
        return self.crowded > 0.02

    def rate(self) -> float:
        """False detections in a scan."""
        if self.declared >= 0:
            return max(self.declared, 1e-3)
        false = self.false + self.novelty
        if not self.fixes_position:
            # Such a sensor may see a target for long before it has a track. But clutter's count
            # varies as much as its mean, so one detection that is steadier than that is a target.
            false = self.false - min(max(self.false - self.scatter, 0.0), self.scans)
        return (false + self.guess) / (self.scans + 1)

    def fill(self, reading: Reading) -> None:
        """Gives the reading its densities of clutter and of births."""
        volume, rate, count = self._volume(reading), self.rate(), reading.values.rows
        if self.declared < 0:  # A scan may be far fuller than those before it.
            usual = self.true / max(self.scans, 1.0)
            rate = max(rate, _anonymous(reading) - 1 - usual - 2 * sqrt(usual))
        share, cell, block = _MAPPED * self.mass / (self.mass + 10 * self.growth), 1.0, 1.0
        for i in range(self.std.rows):
            cell *= min(CONSTANTS.cell * self.std.at[i], self._extent(i))
            block *= min(_COARSE * CONSTANTS.cell * self.std.at[i], self._extent(i))
        for row in range(count):
            if reading.label_of(row):
                density = (self.mislabelled + self.guess) / (self.scans + 1) / volume
            else:
                density = rate * (1 - share) / volume
                if self.cells:
                    fine: float = self.cells.get(self._cell_of(reading, row, 1.0), 0.0)
                    coarse: float = self.cells.get(self._cell_of(reading, row, _COARSE), 0.0)
                    density += rate * share * max(fine / cell, coarse / block) / self.mass
            reading.clutter.at[row] = density
        reading.birth = (min(CONSTANTS.birth, rate) + self.novelty) / volume

    def density_of_others(self, reading: Reading, masses: Matrix) -> Matrix:
        """(J, 1): at each detection that has a mass, the kernel density of the others."""
        count, q, peak = reading.values.rows, self.std.rows, 1.0
        density, values = zeros(count, 1), reading.values
        for i in range(q):
            peak /= 2.5066 * CONSTANTS.kernel * self.std.at[i]
        for a in range(count):
            for b in range(a if masses.get(a, 0) > 0 else 0):
                distance, i = 0.0, 0
                while i < q and distance < 12:
                    gap = self.quantities.minus(i, values.at[a * q + i], values.at[b * q + i])
                    gap /= CONSTANTS.kernel * self.std.at[i]
                    distance, i = distance + gap * gap, i + 1
                if distance < 12 and masses.at[b] > 0:
                    near = peak * bounded_exp(-distance / 2)
                    density.at[a] += near * masses.at[b]
                    density.at[b] += near * masses.at[a]
        return density

    def learn(self, reading: Reading, unassociated: Matrix) -> None:
        """`unassociated` (J, 1) is the probability that each detection was clutter."""
        keep, weight = 1 - 3 * reading.credit / CONSTANTS.memory, reading.credit
        self.novelty *= 1 - reading.credit / 2
        self.scans, self.false = keep * self.scans + weight, keep * self.false
        self.true, self.mislabelled = keep * self.true, keep * self.mislabelled
        self.growth /= keep
        self.crowded = keep * self.crowded + (1 - keep) * (_anonymous(reading) > 1)
        change = 0 if self.count < 0 else reading.values.rows - self.count
        self.scatter, self.count = (
            keep * self.scatter + weight * change * change / 2,
            reading.values.rows,
        )
        strays: dict[int, float] = {}
        for row in range(reading.values.rows):
            mass = weight * unassociated.get(row, 0)
            if reading.label_of(row):
                self.mislabelled += mass
                continue
            self.false, self.true = self.false + mass, self.true + weight - mass
            if mass > 0.1 * weight:
                for scale in (1.0, _COARSE):
                    key = self._cell_of(reading, row, scale)
                    strays[key] = strays.get(key, 0.0) + mass
        self.queue.append(strays)
        if len(self.queue) > _DELAY:
            self._map(self.queue.pop(0))

    def _map(self, strays: dict[int, float]) -> None:
        for key, mass in strays.items():
            self.cells[key] = self.cells.get(key, 0.0) + self.growth * mass
            self.mass += self.growth * mass / 2  # Each is on both scales.
        if self.growth > 1e3 or len(self.cells) > _MOST_CELLS:
            masses = sorted(self.cells.values())
            least = max(0.01 * self.growth, masses[-_MOST_CELLS // 2 :][0] if masses else 0.0)
            self.cells = {k: each / self.growth for k, each in self.cells.items() if each > least}
            self.mass, self.growth = self.mass / self.growth, 1.0

    def _cell_of(self, reading: Reading, row: int, scale: float) -> int:
        key: int = int(scale)
        for i in range(self.std.rows):
            value = reading.values.get(row, i)
            if i == self.quantities.bearing:
                value = wrapped(value)
            place: int = int(floor(value / (scale * CONSTANTS.cell * self.std.at[i])) % 65521)
            key = (key * 65521 + place) % _MODULUS
        return key

    def _extent(self, i: int) -> float:
        extent = self.high.at[i] - self.low.at[i]
        return extent if self.fixed[i] else max(extent, _LEAST_EXTENT * self.std.at[i])

    def _volume(self, reading: Reading) -> float:
        volume, pose = 1.0, reading.pose
        for i in range(self.std.rows):
            if reading.reference and i == self.quantities.difference:
                baseline = pose.block(5, 0, 1, 3).plus(pose.block(0, 0, 1, 3), -1.0)
                self._cover(i, sqrt(baseline.dot(baseline)))
                self._cover(i, -sqrt(baseline.dot(baseline)))
            if not self.fixed[i]:
                for row in range(reading.values.rows):
                    self._cover(i, reading.values.get(row, i))
            volume *= self._extent(i)
        return volume

    def _cover(self, i: int, value: float) -> None:
        self.low.at[i], self.high.at[i] = min(self.low.at[i], value), max(self.high.at[i], value)


def _anonymous(reading: Reading) -> int:
    return reading.labels.count("") if reading.labels else reading.values.rows
