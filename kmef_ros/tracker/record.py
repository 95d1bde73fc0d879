"""What a sensor says in a step, and what the records of many sensors come to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_READINGS
from kmef_ros.paper.ensemble import Information
from kmef_ros.tracker.appearance import Appearance
from kmef_ros.tracker.control import Control
from kmef_ros.tracker.factor import ScanFactors
from kmef_ros.tracker.track import Track
from kmef_ros.tracker.watching import Watch

# The columns of `Sums.counts` are a belief's log-likelihood, hits, intervals, fixes, resolution,
# effect and fresh.
LOG_LIKELIHOOD, HITS, COUNTS = 0, 1, 7


@dataclass(frozen=True, eq=False)
class Command:
    """A node's request to change the table. It takes effect after the step's readings."""

    reset: bool = False  # drop every track; the one that is announced is then the new prior
    follow: int = 0  # the id of a track to follow
    announced: tuple[Track, ...] = ()  # as this node predicts them, without the biases
    biases: Mapping[str, float] = field(default_factory=dict)  # its own, if the table lacks them
    control: Control | None = None  # what operators have set, if the table lacks any of it


@dataclass(frozen=True, eq=False)
class Record:
    """All that one sensor says about one step. It holds against any table, so it may come late."""

    origin: int
    step: int
    scanned: bool = False
    detected: bool = False
    searched: bool = False  # a scan looked for any target, and did not only ask tags
    scans: tuple[ScanFactors, ...] = ()  # those that say anything
    on_samples: tuple[Information, ...] = ()  # one for each of the prediction's ensembles, or none
    disagreement: float = 0.0  # metres by which its lone detections contradict the followed track
    command: Command | None = None
    # Beside `Sums`, which have no room for it: what its factors say of each track, by its key.
    appearances: Mapping[int, Appearance] = field(default_factory=dict)
    watch: Watch | None = None  # of the zones, when its last one is about to run out

    @property
    def is_empty(self) -> bool:
        return not self.scanned and self.command is None and self.watch is None

    @property
    def is_reset(self) -> bool:
        return self.command is not None and self.command.reset


class Sums(NamedTuple):
    """Of the first round, for each of a prediction's T tracks, over its state and the biases."""

    gamma: Array  # (T, m, m)
    xi: Array  # (T, m), about its mean
    counts: Array  # (T, `COUNTS`)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The records of any number of sensors, on one prediction.

    In a network that carries `sums`, the `records` hold only what does not add up: commands,
    appearances, watches, and the detections that were passed on.
    """

    sensors: float = 0.0  # that scanned,
    detecting: float = 0.0  # that detected,
    searching: float = 0.0  # and that searched
    records: tuple[Record, ...] = ()  # by origin
    sums: Sums | None = None
    on_samples: tuple[Information, ...] = ()

    def scaled(self, weight: float) -> "Evidence":
        """As if every reading in the sums counted `weight` times."""
        counts = weight * self.sensors, weight * self.detecting, weight * self.searching
        sums = self.sums and Sums(*(weight * each for each in self.sums))
        parts = tuple(part.scaled(weight) for part in self.on_samples)
        return Evidence(*counts, self.records, sums, parts)


def combine(evidence: Sequence[Evidence], step: int) -> Evidence:
    """The exact sum of evidence on the same prediction."""
    if len(evidence) == 1:
        return evidence[0]
    records = [record for each in evidence for record in each.records]
    sums = [each.sums for each in evidence if each.sums]
    by_ensemble = zip(*(each.on_samples for each in evidence if each.on_samples), strict=True)
    return Evidence(
        sum(each.sensors for each in evidence),
        sum(each.detecting for each in evidence),
        sum(each.searching for each in evidence),
        pooled(records, step) if sums else tuple(sorted(records, key=lambda each: each.origin)),
        Sums(*(np.add.reduce(each) for each in zip(*sums, strict=True))) if sums else None,
        tuple(map(Information.total, by_ensemble)),
    )


def pooled(records: Iterable[Record], step: int) -> tuple[Record, ...]:
    """One for each origin. Past the limit, those with a command stay, and the rest take turns."""
    distinct = list({each.origin: each for each in records}.values())
    if len(distinct) > MAX_READINGS:
        distinct.sort(key=lambda each: (not each.command, turn_of(each.origin, step)))
    return tuple(sorted(distinct[:MAX_READINGS], key=lambda each: each.origin))


def turn_of(origin: int, step: int) -> int:
    """Puts the sensors in another order in each step."""
    return origin * (2 * step + 1) % 65521
