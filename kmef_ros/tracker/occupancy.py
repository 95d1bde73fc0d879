"""What is in each zone, and whether any sensor looks at it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.matrix import Matrix, from_array
from kmef_ros.settings.zones import Zone
from kmef_ros.tracker.estimate import Estimate, Source, TrackSet, TrackStatus
from kmef_ros.tracker.events import Event
from kmef_ros.tracker.extent import size_of
from kmef_ros.tracker.reporting import places_of
from kmef_ros.tracker.watching import POINTS, area_of, covered
from kmef_ros.tracker.zones import contains, distance_to, probability_in, whitened

# A target that stands on the boundary is estimated so many standard deviations outside in 3 steps
# of 100,000.
_CLEAR = 4.0
_UNLIKELY = 0.05  # the probability of a track's places that may still be inside, when it leaves
_NEAR = 6.0  # standard deviations, beyond which a track adds nothing to a zone's occupancy
_COUNTED = (TrackStatus.CONFIRMED, TrackStatus.COASTING)
_LEFT = {"lost": "it was lost there", "merged": "it was merged", "ended": "it ended there"}


class ZoneState(NamedTuple):
    name: str
    polygon: tuple[tuple[float, ...], ...]
    ignore: bool
    tracks: tuple[int, ...]  # the ids of those that have entered and not left, rising
    counts: Mapping[str, int]  # of the same by class, most first; "" for those with none
    occupancy: float  # the probability that at least one tracked target is inside
    watched: bool
    coverage: float  # the share of its area in which live sensors can fix a position
    sensors: tuple[str, ...]  # the live ones that have any of it in view


class Place(NamedTuple):
    """One component of one of the table's tracks."""

    track: int  # its place in the table
    weight: float
    existence: float
    state: list[float]  # x, y, and the covariances xx, xy, yy


class Occupancy:
    """One zone. A track enters when its position is inside. It leaves when that is clearly
    outside, and its body too. So a target on the boundary enters once, and stays."""

    def __init__(self, name: str, zone: Zone, ignored: Sequence[Matrix]) -> None:
        """No track starts in the `ignored` polygons, so nothing watches those."""
        self.name, self.zone, self.members = name, zone, set[int]()
        corners = np.array(zone.polygon, float)
        self._polygon, self._box = from_array(corners), (corners.min(axis=0), corners.max(axis=0))
        (self._key, points), self.is_new = area_of(zone), True
        is_open = [not any(contains(each, x, y) for each in ignored) for x, y in points.tolist()]
        self._open = sum(each << place for place, each in enumerate(is_open))

    def note(self, step: TrackSet, places: "Places", news: Mapping[int, str]) -> Iterator[Event]:
        """`news` has the kind of each track's event in this step."""
        counted, inside = places.counted, defaultdict[int, float](float)
        for track in sorted(self.members):
            if track not in counted or self._has_left(counted[track], places):
                self.members.remove(track)
                cause = _LEFT.get(news.get(track, ""), self._why("out"))
                yield Event(step.t, "left", track, self.name, cause)
        for place in places.near(self._box, 0.0):
            track = places.tracks[place.track].id
            if track in counted and track not in self.members:
                inside[track] += place.weight * contains(self._polygon, *place.state[:2])
        for track in sorted(key for key, weight in inside.items() if weight > 0.5):
            self.members.add(track)
            cause = self._why("in")
            if news.get(track) in ("confirmed", "resumed"):
                cause = f"it was {news[track]} there"
            yield Event(step.t, "entered", track, self.name, cause)
        self.is_new = False

    def state(self, members: Sequence[int], places: "Places", source: Source) -> ZoneState:
        chances: dict[int, float] = {}
        for place in places.near(self._box, _NEAR):
            inside = probability_in(whitened(self._polygon, *place.state))
            chance = place.existence * place.weight * inside
            chances[place.track] = chances.get(place.track, 0.0) + chance
        empty = float(np.prod([1 - min(each, 1.0) for each in chances.values()]))
        counts = Counter(places.counted[track].class_name for track in members)
        seen = {}
        for origin, watch in () if self.zone.ignore else source.live_watches().items():
            if points := dict(watch.seen).get(self._key, 0) & self._open:
                seen[source.parameters.name_of(origin)] = points, watch.rank
        coverage = covered(seen.values(), source.parameters.d).bit_count() / POINTS
        head = self.name, self.zone.polygon, self.zone.ignore, tuple(members)
        view = bool(seen), coverage, tuple(sorted(seen))
        return ZoneState(*head, dict(counts.most_common()), 1 - empty, *view)

    def _why(self, way: str) -> str:
        return "the zone has changed" if self.is_new else f"it moved {way}"

    def _has_left(self, estimate: Estimate, places: "Places") -> bool:
        radius, inside = size_of(estimate._track, estimate._parameters) / 2, 0.0
        for place in places.of(estimate.track):
            x, y = place.state[:2]
            is_clear = distance_to(whitened(self._polygon, *place.state)) > _CLEAR
            if not (is_clear and distance_to(whitened(self._polygon, x, y, 1, 0, 1)) > radius):
                inside += place.weight
        return inside < _UNLIKELY


class Places:
    """Where the tracks of one step may be. Tentative ones count too, by their existence."""

    def __init__(self, step: TrackSet, source: Source) -> None:
        table = source.table
        self.tracks = [] if table.waiting else list(table.tracks)
        self.counted = {x.track: x for x in step.tracks if x.track and x.status in _COUNTED}
        covariance = from_array(table.biases.covariance)
        self._rows = places_of(self.tracks, covariance, source.parameters).to_array()
        self._ids = np.array([each.id for each in self.tracks], int)[self._rows[:, 0].astype(int)]
        self._means, self._std = self._rows[:, 3:5], np.sqrt(np.abs(self._rows[:, 5::2]))

    def near(self, box: tuple[Array, Array], deviations: float) -> list[Place]:
        gaps = np.maximum(box[0] - self._means, self._means - box[1])
        return self._chosen((gaps <= deviations * self._std).all(axis=1))

    def of(self, track: int) -> list[Place]:
        return self._chosen(self._ids == track)

    def _chosen(self, which: Array) -> list[Place]:
        return [Place(int(x[0]), x[1], x[2], x[3:]) for x in self._rows[which].tolist()]
