"""A track: what is known of one target.

A step changes only the copies that it has made. Once a track is in a table, it stays as it is.
"""

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import Gaussian, merged
from kmef_ros.tracker.constants import CONSTANTS


class Component:
    """One place where the target may be, given the biases. It has a Gaussian for each mode."""

    weight: float
    modes: list[Gaussian]
    sensitivity: Matrix  # (n, B): how its mean moves with the biases
    state: Gaussian  # the modes merged

    def __init__(self, weight: float, modes: list[Gaussian], sensitivity: Matrix) -> None:
        self.weight, self.modes, self.sensitivity = weight, modes, sensitivity
        self.state = merged(modes)

    def marginal(self, bias_covariance: Matrix) -> Gaussian:
        """With the biases' uncertainty in it."""
        covariance = self.state.covariance
        if self.sensitivity.columns:
            covariance = covariance.plus(self.sensitivity.spread(bias_covariance), 1.0)
        return Gaussian(self.weight, self.state.mean, covariance)


class Sighting:
    """How one sensor has lately seen one track."""

    visible: float  # the probability that the sensor can see it at all
    vote: float  # a fading sum of the log-likelihood ratios that the sensor gave it

    def __init__(self, visible: float, vote: float) -> None:
        self.visible, self.vote = visible, vote


class Track:
    key: int  # a hash of the detection that began it, by which records find it
    id: int  # what users see; 0 until one is announced
    numbered: int  # the step in which that was given
    is_prior: bool  # so every node has it under this key, even before it has an id
    label: str
    was_anonymous: bool  # so a label that it has is an inference, and may be wrong
    components: list[Component]  # the likeliest first
    confirmed: bool
    log_odds: float  # of its existence,
    first_odds: float  # and those at its birth
    born: int
    hits: int  # steps in which it was detected,
    last_hit: int  # and the latest of them
    last_located: int  # the latest in which detections kept its position from spreading
    last_sought: int  # the latest with a scan that would have told of it; silence does not count
    revisit: float  # seconds between the scans that detect it; 0 if not yet known
    support: float  # a fading sum of its detections
    gain: float  # the share of its position's variance that a step's detections take away
    persistence: float  # the share of its detections' errors that earlier ones have had too
    variance: float  # of its position after its latest detection, summed over the axes
    resolution: float  # the same of one detection, or of the track while it is well seen
    scale: float  # metres across the scene in which it began
    evidence: float  # what the latest step has added to its log-odds; it does not travel
    sightings: dict[int, Sighting]  # by the id of each sensor that passes its detections on
    # These two explain a track to people. They do not travel, and no later step depends on them.
    detected_by: dict[int, int]  # by the id of each sensor, the latest step in which it did
    missed_by: dict[int, float]  # and the best chance that it has had in vain, since `last_hit`
    extent: Gaussian | None  # its length and width; None until a sensor has measured them
    heading: float
    has_heading: bool
    classes: dict[str, float]  # each one's log-likelihood, beside that of a class never given
    signal: float  # log-odds that its detections are a target's and not clutter that persists
    start: Matrix  # (d, 1): where it was first detected
    has_moved: bool  # from there

    def copy(self) -> "Track":
        other: Track = Track.__new__(Track)
        other.key, other.id, other.numbered = self.key, self.id, self.numbered
        other.label, other.born = self.label, self.born
        other.confirmed, other.first_odds, other.hits = self.confirmed, self.first_odds, self.hits
        other.scale, other.revisit, other.evidence = self.scale, self.revisit, 0.0
        other.extent, other.classes = self.extent, self.classes
        other.was_anonymous, other.is_prior = self.was_anonymous, self.is_prior
        other.signal, other.start, other.has_moved = self.signal, self.start, self.has_moved
        other.take_state_of(self)
        return other

    def begun_at(self, step: int) -> "Track":
        """A copy of a prior, whose time begins in that step."""
        other = self.copy()
        other.born = other.last_hit = other.last_located = other.last_sought = step
        return other

    def take_state_of(self, other: "Track") -> None:
        """All that says where the target is and how it has lately been seen."""
        self.components, self.log_odds = other.components, other.log_odds
        self.last_hit, self.last_located = other.last_hit, other.last_located
        self.last_sought, self.support = other.last_sought, other.support
        self.variance, self.resolution = other.variance, other.resolution
        self.gain, self.persistence, self.sightings = other.gain, other.persistence, other.sightings
        self.heading, self.has_heading = other.heading, other.has_heading
        self.detected_by, self.missed_by = other.detected_by, other.missed_by

    def likeliest(self) -> Gaussian:
        """The state of its first component."""
        component: Component = self.components[0]
        return component.state

    def position_variance(self, d: int) -> float:
        """Summed over the axes, and about each of its components."""
        total = 0.0
        for component in self.components:
            total += component.weight * component.state.covariance.trace(0, d)
        return total

    def marginal(self, bias_covariance: Matrix) -> Gaussian:
        terms = []
        for component in self.components:
            terms.append(component.marginal(bias_covariance))
        return merged(terms)

    def scans_in(self, steps: int, period: float) -> float:
        """How many chances to detect it so many steps hold. Whole numbers are common, and rounding
        must not put them on either side of a limit."""
        return steps * period / max(self.revisit * (1 - 1e-9), period)

    def is_finite(self) -> bool:
        """And of no absurd size."""
        is_sound = abs(self.log_odds) < 1e12
        for component in self.components:
            state = component.state
            is_sound = is_sound and component.weight > 0 and state.mean.is_bounded(1e12)
            is_sound = is_sound and state.covariance.is_bounded(1e36)
        return is_sound

    def is_young(self) -> bool:
        return self.hits <= CONSTANTS.young


def new_track(key: int, step: int, components: list[Component], log_odds: float, d: int) -> Track:
    """Tentative, and not yet detected."""
    track: Track = Track.__new__(Track)
    track.key, track.id, track.numbered = key, 0, 0
    track.label, track.components, track.confirmed = "", components, False
    track.was_anonymous = track.is_prior = False
    track.log_odds = track.first_odds = log_odds
    track.born = track.last_hit = track.last_located = track.last_sought = step
    track.hits, track.revisit, track.support, track.scale = 0, 0.0, 0.0, 0.0
    track.variance = track.resolution = track.position_variance(d)
    track.gain, track.persistence, track.evidence, track.sightings = 1.0, 0.0, 0.0, {}
    track.extent, track.heading, track.has_heading, track.classes = None, 0.0, False, {}
    track.signal, track.start, track.has_moved = 0.0, zeros(d, 1), False
    track.detected_by, track.missed_by = {}, {}
    return track


def widened(track: Track, factor: float) -> Track:
    """With each of its covariances that many times as large."""
    if factor == 1:
        return track
    track, components = track.copy(), []
    for component in track.components:
        modes = []
        for mode in component.modes:
            modes.append(Gaussian(mode.weight, mode.mean, mode.covariance.scaled(factor)))
        components.append(Component(component.weight, modes, component.sensitivity))
    track.components = components
    return track


def with_biases(track: Track, count: int) -> Track:
    """A copy for a table of that many biases, whose first ones are those that it knows."""
    track, components = track.copy(), []
    for component in track.components:
        old = component.sensitivity
        sensitivity = zeros(old.rows, count)
        for row in range(old.rows):
            for column in range(old.columns):
                sensitivity.set(row, column, old.get(row, column))
        components.append(Component(component.weight, component.modes, sensitivity))
    track.components = components
    return track


def without_biases(track: Track, bias_covariance: Matrix) -> Track:
    """A copy that stands by itself, with the biases' uncertainty in its covariance."""
    track, components = track.copy(), []
    for component in track.components:
        added, modes = component.sensitivity.spread(bias_covariance), []
        for mode in component.modes:
            modes.append(Gaussian(mode.weight, mode.mean, mode.covariance.plus(added, 1.0)))
        components.append(Component(component.weight, modes, zeros(added.rows, 0)))
    track.components = components
    return track
