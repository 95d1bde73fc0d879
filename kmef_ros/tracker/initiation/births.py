"""Where a detection that fixes a position begins a track, or finds one that had grown too wide.

Either way the detection is the track's for certain, and the step's other scans are linearised about
the place that it gives. What it is worth goes into the track's odds.
"""

from math import log, sqrt

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import Gaussian, bounded_exp, log_density
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.belief import Belief
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.existence import is_dormant
from kmef_ros.tracker.initiation.converted import ConvertedScan
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.rounds import PassedScan, Rounds
from kmef_ros.tracker.stitching import return_density
from kmef_ros.tracker.track import Component, Track, new_track
from kmef_ros.tracker.zones import is_in_any

_VAGUE: float = 100.0  # a new track's prior beside its first fix, in variance
_FREE: float = 0.2  # the least probability of being no track's, for a detection to begin one
_LEAST_SHARE: float = 0.005  # of the unassociated detections in any place, the new targets'
_MOST_ODDS: float = 2.0  # of one detection, even where a lost target is expected


class Births:
    rounds: Rounds
    parameters: Parameters
    wide: list[Track]  # those that wait for a fix, and have no site yet
    dormant: list[Track]
    labelled: dict[str, Track]  # the confirmed ones
    scans: list[ConvertedScan]  # those of the rounds' `passed` that fix positions

    def __init__(self, rounds: Rounds, wide: list[Track]) -> None:
        self.rounds, self.parameters, self.wide = rounds, rounds.context.parameters, wide
        self.dormant, self.labelled, self.scans = [], {}, []
        for passed in rounds.passed:
            if passed.association.scan.fixes_position:
                self.scans.append(ConvertedScan(passed))
        for track in rounds.tracks:
            if is_dormant(track, self.parameters):
                self.dormant.append(track)
            if track.confirmed and track.label:
                self.labelled[track.label] = track

    def use(self, passed: PassedScan) -> None:
        """A scan whose detections each fix a position."""
        reading: Reading = passed.lineariser.reading
        association: Association = passed.association
        places: dict[int, Gaussian] = {}
        for scan in self.scans:
            for row in range(reading.values.rows if scan.reading is reading else 0):
                place = scan.places[row]
                if place is not None and association.may_be_new(reading.indices[row], _FREE):
                    places[row] = place
        seeds: dict[int, int] = {}  # by the key of each track, its detection
        tracks = []
        for track in list(self.wide):
            if self._find(track, passed, places, seeds):
                tracks.append(self.rounds.tracks[self.rounds.place_of(track)])
        for row, place in places.items():
            born = self._born(passed, row, place)
            if born is not None:
                seeds[born.key] = reading.indices[row]
                tracks.append(born)
        if tracks:
            self._add_sites(tracks, association, seeds)

    def begin(self, key: int, places: list[Gaussian], speed: float, log_odds: float) -> Track:
        """A track at one of these places. Each is a Gaussian over the state, with its weight."""
        context, components, d = self.rounds.context, [], self.parameters.d
        for place in places:
            prior = at_rest(place.mean, place.covariance.scaled(_VAGUE), speed, self.parameters)
            sensitivity = zeros(self.parameters.n, context.bias_mean.rows)
            components.append(Component(place.weight, [prior], sensitivity))
        track = new_track(key, context.step, components, log_odds, d)
        self.rounds.tracks.append(track)
        beliefs = self.rounds.beliefs_for(track)
        for index in range(len(places)):
            beliefs[index].about = places[index]
        return track

    def narrow(self, track: Track, places: list[Gaussian], log_ratio: float) -> Track:
        """Finds a wide track at one of these places, with that likelihood ratio."""
        found, beliefs = track.copy(), []
        found.components = []
        for place in places:
            nearest = _nearest(track, place, self.parameters.d)
            component = Component(place.weight, nearest.modes, nearest.sensitivity)
            belief = Belief(found, component)
            belief.about = _placed(nearest.state, place, self.parameters.d)
            belief.log_likelihood = log_ratio
            found.components.append(component)
            beliefs.append(belief)
        self.rounds.tracks[self.rounds.place_of(track)] = found
        self.rounds.beliefs[track.key] = beliefs
        self.wide.remove(track)
        return found

    def _find(
        self, track: Track, passed: PassedScan, places: dict[int, Gaussian], seeds: dict[int, int]
    ) -> bool:
        """Whether one of the detections is more likely than not the wide track's."""
        reading, best, most = passed.lineariser.reading, -1, 0.0
        chance, age = reading.detection * reading.visible, passed.lineariser.age
        total = 1 - chance + bounded_exp(-track.log_odds)
        for row, place in places.items():
            label = reading.label_of(row)
            if label in ("", track.label) or (track.label == "" and label not in self.labelled):
                density = density_at(track, place, age, self.parameters.d)
                ratio = chance * place.weight * density / (reading.clutter.at[row] + reading.birth)
                ratio *= 1e12 if self.parameters.trusting else 1.0
                total += ratio
                if ratio > most:
                    best, most = row, ratio
        if 2 * most < total:
            return False
        place = places.pop(best)
        mean = place.mean.plus(_velocity(track, self.parameters.d), age)
        self.narrow(track, [Gaussian(1.0, mean, place.covariance)], reading.credit * log(most))
        seeds[track.key] = reading.indices[best]
        return True

    def _born(self, passed: PassedScan, row: int, place: Gaussian) -> Track | None:
        reading, parameters, age = passed.lineariser.reading, self.parameters, passed.lineariser.age
        clutter, label = reading.clutter.at[row], reading.label_of(row)
        if reading.credit < 1e-5 or (parameters.trusting and self._is_taken()):
            return None  # A stuck sensor has no credit.
        if is_in_any(parameters.ignored, place.mean):
            return None
        birth = min(max(reading.birth, _LEAST_SHARE * clutter), clutter)
        scale = _distance(place, reading, parameters.d)
        speed = parameters.new_speed(scale, reading.interval)
        if not label and self._is_contradicted(reading, place, speed):
            return None
        about = _run_on(at_rest(place.mean, place.covariance, speed, parameters), age, parameters)
        key = key_of(reading, reading.indices[row], self.rounds.context.step)
        if key in self.rounds.beliefs:
            return None
        track = self.begin(key, [about], speed, 0.0)
        track.label, track.scale, track.revisit = label, scale, reading.interval
        if self.dormant:
            birth += place.weight * self._returning(track, about)
        self.rounds.beliefs_for(track)[0].begin_at(min(log(birth / clutter), _MOST_ODDS))
        return track

    def _is_contradicted(self, reading: Reading, place: Gaussian, speed: float) -> bool:
        """Whether the step's other scans would end a track that began there."""
        if len(self.scans) < len(self.rounds.passed):
            return False
        total = 0.0
        for scan in self.scans:
            if scan.reading is not reading:
                total += scan.log_ratio(place, reading.t, speed)
        return total < -CONSTANTS.drop - (_MOST_ODDS if self.dormant else 0.0)

    def _is_taken(self) -> bool:
        """Where every reading is trusted, they are all one target's."""
        return len(self.rounds.tracks) > 0

    def _returning(self, track: Track, place: Gaussian) -> float:
        """Lost targets add to the density of births."""
        found, density = track.copy(), 0.0
        found.components = [Component(1.0, [place], zeros(place.mean.rows, 0))]
        for old in self.dormant:
            if old.label == "" or track.label == "":
                density += return_density(old, found, CONSTANTS.manoeuvre, self.rounds.context)
        return density

    def _add_sites(self, tracks: list[Track], own: Association, seeds: dict[int, int]) -> None:
        for passed in self.rounds.passed:
            association = passed.association
            for site in self.rounds.sites_in(passed, tracks):
                if association is own:
                    site.make_seed(seeds[site.factor.key])
                else:  # The track that such a detection began stands for that pair already.
                    site.drop_candidates(association.seeded)
                self.rounds.add_site(association, site)
        for detection in seeds.values():
            own.seeded.set(detection, 0, 1.0)
        self.rounds.open_sites()
        self.rounds.revise(own)


def key_of(reading: Reading, detection: int, step: int) -> int:
    """A hash of whole numbers, so that all processors agree. Never 0."""
    modulus: int = 4294967291
    key = reading.origin % modulus
    for part in (step, reading.number, detection):
        number: int = part % modulus
        key = (key * 1000003 + number) % modulus
        key = (key ^ (key >> 15)) * 739982445 % modulus
    return key + 1


def at_rest(position: Matrix, noise: Matrix, speed: float, parameters: Parameters) -> Gaussian:
    """Over the whole state, from a Gaussian whose first states are the position."""
    d, n = parameters.d, parameters.n
    mean, covariance = zeros(n, 1), zeros(n, n)
    for i in range(d):
        mean.at[i], covariance.at[(d + i) * (n + 1)] = position.get(i, 0), speed * speed
        for j in range(d):
            covariance.at[i * n + j] = noise.get(i, j)
    for i in range(2 * d, n):
        std: float = parameters.extras[i - 2 * d]
        covariance.at[i * (n + 1)] = std * std
    return Gaussian(1.0, mean, covariance)


def density_at(track: Track, place: Gaussian, age: float, d: int) -> float:
    """Of the track's position `age` seconds ago, at a place that is itself uncertain."""
    density = 0.0
    for component in track.components:
        state = component.state
        offset = state.mean.block(0, 0, d, 1).plus(state.mean.block(d, 0, d, 1), -age)
        offset.accumulate(place.mean.block(0, 0, d, 1), -1.0)
        spread = state.covariance.block(0, 0, d, d).plus(place.covariance.block(0, 0, d, d), 1.0)
        density += component.weight * bounded_exp(log_density(offset, spread))
    return density


def _run_on(state: Gaussian, age: float, parameters: Parameters) -> Gaussian:
    """A target at rest, `age` seconds on. It works in place."""
    d, n, covariance = parameters.d, parameters.n, state.covariance
    for i in range(d):
        speed = covariance.at[(d + i) * (n + 1)]
        covariance.at[i * (n + 1)] += age * age * speed
        covariance.at[i * n + d + i] = covariance.at[(d + i) * n + i] = age * speed
    return state


def _velocity(track: Track, d: int) -> Matrix:
    return track.likeliest().mean.block(d, 0, d, 1)


def _distance(place: Gaussian, reading: Reading, d: int) -> float:
    total = 0.0
    for i in range(d):
        total += (place.mean.at[i] - reading.pose.at[i]) * (place.mean.at[i] - reading.pose.at[i])
    return sqrt(total)


def _nearest(track: Track, place: Gaussian, d: int) -> Component:
    best, most = track.components[0], -1e300
    for component in track.components:
        state = component.state
        offset = state.mean.block(0, 0, d, 1).plus(place.mean.block(0, 0, d, 1), -1.0)
        fit = log(component.weight) + log_density(offset, state.covariance.block(0, 0, d, d))
        if fit > most:
            best, most = component, fit
    return best


def _placed(state: Gaussian, place: Gaussian, d: int) -> Gaussian:
    """After a direct reading of its position."""
    n, noise = state.mean.rows, place.covariance.block(0, 0, d, d)
    root = state.covariance.block(0, 0, d, d).plus(noise, 1.0).cholesky(0.0)
    half = root.solve(state.covariance.block(0, 0, d, n))
    offset = root.solve(place.mean.block(0, 0, d, 1).plus(state.mean.block(0, 0, d, 1), -1.0))
    covariance = state.covariance.plus(half.transposed_times(half), -1.0)
    # The difference loses the position's digits if the track was very wide, and this does not.
    sharp = root.solve(noise).transposed_times(half)
    for i in range(d):
        for j in range(n):
            covariance.at[i * n + j] = covariance.at[j * n + i] = sharp.at[i * n + j]
    return Gaussian(1.0, state.mean.plus(half.transposed_times(offset), 1.0), covariance)
