"""What one scan says of one track, in a form that holds against any estimate of that track."""

from typing import Any

from kmef_ros.gaussian.matrix import Matrix
from kmef_ros.tracker.description import Description
from kmef_ros.tracker.reading import Reading

HEIGHT = 0  # the id of a shared error; the linearisation's are 1 to n, and a reference's is its id
# Most factors have no label and no shared error. Their lists are replaced, and never added to.
_NONE: list[Any] = []


class Factor:
    """If the track gave candidate j, then yⱼ = A x + G b + C u + v, with unit noise v.

    x is the state, b are the sensor's biases, and u are errors of unit variance that the track's
    factors of one step share. So this is Γ = AᵀA and ξⱼ = Aᵀyⱼ, kept as their square root.
    """

    key: int  # of the track
    chance: float  # that the scan detects it, if it exists
    peak: float  # the density of a detection where it is expected, times that of there being one
    detections: list[int]  # the candidates, by their index in the scan
    # These are None if there is no candidate.
    values: Matrix  # y (J, Q)
    jacobian: Matrix  # A (Q, n)
    by_bias: Matrix | None  # G (Q, `KINDS`), if the sensor has biases
    by_shared: Matrix  # C (Q, K)
    shared: list[int]  # the id of each of those errors
    descriptions: list[Description]  # of the candidates, or none
    # The rest does not travel.
    visible: float  # `chance` is the product of these two and the detection probability
    in_view: float
    shade: float  # the probability that another target is in front of it
    error: float  # the variance of the linearisation error, in that of the noise
    std: Matrix  # (Q, 1): of the noise, by which it is whitened
    labels: list[str]  # of the candidates, or none
    body: Matrix | None  # (J, 1): the density of a further detection of its body at each

    def __init__(self, key: int, chance: float) -> None:
        self.key, self.chance, self.peak, self.detections = key, chance, 0.0, []
        self.visible = self.in_view = 1.0
        self.shade = self.error = 0.0
        self.body = None
        self.shared = self.labels = self.descriptions = _NONE

    def label_of(self, index: int) -> str:
        return self.labels[index] if self.labels else ""


class ScanFactors:
    """One scan in a record."""

    weight: float  # see `Reading`
    credit: float
    interval: float
    is_lone_range: bool  # its gross errors are then mostly long
    fixes_position: bool
    background: Matrix  # (J, 1): the density of detections that no known track gave
    factors: list[Factor]
    rest: Reading | None  # the detections for tracks that the record does not name, and new ones

    def __init__(self, background: Matrix, factors: list[Factor], rest: Reading | None) -> None:
        self.background, self.factors, self.rest = background, factors, rest
        self.weight, self.credit, self.interval = 1.0, 1.0, 0.0
        self.is_lone_range = self.fixes_position = False

    def has_rest(self) -> bool:
        return self.rest is not None and self.rest.values.rows > 0

    def with_factors(self, factors: list[Factor]) -> "ScanFactors":
        scan = ScanFactors(self.background, factors, self.rest)
        scan.weight, scan.credit, scan.interval = self.weight, self.credit, self.interval
        scan.is_lone_range, scan.fixes_position = self.is_lone_range, self.fixes_position
        return scan


def scan_factors(reading: Reading, background: Matrix, d: int) -> ScanFactors:
    """With no factor yet."""
    scan = ScanFactors(background, [], None)
    scan.weight, scan.credit, scan.interval = reading.weight, reading.credit, reading.interval
    scan.is_lone_range = reading.quantities.count == 1 and reading.quantities.range == 0
    scan.fixes_position = reading.quantities.fix_position(d)
    return scan
