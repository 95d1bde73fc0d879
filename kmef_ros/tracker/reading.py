"""A checked scan, with all that it takes to set it against any track."""

from typing import Any

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import wrapped
from kmef_ros.models.measurement import QUANTITIES
from kmef_ros.tracker.description import Description

_PI: float = 3.141592653589793


class Quantities:
    """What a scan measures. Each of the built-in ones has its column, or −1."""

    names: tuple[str, ...]
    count: int
    own_model: bool  # the sensor has a user's measurement model
    range: int
    bearing: int
    elevation: int
    rate: int
    difference: int
    angles: list[int]  # the columns that wrap
    max_rate: float  # at which the range rate wraps; 0 if it does not

    def __init__(self, names: tuple[str, ...], own_model: bool, angles: tuple[str, ...]) -> None:
        self.names, self.count, self.own_model = names, len(names), own_model
        places = [names.index(x) if x in names and not own_model else -1 for x in QUANTITIES]
        self.range, self.bearing, self.elevation, self.rate, self.difference = places
        self.angles = [column for column in range(len(names)) if names[column] in angles]
        self.max_rate = 0.0

    def wrapping_at(self, max_rate: float) -> "Quantities":
        other = Quantities(self.names, self.own_model, tuple([self.names[i] for i in self.angles]))
        other.max_rate = max_rate
        return other

    def fix_position(self, d: int) -> bool:
        """Whether one detection says where the target is."""
        others = int(self.range >= 0) + int(self.elevation >= 0)
        return self.bearing >= 0 and others >= d - 1

    def minus(self, column: int, a: float, b: float) -> float:
        """The difference of two values of a quantity."""
        if column == self.bearing or (self.own_model and column in self.angles):
            return wrapped(a - b)
        if column == self.rate and self.max_rate > 0:
            return wrapped((a - b) * _PI / self.max_rate) * self.max_rate / _PI
        return a - b


class Reading:
    """J detections of Q quantities. Only its sensor fills it in, before anyone else sees it."""

    origin: int  # the sensor's id
    number: int  # among the sensor's scans in its step
    t: float
    quantities: Quantities
    values: Matrix  # (J, Q)
    labels: list[str]  # one for each detection, or none
    descriptions: list[Description]  # likewise
    indices: list[int]  # of each detection in the whole scan, of which this may be a part
    std: Matrix  # (Q, 1)
    pose: Matrix  # (5, 3): position, the rotation's rows, velocity; then any reference's position
    pose_error: Matrix | None  # (3, 3): a square root of the covariance of its x, y and yaw
    reference: int  # the id of the sensor that a range difference is taken against
    view: Matrix | None  # (3, 2): the limits of range, bearing and elevation, if declared
    mirror: Matrix | None  # (4, 1): a plane in which the whole network is symmetric
    weight: float  # in (0, 1]: the share of its error that earlier scans have not had
    credit: float  # the same for what it says of existence
    interval: float  # seconds between the sensor's scans; 0 if not yet known
    detection: float  # the probability of detecting a visible target in the clear,
    shaded: float  # and behind another
    visible: float  # the share of the targets in view that are visible
    birth: float  # the density of new targets' detections, in the space of `values`
    clutter: Matrix  # (J, 1): that of false ones
    # The rest does not travel.
    scans: int  # of which it is the mean
    is_stuck: bool
    features: Any  # the scan's, by name

    def only(self, rows: list[int]) -> "Reading":
        """With just these detections."""
        q = self.quantities.count
        part: Reading = Reading.__new__(Reading)
        part.origin, part.number, part.t = self.origin, self.number, self.t
        part.quantities, part.std, part.pose = self.quantities, self.std, self.pose
        part.reference, part.view, part.mirror = self.reference, self.view, self.mirror
        part.weight, part.credit, part.interval = self.weight, self.credit, self.interval
        part.detection, part.shaded = self.detection, self.shaded
        part.visible, part.birth = self.visible, self.birth
        part.scans, part.is_stuck = self.scans, self.is_stuck
        part.values, part.clutter = zeros(len(rows), q), zeros(len(rows), 1)
        part.labels, part.indices, part.descriptions = [], [], []
        part.pose_error, part.features = self.pose_error, None
        for row in rows:
            place = len(part.indices)
            part.indices.append(self.indices[row])
            part.clutter.at[place] = self.clutter.get(row, 0)
            for column in range(q):
                part.values.at[place * q + column] = self.values.get(row, column)
            if self.labels:
                part.labels.append(self.labels[row])
            if self.descriptions:
                part.descriptions.append(self.descriptions[row])
        return part

    def label_of(self, row: int) -> str:
        return self.labels[row] if self.labels else ""

    def is_of_tags(self) -> bool:
        """Such a scan may have asked only some tags, so it misses none that it does not name."""
        return len(self.labels) > 0 and "" not in self.labels


def new_reading(
    origin: int, t: float, quantities: Quantities, values: Matrix, std: Matrix, pose: Matrix
) -> Reading:
    """With no labels, view or reference, and nothing learnt."""
    reading: Reading = Reading.__new__(Reading)
    reading.origin, reading.number, reading.t, reading.quantities = origin, 0, t, quantities
    reading.values, reading.std, reading.pose = values, std, pose
    reading.labels, reading.indices = [], list(range(values.rows))
    reading.reference, reading.view, reading.mirror = 0, None, None
    reading.weight = reading.credit = reading.birth = 1.0
    reading.detection = reading.shaded = reading.visible = 0.5
    reading.interval, reading.clutter = 0.0, zeros(values.rows, 1)
    reading.scans, reading.is_stuck = 1, False
    reading.descriptions, reading.pose_error, reading.features = [], None, None
    return reading
