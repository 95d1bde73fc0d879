"""Which detection of one scan belongs to which track.

The probabilities are those of joint integrated probabilistic data association (Mušicki and Evans
2004), found by loopy belief propagation (Williams and Lau 2014).
"""

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.tracker.factor import ScanFactors
from kmef_ros.tracker.site import Candidate, Site

_MOST_SWEEPS: int = 20
_UNUSUAL: float = 0.01  # the probability of being a track's with an error of the usual kind


class Association:
    """One scan, with its site on each belief that it says something of."""

    origin: int
    scan: ScanFactors
    sites: list[Site]
    rivals: list[Site]  # those that have a candidate
    claims: Matrix  # (J, 1): the sum of the candidates' claims on each detection
    usual_claims: Matrix  # the same for errors of the usual kind
    seeded: Matrix  # (J, 1): 1 for each detection that has begun a track

    def __init__(self, origin: int, scan: ScanFactors) -> None:
        self.origin, self.scan, self.sites, self.rivals = origin, scan, [], []
        self.claims, self.seeded = zeros(scan.background.rows, 1), zeros(scan.background.rows, 1)
        self.usual_claims = self.claims

    def add(self, site: Site, period: float) -> None:
        site.enrol(self.scan, period)
        self.sites.append(site)
        if site.candidates:
            self.rivals.append(site)
        for candidate in site.candidates:
            if not 0 <= candidate.detection < self.claims.rows:
                raise IndexError("a candidate is not among its scan's detections")

    def revise(self, with_prediction: bool, trusting: bool) -> float:
        """Associates the scan against all the other scans' evidence, or against the bare
        prediction. Gives the most that any site's probabilities have changed."""
        self.associate(with_prediction, trusting)
        return self.match_moments()

    def associate(self, with_prediction: bool, trusting: bool) -> None:
        """The first half of `revise`, which says which detections are left over."""
        for site in self.rivals:
            site.compare(self.scan, with_prediction, trusting)
        for _ in range(_MOST_SWEEPS):
            self._make_claims()
            if self._find_freedom() < 0.01:
                break

    def match_moments(self) -> float:
        change = 0.0
        for site in self.rivals:
            change = max(change, site.match_moments(self.scan))
        return change

    def unassociated(self, detection: int) -> float:
        """The probability that the detection is no track's."""
        return 1 / (1 + self.claims.get(detection, 0))

    def may_be_new(self, detection: int, least: float) -> bool:
        """Whether it is no track's with at `least` that probability, or is one's only as a gross
        error. Two such errors in a row are less likely than a newcomer."""
        if self.unassociated(detection) > least:
            return True
        usual = self.usual_claims.get(detection, 0) / (1 + self.claims.get(detection, 0))
        return self.scan.fixes_position and usual < _UNUSUAL

    def _make_claims(self) -> None:
        self.claims, self.usual_claims = zeros(self.claims.rows, 1), zeros(self.claims.rows, 1)
        for site in self.rivals:
            total = _odds_without(site, None)
            for candidate in site.candidates:
                rest = total - (candidate.narrow + candidate.wide) * candidate.free
                if rest < 1e-6 * total:  # The difference has lost it to rounding.
                    rest = _odds_without(site, candidate)
                candidate.claim = min((candidate.narrow + candidate.wide) / rest, 1e13)
                self.claims.at[candidate.detection] += candidate.claim
                self.usual_claims.at[candidate.detection] += min(candidate.narrow / rest, 1e13)

    def _find_freedom(self) -> float:
        """Gives the largest relative change."""
        change = 0.0
        for site in self.rivals:
            is_single: bool = len(site.belief.track.components) == 1
            for candidate in site.candidates:
                own = candidate.claim if is_single else self._claim_of(site, candidate.detection)
                free = 1 / (1 + max(self.claims.at[candidate.detection] - own, 0.0))
                step: float = abs(free - candidate.free)
                if step > change * max(free, candidate.free):
                    change = step / max(free, candidate.free)
                candidate.free = free
        return change

    def _claim_of(self, site: Site, detection: int) -> float:
        """A track's components do not compete with each other."""
        total = 0.0
        for other in self.rivals:
            if other.belief.track is site.belief.track:
                for candidate in other.candidates:
                    if candidate.detection == detection:
                        total += candidate.claim
        return total


def _odds_without(site: Site, excluded: Candidate | None) -> float:
    """Of all that may have become of the site's track in the scan, but for that candidate."""
    total = site.absence + site.miss
    for candidate in site.candidates:
        if candidate is not excluded:
            total += (candidate.narrow + candidate.wide) * candidate.free
    return total
