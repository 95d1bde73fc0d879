"""A step's association, in rounds across all its scans (expectation propagation).

The first round sets each scan against the prediction. Each later one sets it against the
prediction and all the other scans' evidence, so that the sensors that agree outvote the rest.
"""

from kmef_ros.tracker.association import Association
from kmef_ros.tracker.belief import Belief, beliefs_of
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.existence import is_dormant
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.linearisation import Lineariser
from kmef_ros.tracker.observation import biases_of
from kmef_ros.tracker.parameters import Context
from kmef_ros.tracker.references import find_late_references
from kmef_ros.tracker.site import Site
from kmef_ros.tracker.track import Track

_SETTLED: float = 0.02  # a round that changes no probability by more is the last
_MOST_ROUNDS: int = 3  # after the first
_IMPOSSIBLE: float = 1000.0  # a squared distance, beside the gate's for wide errors


class PassedScan:
    """A scan whose detections came as they were read, and are linearised on arrival."""

    association: Association
    lineariser: Lineariser
    named: set[int]  # the keys of the tracks that its record has factors for, and it is not for

    def __init__(self, association: Association, lineariser: Lineariser, named: set[int]) -> None:
        self.association, self.lineariser, self.named = association, lineariser, named


class Rounds:
    context: Context
    tracks: list[Track]  # as predicted, and then those that the step begins
    beliefs: dict[int, list[Belief]]  # by the key of their track
    known_labels: set[str]
    scans: list[Association]
    by_origin: dict[int, list[Association]]  # the same, but for those of earlier steps
    passed: list[PassedScan]
    unopened: list[Site]
    late_references: dict[int, bool]
    misfits: list[int]  # the sensors with factors that no reading of the track could have given

    def __init__(self, context: Context, tracks: list[Track], known_labels: set[str]) -> None:
        self.context, self.tracks = context, list(tracks)
        self.beliefs, self.scans, self.passed, self.unopened = {}, [], [], []
        self.known_labels, self.by_origin = known_labels, {}
        self.late_references, self.misfits = {}, []

    def beliefs_for(self, track: Track) -> list[Belief]:
        beliefs = self.beliefs.get(track.key)
        if beliefs is None:
            beliefs = self.beliefs[track.key] = beliefs_of(track)
        return beliefs

    def add_scan(self, origin: int, scan: ScanFactors) -> Association:
        """With no site yet."""
        association = Association(origin, scan)
        self.scans.append(association)
        self.by_origin.setdefault(origin, []).append(association)
        return association

    def add_scans(self, origin: int, scans: list[ScanFactors], by_key: dict[int, Track]) -> None:
        """A record's factors. One for a track that this table lacks, or has in several places, is
        of no use."""
        biases = biases_of(origin, self.context)
        for scan in scans:
            association = self.add_scan(origin, scan)
            for factor in scan.factors:
                track = by_key.get(factor.key)
                if track is None or len(track.components) > 1:
                    continue
                site = Site(self.beliefs_for(track)[0], factor, biases)
                if not self._is_impossible(site):
                    self.add_site(association, site)
                elif origin not in self.misfits:
                    self.misfits.append(origin)

    def pass_on(self, association: Association, by_key: dict[int, Track]) -> None:
        reading, named = association.scan.rest, set()
        assert reading is not None
        for factor in association.scan.factors:
            track = by_key.get(factor.key)
            if track is not None:
                named.add(track.key)
        lineariser = Lineariser(reading, self.context, self.tracks, self.known_labels)
        self.passed.append(PassedScan(association, lineariser, named))

    def linearise(self, tracks: list[Track], may_wait: bool) -> list[Track]:
        """Gives the tracks their sites in the scans that were passed on. With `may_wait`, those
        that are too wide for one linearisation get none, and are returned."""
        found: list[list[Site]] = []
        wide: dict[int, Track] = {}
        for passed in self.passed:
            sites = self.sites_in(passed, tracks)
            found.append(sites)
            for site in sites:
                is_free = may_wait and site.belief.sites == 0
                if is_free and is_curved(site.factor, passed.association.scan.weight):
                    wide[site.factor.key] = site.belief.track
        for index in range(len(found)):
            for site in found[index]:
                if site.factor.key not in wide:
                    self.add_site(self.passed[index].association, site)
        return list(wide.values())

    def sites_in(self, passed: PassedScan, tracks: list[Track]) -> list[Site]:
        lineariser, origin = passed.lineariser, passed.association.origin
        parameters, sites = self.context.parameters, []
        beliefs: list[Belief] = []
        has_labels = len(lineariser.reading.labels) > 0
        for track in tracks:
            state = track.likeliest()
            is_near = has_labels or len(track.components) > 1 or lineariser.reaches(state)
            if is_near and track.key not in passed.named:
                beliefs += self.beliefs_for(track)
        lineariser.prepare(beliefs)
        for belief in beliefs:
            sighting = belief.track.sightings.get(origin)
            factor = lineariser.factor(belief, sighting, is_dormant(belief.track, parameters))
            if factor is not None:
                site = Site(belief, factor, lineariser.biases)
                site.is_passed_on = True
                sites.append(site)
        return sites

    def open_sites(self) -> None:
        """Once each of their beliefs has all the sites that it will get."""
        sites, self.unopened = self.unopened, []
        if not self.context.parameters.trusting:
            self.late_references.update(find_late_references(sites, self.context.parameters.gate))
        for site in sites:
            site.open()

    def first_round(self) -> None:
        self.open_sites()
        for association in self.scans:
            association.revise(True, self.context.parameters.trusting)

    def revise(self, association: Association) -> float:
        return association.revise(False, self.context.parameters.trusting)

    def settle(self) -> None:
        """More rounds, for as long as the last has changed anything."""
        if len(self.scans) == 1 and not self.passed:
            return
        for _ in range(_MOST_ROUNDS):
            change = 0.0
            for association in self.scans:
                change = max(change, self.revise(association))
            if change < _SETTLED:
                return

    def place_of(self, track: Track) -> int:
        """In `tracks`, by its key."""
        index = 0
        while self.tracks[index].key != track.key:
            index += 1
        return index

    def add_site(self, association: Association, site: Site) -> None:
        association.add(site, self.context.parameters.period)
        if site.candidates:
            self.unopened.append(site)

    def _is_impossible(self, site: Site) -> bool:
        """Its sensor found the candidates in the gate of a track that this one is nothing like."""
        factor, parameters = site.factor, self.context.parameters
        if not site.candidates or parameters.trusting:
            return False
        least = 1e300
        for candidate in site.candidates:
            least = min(least, candidate.innovation.dot(candidate.innovation))
        if least < _IMPOSSIBLE * parameters.gate or factor.shared:
            return False
        predicted = factor.jacobian.spread(site.belief.component.state.covariance)
        variance = predicted.trace(0, predicted.rows) + sum(site.blur.values())
        return least > _IMPOSSIBLE * parameters.gate * (1 + variance / CONSTANTS.wide)


def is_curved(factor: Factor, weight: float) -> bool:
    """Whether one linearisation would waste most of the reading."""
    return len(factor.detections) > 0 and factor.error * weight > CONSTANTS.curved
