"""What sensors say in a step: Γ and ξ on the tracks, and the detections that no track explains."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.ensemble import Information
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import MAX_READINGS

# The columns of `tallies`, which add up over sensors as ξ does.
LOG_LIKELIHOOD = 0  # beside that of there being no such target
HITS = 1  # the probability that the sensor detected it
INTERVAL = 2  # that, times the seconds between the sensor's scans
LABEL = 3  # 1 if a detection with its label fitted it, and −1 if one did not
TALLIES = 4


# It is never changed. It is not frozen only because that is slow to make, and each scan needs one.
@dataclass(eq=False, slots=True)
class Reading:
    """A checked scan of J detections and Q quantities, with all that it takes to weigh it."""

    origin: int  # the sensor's id
    t: float
    quantities: tuple[str, ...]
    values: Array  # (J, Q)
    labels: tuple[str, ...]  # one for each detection, or none
    std: Array  # (Q,)
    pose: Array  # (5, 3): position, the rotation's rows, velocity; then any reference's position
    weight: float  # in (0, 1]: lowered for correlated errors
    interval: float  # seconds between the sensor's scans; 0 if not yet known
    detection: float  # the probability of detecting a target in view
    birth: float  # the density of new targets' detections, in the space of `values`
    clutter: Array  # (J,): that of false ones, and of tracks that have had their turn
    view: Array | None = None  # (3, 2): the limits of range, bearing and elevation, if declared
    mirror: Array | None = None  # (4,): a plane in which the whole network is symmetric
    own_model: bool = False  # the sensor has a user's measurement model
    reference: int = 0  # the id of the sensor that a range difference is taken against

    @property
    def places(self) -> Array:
        """(1 or 2, 3): where the sensor is, and its reference if it has one."""
        return self.pose[::5]

    def clutter_with(self, claims: Array) -> Array:
        """(J,): `clutter`, and the tracks that have had their turn with these `claims`."""
        return self.clutter + (self.clutter + self.birth) * claims

    def only(self, chosen: Array, clutter: Array) -> "Reading":
        """With the detections at these indices, and a new `clutter` (J,) for all."""
        labels = tuple([self.labels[index] for index in chosen.tolist()]) if self.labels else ()
        return replace(self, values=self.values[chosen], labels=labels, clutter=clutter[chosen])


@dataclass(frozen=True, eq=False)
class Notice:
    """A node's request to change the table. It takes effect after the step's readings."""

    reset: bool = False  # drop every track; an offer is then the new prior
    follow: int = 0  # the number of a track to follow
    offers: Tracks | None = None  # as this node predicts them, without the biases
    issued: Mapping[int, int] = field(default_factory=dict)  # as in its table, if it has offers
    biases: Mapping[str, float] = field(default_factory=dict)  # its own, if the table lacks them


@dataclass(frozen=True, eq=False)
class Record:
    """All that one sensor says about one step. It holds against any table, so it may come late.

    Each of E entries is about one motion mode of one track, modes varying fastest. Its likelihood
    is exp(ξᵀδ − δᵀΓδ / 2), where δ is the state less `centre` in position. The state is the motion
    model's, and then this sensor's three biases if it estimates any.
    """

    origin: int
    step: int
    scans: int = 0
    detected: bool = False  # the scans held a detection
    names: Array = field(default_factory=lambda: np.zeros(0, "u4"))  # of the tracks
    tallies: Array = field(default_factory=lambda: np.zeros((0, TALLIES), "f4"))  # see `rounded`
    centre: Array = field(default_factory=lambda: np.zeros((0, 0)))  # (E, d)
    xi: Array = field(default_factory=lambda: np.zeros((0, 0)))
    gamma: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))
    unexplained: tuple[Reading, ...] = ()  # for the tracks that have no entry, and for new ones
    notice: Notice | None = None
    on_samples: tuple[Information, ...] = ()  # for `update: weights`; see `Evidence`
    differences: Mapping[int, Array] = field(default_factory=dict)  # see `tracking.references`
    dissent: float = 0.0  # metres by which its lone detections contradict the followed track

    @property
    def is_empty(self) -> bool:
        return not self.scans and self.notice is None


@dataclass(frozen=True, eq=False)
class Remainder:
    """The part of a sensor's record that does not add up, and so travels whole."""

    origin: int
    weighed: Array  # the indices of the tracks that `unexplained` is not for
    unexplained: tuple[Reading, ...]
    notice: Notice | None
    misfit: bool = False  # some of its Γ and ξ were left out, as no reading could have given them
    dissent: float = 0.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """The records of any number of sensors, summed for the C components of one prediction."""

    gamma: Array  # (C, m, m)
    xi: Array  # (C, m), about each component's mean
    tallies: Array  # (C, `TALLIES`)
    sensors: float = 0.0  # that had a scan,
    detecting: float = 0.0  # and a detection
    remainders: tuple[Remainder, ...] = ()  # by origin
    on_samples: tuple[Information, ...] = ()  # one for each of the prediction's ensembles, or none

    def scaled(self, weight: float) -> "Evidence":
        """As if every reading in the sums counted `weight` times."""
        sums = weight * self.gamma, weight * self.xi, weight * self.tallies
        parts = tuple(part.scaled(weight) for part in self.on_samples)
        counts = weight * self.sensors, weight * self.detecting
        return Evidence(*sums, *counts, self.remainders, parts)


def rounded(log_likelihood: Sequence[float], counts: Array) -> Array:
    """A record's tallies, with no more digits than travel: 32 bits, and 16 for the counts."""
    tallies = np.empty((len(counts), TALLIES), "f4")
    tallies[:, 0], tallies[:, 1:] = log_likelihood, np.minimum(counts, 6e4).astype("f2")
    return tallies


def combine(evidence: Sequence[Evidence], step: int) -> Evidence:
    """The exact sum of evidence on the same prediction."""
    if len(evidence) == 1:
        return evidence[0]
    by_ensemble = zip(*(each.on_samples for each in evidence if each.on_samples), strict=True)
    return Evidence(
        np.add.reduce([each.gamma for each in evidence]),
        np.add.reduce([each.xi for each in evidence]),
        np.add.reduce([each.tallies for each in evidence]),
        sum(each.sensors for each in evidence),
        sum(each.detecting for each in evidence),
        pooled((each for part in evidence for each in part.remainders), step),
        tuple(map(Information.total, by_ensemble)),
    )


def pooled(remainders: Iterable[Remainder], step: int) -> tuple[Remainder, ...]:
    """One for each origin. Past the limit, those with a notice stay, and the rest take turns."""
    distinct = list({each.origin: each for each in remainders}.values())
    if len(distinct) > MAX_READINGS:
        distinct.sort(key=lambda each: (not each.notice, each.origin * (2 * step + 1) % 65521))
    return tuple(sorted(distinct[:MAX_READINGS], key=lambda each: each.origin))
