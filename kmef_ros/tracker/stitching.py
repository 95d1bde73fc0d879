"""The one test of whether two tracks are one target.

A track that has just appeared is either an older one's target, or a newcomer. The older track says
where its target would be. If that vanished in plain view, it has gone or else has swerved beyond
the motion model. Newcomers come at the rate that has been learnt, and mostly where and as
earlier ones did. So the longer the gap, the better the fit must be.
"""

from math import log, sqrt

from kmef_ros.gaussian.matrix import Matrix
from kmef_ros.gaussian.mixture import Gaussian, bounded_exp, log_density, sigmoid
from kmef_ros.tracker.classes import class_fit
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.existence import missed_scans
from kmef_ros.tracker.extent import size_of
from kmef_ros.tracker.habits import Habits
from kmef_ros.tracker.parameters import Context
from kmef_ros.tracker.track import Track

_FAR: float = 100.0  # a squared distance, in the variances of both tracks


def log_odds_of_one_target(old: Track, new: Track, habits: Habits, context: Context) -> float:
    if old.label and new.label:
        return 1e3 if old.label == new.label else -1e3
    parameters = context.parameters
    gap: float = max(max(context.step - old.last_hit, 1) * parameters.period, old.revisit)
    newcomers: float = gap * habits.newcomers(
        new, _any_velocity(old.likeliest(), new.likeliest(), context), parameters
    )
    density = return_density(old, new, habits.swerving(), context)
    if new.classes:  # The first is the likeliest.
        density *= class_fit(old.classes, next(iter(new.classes)))
    return log(density / newcomers + 1e-300)


def return_density(old: Track, new: Track, swerving: float, context: Context) -> float:
    """The density in space with which the old track's target would be found as the new track, with
    its velocity counted beside a newcomer's. `swerving` is as in `Habits`."""
    parameters, density = context.parameters, 0.0
    gap = (context.step - old.last_hit) * parameters.period
    existence, size = sigmoid(old.log_odds), size_of(old, parameters)
    for theirs in old.components:
        for ours in new.components:
            before, after = theirs.state, ours.state
            speed = _speed(before, parameters.d)
            if _is_far(before, after, speed * gap + size, parameters.d):
                continue
            before = theirs.marginal(context.bias_covariance)
            steady = _density(before, after, 0.0, gap, size / 4, context)
            swerved = swerving * _density(before, after, speed, gap, size / 4, context)
            share = theirs.weight * ours.weight
            density += share * (existence * steady + (1 - existence) * swerved)
    # Of the targets that return, 95 % are taken to do so within `lost_after`.
    return density * bounded_exp(-3 * gap / max(parameters.lost_after, 3 * old.revisit))


def likeliest_match(
    new: Track, tracks: list[Track], habits: Habits, context: Context
) -> Track | None:
    """The one of the tracks that is more likely than not on the same target, if any."""
    best: Track | None = None
    most, total = CONSTANTS.stitch, 0.0
    for old in tracks:
        log_odds = log_odds_of_one_target(old, new, habits, context)
        total += bounded_exp(log_odds)
        if log_odds > most:
            best, most = old, log_odds
    return best if 2 * bounded_exp(most) >= total else None


def resumed_by(new: Track, unseen: list[Track], habits: Habits, context: Context) -> Track | None:
    """Of confirmed tracks that the step has not detected, the one that a new track continues. Two
    that have been detected side by side are two targets."""
    return likeliest_match(new, _lapsed(new, unseen, context), habits, context)


def wearer_of(
    new: Track, labelled: Track, tracks: list[Track], habits: Habits, context: Context
) -> Track | None:
    """A new track has the label of one that is still detected. A lone range fits many places, so it
    may have given that label to the wrong target. This is the track that the new one lies on, if
    any: that one, or one with no label."""
    place, others = new.copy(), [labelled]
    place.label = ""
    for track in tracks:
        if track.confirmed and not track.label and track.log_odds > 0 and track.born < new.born:
            others.append(track)
    return likeliest_match(place, others, habits, context)


def newcomer_probability(
    new: Track, unseen: list[Track], habits: Habits, context: Context
) -> float:
    total = 1.0
    for old in _lapsed(new, unseen, context):
        total += bounded_exp(log_odds_of_one_target(old, new, habits, context))
    return 1 / total


def _lapsed(new: Track, unseen: list[Track], context: Context) -> list[Track]:
    lapsed = []
    for old in unseen:
        has_lapsed = old.last_hit < new.born or missed_scans(old, context.parameters) >= 2
        # One that has only gone unseen had its turn when the new one was confirmed.
        has_news = not new.confirmed or old.last_hit >= new.born or old.log_odds < 0
        if old.born < new.born and has_lapsed and has_news:
            lapsed.append(old)
    return lapsed


def _speed(state: Gaussian, d: int) -> float:
    velocity = state.mean.block(d, 0, d, 1)
    return sqrt(velocity.dot(velocity))


def _is_far(a: Gaussian, b: Gaussian, slack: float, d: int) -> bool:
    distance = 0.0
    for i in range(d):
        distance += (a.mean.at[i] - b.mean.at[i]) * (a.mean.at[i] - b.mean.at[i])
    return distance > _FAR * (a.covariance.trace(0, d) + b.covariance.trace(0, d) + slack * slack)


def _density(
    old: Gaussian, new: Gaussian, swerve: float, gap: float, size: float, context: Context
) -> float:
    """The old velocity may have changed by `swerve` along each axis, at any time in the gap."""
    d = context.parameters.d
    spread = old.covariance.plus(new.covariance, 1.0).block(0, 0, 2 * d, 2 * d)
    for i in range(d):
        spread.add(i, i, size * size + swerve * swerve * gap * gap / 2)
        spread.add(i, d + i, swerve * swerve * gap / 2)
        spread.add(d + i, i, swerve * swerve * gap / 2)
        spread.add(d + i, d + i, swerve * swerve)
    fit = log_density(new.mean.plus(old.mean, -1.0).block(0, 0, 2 * d, 1), spread)
    return bounded_exp(
        fit - log_density(new.mean.block(d, 0, d, 1), _any_velocity(old, new, context))
    )


def _any_velocity(old: Gaussian, new: Gaussian, context: Context) -> Matrix:
    """The covariance of a newcomer's estimated velocity. Without `speed_std`, targets are taken to
    be about as fast as these two."""
    d, speed = context.parameters.d, context.parameters.speed_std
    variance = speed * speed
    if speed == 0:
        speed = max(_speed(old, d), _speed(new, d))
        variance = (speed * speed + old.covariance.trace(d, 2 * d)) / d
    covariance = new.covariance.block(d, d, d, d)
    for i in range(d):
        covariance.add(i, i, variance)
    return covariance
