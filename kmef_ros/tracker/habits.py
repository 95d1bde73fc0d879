"""What the network learns of its targets as a whole: how they move, and how new ones come."""

from math import log, pow

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import Gaussian, bounded_exp, log_density
from kmef_ros.limits import MAX_ENTRIES
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.track import Track

_MOST_SCALE: float = 1e6
_FEW: float = 3.0  # targets, which a first guess is worth


class Arrival:
    """A track that has just earned its confirmation."""

    track: Track
    probability: float  # that its target is new, whether or not it gets a new id

    def __init__(self, track: Track, probability: float) -> None:
        self.track, self.probability = track, probability


class Habits:
    first_usage: list[float]
    usage: list[float]  # each mode's share of the time,
    steps: float  # and how many steps of one track that rests on
    scale: float  # on the file's process noise, for when even the highest level is too low
    arrivals: float  # a fading count of new targets,
    seconds: float  # and the time in which they came
    returns: float  # the same count of targets that vanished in view and were found again
    places: float  # the count of new targets with those of the start,
    reach: float  # the largest `scale` of any of them, fading likewise
    centre: Matrix  # (3, 1): the mean of where they were,
    scatter: float  # and the sum of their squared offsets from it along one axis
    entries: list[Gaussian]  # the place and velocity with which the latest came, fading likewise

    def __init__(self, first_usage: list[float]) -> None:
        self.first_usage, self.usage, self.steps = first_usage, first_usage, 0.0
        self.scale, self.arrivals, self.seconds, self.returns = 1.0, 0.0, 0.0, 0.0
        self.places, self.reach, self.centre, self.scatter = 0.0, 0.0, zeros(3, 1), 0.0
        self.entries = []

    def forgotten(self) -> "Habits":
        return Habits(self.first_usage)

    def process_noise(self, parameters: Parameters) -> float:
        """Its mean, beside the file's."""
        total = 0.0
        for index in range(len(self.usage)):
            total += self.usage[index] * parameters.levels[index]
        return self.scale * total

    def newcomers(self, track: Track, any_velocity: Matrix, parameters: Parameters) -> float:
        """Their density in space and time where the track began, with its velocity counted beside
        one of that covariance. At first they come as often as keeps up the number of targets
        (Little's law), anywhere within the track's `scale`."""
        at_start, scale = max(self.places - self.arrivals, 1.0), max(track.scale, self.reach)
        wait = CONSTANTS.life * parameters.lost_after / at_start
        rate = (self.arrivals + 1) / (self.seconds + wait)
        variance = (self.scatter + _FEW * scale * scale / 3) / (self.places + _FEW)
        density, count, d = (
            _FEW / pow(12 * variance + 1e-18, parameters.d / 2.0),
            _FEW,
            parameters.d,
        )
        own = _entry_of(track, 1.0, d)
        usual = log_density(own.mean.block(d, 0, d, 1), any_velocity)
        for entry in self.entries:
            spread = own.covariance.plus(entry.covariance, 1.0)
            for i in range(d):
                spread.add(i, i, CONSTANTS.door * CONSTANTS.door * 12 * variance)
            fit = log_density(own.mean.plus(entry.mean, -1.0), spread)
            density, count = density + entry.weight * bounded_exp(fit - usual), count + entry.weight
        return rate * density / count

    def swerving(self) -> float:
        """The chance that a target which vanishes in view has only swerved. As many are taken to
        leave for good as arrive."""
        return (self.returns + _FEW * CONSTANTS.manoeuvre) / (self.returns + self.arrivals + _FEW)

    def after(
        self,
        shares: Matrix,
        arrivals: list[Arrival],
        returns: int,
        dt: float,
        parameters: Parameters,
    ) -> "Habits":
        """`shares` are the modes' probabilities, summed over the tracks that were detected."""
        habits = Habits(self.first_usage)
        keep = bounded_exp(-dt / (CONSTANTS.life * parameters.lost_after))
        habits.arrivals, habits.seconds = keep * self.arrivals, keep * self.seconds + dt
        habits.returns = keep * self.returns + returns
        habits.places, habits.scatter = keep * self.places, keep * self.scatter
        habits.centre, habits.reach = self.centre, keep * self.reach
        for entry in self.entries:
            habits.entries.append(Gaussian(keep * entry.weight, entry.mean, entry.covariance))
        for arrival in arrivals:
            track, chance = arrival.track, arrival.probability
            # The targets that are there at the start have not arrived.
            if self.seconds > CONSTANTS.young * max(track.revisit, parameters.period):
                habits.arrivals += chance
            habits.reach = max(habits.reach, track.scale)
            habits._add_place(track.likeliest().mean, chance, parameters.d)
            habits.entries = [*habits.entries, _entry_of(track, chance, parameters.d)][
                -MAX_ENTRIES:
            ]
        habits.usage, habits.steps, habits.scale = self.usage, self.steps, self.scale
        count = sum(shares.values()) if parameters.has_levels else 0.0
        if count > 0:
            habits._learn(shares, count)
        return habits

    def _add_place(self, state: Matrix, chance: float, d: int) -> None:
        self.places, self.centre = self.places + chance + 1e-9, self.centre.copy()
        for i in range(d):
            offset = state.at[i] - self.centre.at[i]
            self.centre.at[i] += chance * offset / self.places
            self.scatter += chance * offset * offset * (1 - chance / self.places) / d

    def _learn(self, shares: Matrix, count: float) -> None:
        self.steps = min(self.steps + count, CONSTANTS.stay * CONSTANTS.memory / 6)
        gain, usage = min(count / (self.steps + 3 * CONSTANTS.stay), 1.0), []
        for index in range(shares.rows):
            before: float = self.usage[index]
            usage.append(before + gain * (0.994 * shares.at[index] / count + 0.002 - before))
        self.usage = usage
        excess = (shares.at[2] - shares.at[0]) / max(count, 1.0)
        change = bounded_exp(excess * log(CONSTANTS.level) / CONSTANTS.stay / 2)
        self.scale = min(max(self.scale * change, 1.0), _MOST_SCALE)


def _entry_of(track: Track, weight: float, d: int) -> Gaussian:
    """Where it began, and how it moves."""
    state, mean, covariance = track.likeliest(), zeros(2 * d, 1), zeros(2 * d, 2 * d)
    for i in range(d):
        mean.at[i], mean.at[d + i] = track.start.get(i, 0), state.mean.get(d + i, 0)
        covariance.set(i, i, track.resolution / d)
        covariance.set(d + i, d + i, state.covariance.get(d + i, d + i))
    return Gaussian(weight, mean, covariance)
