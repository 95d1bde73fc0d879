"""One component of a track while a step's evidence is gathered on it. It changes in place."""

from math import log

from kmef_ros.gaussian.matrix import Matrix
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.tracker.appearance import Appearance
from kmef_ros.tracker.track import Component, Sighting, Track


class Belief:
    """Its unknowns are the state, whitened by the prediction, and then the shared errors. So
    before any evidence they are independent and of unit variance."""

    track: Track
    component: Component
    about: Gaussian  # where readings are linearised: the prediction, unless that is too wide
    log_odds: float  # that the target exists and is here, before the step
    log_likelihood: float  # what the step's scans add to them
    shared: list[int]  # the ids of the shared errors
    root: Matrix | None  # of the predicted covariance; None until a scan has a candidate
    gamma: Matrix  # the precision of the unknowns,
    xi: Matrix  # and that times their mean
    sites: int  # how many scans have a candidate
    change: float  # the sum of all that its sites' probabilities have changed so far
    is_sought: bool  # a scan could have detected it
    # What the last round leaves for the update.
    joint_gamma: Matrix | None  # over the state, the biases and the shared errors
    joint_xi: Matrix
    hits: float  # the expected number of its detections, if it exists
    intervals: float  # the same, each times the seconds between its sensor's scans
    effect: float  # how much its sites take off the variance of their readings, as shares,
    fresh: float  # and the same, each times the share of its error that was new
    fixes: float  # the number of those that fix a position
    resolution: float  # the sum of their position variances
    label: str  # that a detection has surely brought it
    sightings: dict[int, Sighting] | None
    appearance: Appearance | None
    detected_by: dict[int, int] | None  # as in `Track`, if the step has added to them
    missed_by: dict[int, float] | None

    def __init__(self, track: Track, component: Component) -> None:
        self.track, self.component, self.about = track, component, component.state
        self.log_odds, self.log_likelihood = track.log_odds + log(component.weight), 0.0
        self.shared, self.root, self.sites, self.is_sought = [], None, 0, False
        self.joint_gamma, self.label, self.sightings, self.change = None, "", None, 0.0
        self.hits = self.effect = self.fresh = self.intervals = self.fixes = self.resolution = 0.0
        self.appearance, self.detected_by, self.missed_by = None, None, None

    def freshness(self) -> float:
        """Errors that persist pass for a smooth path or for a bias, so only this share of the
        step's evidence counts for the modes and the biases."""
        return self.fresh / self.effect if self.fresh > 0 else 1.0

    def begin_at(self, log_odds: float) -> None:
        """Those of a track that has just been born, with this one component."""
        self.log_odds = self.track.log_odds = self.track.first_odds = log_odds


def beliefs_of(track: Track) -> list[Belief]:
    beliefs = []
    for component in track.components:
        beliefs.append(Belief(track, component))
    return beliefs
