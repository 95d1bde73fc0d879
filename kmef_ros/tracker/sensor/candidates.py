"""One reading against the prediction: the factors that the sensor sends, and what it passes on.

A track that is confirmed, known to all, in one place and sharp gets a factor. For all others, and
for new ones, the sensor passes on the detections that those tracks leave.
"""

from typing import Any

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import sigmoid
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.belief import Belief
from kmef_ros.tracker.factor import Factor, ScanFactors, scan_factors
from kmef_ros.tracker.linearisation import Lineariser
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.rounds import Rounds, is_curved
from kmef_ros.tracker.scene import Scene
from kmef_ros.tracker.sensor.channel import Channel
from kmef_ros.tracker.site import Site
from kmef_ros.tracker.track import Track

_UNASSOCIATED: float = 0.3  # the least probability of that for which a detection is passed on
_FAINT: float = 0.1  # a share of visible targets at which a miss is not worth a message


class Offer:
    """One scan on its way into a record."""

    reading: Reading
    channel: Channel
    scan: ScanFactors
    wanted: Matrix  # (J, 1): 1 for a candidate of a confirmed track that gets no factor
    bodies: Matrix  # (J, 1): the density of further detections of confirmed tracks
    has_others: bool  # it could miss a track that gets no factor

    def __init__(self, reading: Reading, channel: Channel) -> None:
        count = reading.values.rows
        self.reading, self.channel, self.has_others = reading, channel, False
        self.wanted, self.bodies = zeros(count, 1), zeros(count, 1)
        self.scan = scan_factors(reading, zeros(count, 1), channel.parameters.d)

    def fill(self, rounds: Rounds, scene: Scene, given: set[int], mirror: Any) -> None:
        """With its factors, which it adds to the sensor's own `rounds` as their latest scan."""
        reading, scan = self.reading, self.scan
        association = rounds.add_scan(reading.origin, scan)
        lineariser = Lineariser(reading, scene.context, scene.active, scene.labels)
        beliefs: list[Belief] = []
        for track in scene.active:
            if reading.labels or len(track.components) > 1 or lineariser.is_near(track):
                beliefs += rounds.beliefs_for(track)
        lineariser.prepare(beliefs)
        for belief in beliefs:
            factor = self._factor(belief, lineariser, given, mirror)
            if factor is not None:
                scan.factors.append(factor)
                rounds.add_site(association, Site(belief, factor, lineariser.biases))
        for row in range(reading.values.rows):
            scan.background.at[row] = reading.clutter.at[row] + reading.birth + self.bodies.at[row]
        if reading.visible > _FAINT and not reading.is_of_tags():
            for track in scene.tentative:
                if self.has_others:
                    break
                self.has_others = lineariser.is_near(track)

    def pass_on(self, association: Association, room: int) -> int:
        """After the first round. Gives how many detections it has passed on: the likeliest, if
        there is not `room` for all."""
        reading, rows = self.reading, []
        for row in range(reading.values.rows):
            if self.wanted.at[row] > 0 or association.may_be_new(row, _UNASSOCIATED):
                rows.append(row)
        if len(rows) > room:
            rows = sorted(sorted(rows, key=reading.clutter.values().__getitem__)[:room])
        if rows or self.has_others:
            rest = self.scan.rest = reading.only(rows)
            if len(rows) > 1 and self.scan.fixes_position:
                self._allow_for_bursts(rest, association)
            for row in range(len(rows)):
                rest.clutter.at[row] += self.bodies.get(rows[row], 0)
        return len(rows)

    def as_read(self) -> ScanFactors:
        """The same evidence with no factor, and with every detection passed on."""
        reading, scan = self.reading, self.scan.with_factors([])
        rest = scan.rest = reading.only(list(range(reading.values.rows)))
        for row in range(reading.values.rows):
            clutter = scan.background.at[row] - reading.birth
            rest.clutter.at[row] = max(clutter, rest.clutter.at[row])
        return scan

    def _allow_for_bursts(self, rest: Reading, association: Association) -> None:
        """Clutter may come at once and in one place, as rain does, before any map can know."""
        masses, background = zeros(rest.values.rows, 1), self.scan.background
        for row in range(rest.values.rows):
            index: int = rest.indices[row]
            if self.wanted.get(index, 0) == 0 and rest.label_of(row) == "":
                share = 1 - self.bodies.get(index, 0) / background.get(index, 0)
                masses.at[row] = share * association.unassociated(index)
        nearby = self.channel.clutter.density_of_others(rest, masses)
        for row in range(rest.values.rows):
            more = nearby.at[row] - rest.clutter.at[row]
            if more > 0:
                rest.clutter.at[row] += more
                background.add(rest.indices[row], 0, more)

    def _factor(
        self, belief: Belief, lineariser: Lineariser, given: set[int], mirror: Any
    ) -> Factor | None:
        track, parameters = belief.track, lineariser.parameters
        known = self.channel.known.get(track.key)
        sighting = track.sightings.get(self.reading.origin) if known is None else known.sighting
        factor = lineariser.factor(belief, sighting, False)
        if factor is None:
            return None
        if factor.body is not None:
            self._add_body(factor, factor.body, belief)
        is_known = track.id > 0 or track.is_prior or track.key in given
        is_simple = is_known and len(track.components) == 1
        if is_simple and factor.detections:
            is_simple = not (parameters.iterate and is_curved(factor, self.reading.weight))
            is_simple = is_simple and not _may_take_label(track, factor)
        if is_simple and (mirror is None or not mirror.is_near(belief.about)):
            return factor
        self.has_others = True
        for row in factor.detections:
            self.wanted.set(row, 0, 1.0)
        return None

    def _add_body(self, factor: Factor, body: Matrix, belief: Belief) -> None:
        """A body's further detections are clutter that travels with it."""
        rate = self.channel.acquaintance(factor.key).extras.value
        rate *= sigmoid(belief.log_odds) * factor.in_view
        for index in range(len(factor.detections)):
            if factor.label_of(index) == "":
                self.bodies.add(factor.detections[index], 0, rate * body.at[index])


def _may_take_label(track: Track, factor: Factor) -> bool:
    return track.label == "" and any(factor.labels)
