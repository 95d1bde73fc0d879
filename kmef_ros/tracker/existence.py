"""Whether a track's target exists, and so the track's life. Nothing else changes its log-odds.

They fall by the chance of survival in each prediction, and take in each scan's likelihood ratio.
A step with no scan changes nothing else: silence is no evidence of absence.
"""

from math import log, sqrt

from kmef_ros.gaussian.matrix import zeros
from kmef_ros.gaussian.mixture import bounded_exp, log_sum, sigmoid, squared_distance
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.belief import Belief
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.extent import size_along, size_of
from kmef_ros.tracker.factor import ScanFactors
from kmef_ros.tracker.parameters import Context, Parameters
from kmef_ros.tracker.site import Site
from kmef_ros.tracker.track import Sighting, Track

CERTAIN = 30.0  # log-odds
_BOUND: float = 30.0
_GONE: float = -3.0  # log-odds under which a confirmed track takes no more detections
_PATIENCE: float = 5.0  # scans for which a tentative track may go unseen


def survive(track: Track, dt: float, parameters: Parameters) -> None:
    death = 1 - bounded_exp(-dt / (CONSTANTS.life * _patience(track, parameters)))
    death = min(max(death, 1e-12), 0.5)
    track.log_odds = log(1 - death) - log_sum(-track.log_odds, log(death))


def note_sighting(site: Site, association: Association) -> None:
    """Of a site that was linearised on arrival. A sensor keeps those of its own factors itself."""
    belief, origin = site.belief, association.origin
    if belief.sightings is None:
        belief.sightings = dict(belief.track.sightings)
    sightings = belief.sightings
    before = sightings.get(origin)
    vote = (
        0.0 if before is None else before.vote * (1 - association.scan.credit / CONSTANTS.run / 2)
    )
    if association.scan.fixes_position:
        vote += site.log_likelihood
    sightings[origin] = Sighting(visibility_after(site, association.scan), vote)


def visibility_after(site: Site, scan: ScanFactors) -> float:
    """A lone range or bearing that fits the track shows it to be visible, even if another track
    has taken it. So a false crossing cannot live on a target's readings by hiding that target."""
    factor, seen = site.factor, site.hits
    if not scan.fixes_position:
        fit = 0.0
        for candidate in site.candidates:
            fit += candidate.narrow
        seen = max(seen, fit / (fit + site.miss))
    return seen + (1 - seen) * (factor.visible - factor.chance) / (1 - factor.chance)


def note_step(
    track: Track, belief: Belief, log_odds: float, is_searching: bool, context: Context
) -> None:
    """Brings a track that has just been updated up to date, from its likeliest belief."""
    step, d = context.step, context.parameters.d
    track.log_odds = min(max(log_odds, -_BOUND), _BOUND)
    track.evidence = track.log_odds - belief.track.log_odds
    if not track.label:
        track.label, track.was_anonymous = belief.label, True
    if is_searching or belief.is_sought:
        track.last_sought = step
    fading = track.scans_in(1, context.parameters.period) / _PATIENCE
    track.support = (1 - fading) * track.support + belief.hits
    if belief.sightings is not None:
        track.sightings = belief.sightings
    elif belief.hits > 0.5 and track.sightings:  # Its sensors have taken it over.
        track.sightings = {}
    if belief.hits < 0.5 or (track.confirmed and log_odds < 0):
        return
    variance, predicted = track.position_variance(d), belief.track.position_variance(d)
    # Bearings from one place keep a track alive while its range grows ever less certain.
    is_held = variance <= 0.8 * predicted + 0.2 * track.variance
    if is_held or belief.fixes > 0.5 or _is_from_all_sides(belief, d):
        resolution = max(variance, belief.resolution / belief.fixes if belief.fixes > 0.5 else 0.0)
        track.resolution += (resolution - track.resolution) / min(track.hits + 1, 3)
        track.last_located = step
    track.gain += (min(max(1 - variance / predicted, 0.0), 1.0) - track.gain) / 2
    track.persistence += (1 - belief.freshness() - track.persistence) * track.gain
    track.hits, track.last_hit, track.variance = track.hits + 1, step, variance
    track.revisit = max(belief.intervals / belief.hits, 0.8 * track.revisit)
    if not track.has_moved:
        _note_motion(track, context.parameters)


def _note_motion(track: Track, parameters: Parameters) -> None:
    """It has moved once it is further from its start than its size and its error allow."""
    position = track.likeliest().mean.block(0, 0, parameters.d, 1)
    if track.hits == 1:
        track.start = position
    way, size = position.plus(track.start, -1.0), size_of(track, parameters)
    track.has_moved = way.dot(way) > size * size + parameters.gate * track.resolution


def clutter_probability(track: Track) -> float:
    """That it follows clutter which persists, to judge by the strength of its detections."""
    return 0.0 if track.signal >= 0 or track.label else sigmoid(-track.signal - CONSTANTS.confirm)


def _is_from_all_sides(belief: Belief, d: int) -> bool:
    """Whether the step's readings say something of every direction."""
    if belief.joint_gamma is None:
        return False
    gamma = belief.joint_gamma.block(0, 0, d, d)
    return 2 * gamma.cholesky(0.0).log_diagonal() / d > log(0.1 * gamma.trace(0, d) / d + 1e-300)


def exclude_overlaps(tracks: list[Track], parameters: Parameters) -> None:
    """Two bodies are not in one place. Of two tracks that are, the later one loses odds."""
    d, size = parameters.d, 0.0
    order = []
    for index in range(len(tracks)):
        track = tracks[index]
        if track.log_odds > -2 and len(track.components) == 1 and not is_dormant(track, parameters):
            order.append((track.likeliest().mean.get(0, 0), index))
            size = max(size, CONSTANTS.body * size_of(track, parameters) / 2)
    order.sort()
    for a in range(len(order)):
        first: Track = tracks[order[a][1]]
        reach = 4 * sqrt(size * size + first.position_variance(d) / 2)
        for b in range(a + 1, len(order)):
            if order[b][0] - order[a][0] > reach:
                break
            second = tracks[order[b][1]]
            if _comes_before(first, second):
                _exclude(first, second, parameters)
            else:
                _exclude(second, first, parameters)


def _comes_before(a: Track, b: Track) -> bool:
    return (not a.label, not a.confirmed, a.born, a.key) < (
        not b.label,
        not b.confirmed,
        b.born,
        b.key,
    )


def _exclude(earlier: Track, later: Track, parameters: Parameters) -> None:
    if later.label or later.last_sought != max(later.last_hit, earlier.last_hit):
        return
    d, a, b = parameters.d, earlier.likeliest(), later.likeliest()
    offset = a.mean.plus(b.mean, -1.0).block(0, 0, 2 * d, 1)
    first = size_along(earlier, offset.at[0], offset.at[1], parameters)
    second = size_along(later, offset.at[0], offset.at[1], parameters)
    spread = zeros(2 * d, 2 * d)
    spread.accumulate(a.covariance.block(0, 0, 2 * d, 2 * d), 0.25)
    spread.accumulate(b.covariance.block(0, 0, 2 * d, 2 * d), 0.25)
    apart, size = offset.block(0, 0, d, 1), (first + second) / 2 / CONSTANTS.solid
    square = apart.dot(apart) + 4 * spread.trace(0, d)
    part = 0.0 if later.extent is None else min(first, second)  # A large one cannot be far out.
    _discount_as_part(later, earlier, square, CONSTANTS.body * max(first, second) - part / 2)
    for i in range(d):
        spread.add(i, i, size * size)
        spread.add(d + i, d + i, parameters.speed_std * parameters.speed_std / 4)
    distance = squared_distance(offset, spread)
    later.log_odds += log(1 - 0.999 * sigmoid(earlier.log_odds) * bounded_exp(-distance / 2))


def _discount_as_part(track: Track, other: Track, square: float, reach: float) -> None:
    """A leg or a bow is detected as steadily as a whole target, and by every sensor. So a step adds
    no more to a track's log-odds than those of its lying outside the other's body, which has that
    `reach`. `square` is the mean square of their distance."""
    if square < 4 * reach * reach:
        ratio = square / (reach * reach)
        part = 0.95 * sigmoid(other.log_odds) * bounded_exp(-ratio * ratio)
        evidence: float = min(log((1 - part) / part), track.evidence)
        track.log_odds, track.evidence = track.log_odds + evidence - track.evidence, evidence


def is_hopeless(belief: Belief) -> bool:
    """Whether the step's scans end a tentative track, so that it is not worth an update."""
    track = belief.track
    if track.confirmed or len(track.components) > 1:
        return False
    return belief.log_odds + belief.log_likelihood < _least_odds(track)


def is_ready(track: Track) -> bool:
    """Whether a tentative track has earned its confirmation. A ghost or a part of a hull is one
    sensor's, so the sensors other than its best must not speak against it. Nor must the strength
    of its detections."""
    if track.confirmed or track.log_odds < CONSTANTS.confirm * (1 if track.hits > 1 else 2):
        return False
    total = best = 0.0
    for sighting in track.sightings.values():
        total, best = total + sighting.vote, max(best, sighting.vote)
    return track.label != "" or min(total - best, track.signal) > -CONSTANTS.veto


def missed_scans(track: Track, parameters: Parameters) -> float:
    return track.scans_in(track.last_sought - track.last_hit, parameters.period)


def is_dormant(track: Track, parameters: Parameters) -> bool:
    """Whether a confirmed track is so doubtful that it takes only detections with its label. It
    returns if a new track turns out to resume it."""
    if not track.confirmed or parameters.trusting:
        return False
    return track.log_odds < _GONE or _is_vague(track, CONSTANTS.dormant, parameters)


def is_doubtful(track: Track, parameters: Parameters) -> bool:
    """Whether its target more likely does not exist, or is not near where it says."""
    is_false = track.log_odds < 0 or clutter_probability(track) > 0.5
    return is_false or _is_vague(track, CONSTANTS.vague, parameters)


def is_overdue(track: Track, step: int, parameters: Parameters) -> bool:
    return (step - track.last_hit) * parameters.period >= _patience(track, parameters) * (1 - 1e-9)


def has_ended(track: Track, step: int, parameters: Parameters) -> bool:
    if track.confirmed:
        return is_overdue(track, step, parameters)
    # Until a sensor has scanned twice, nobody knows how long its next scan may take.
    is_stale = missed_scans(track, parameters) > _PATIENCE or is_overdue(track, step, parameters)
    is_stale = is_stale or (not track.is_young() and track.log_odds < track.first_odds)
    return track.log_odds < _least_odds(track) or (track.revisit > 0 and is_stale)


def _least_odds(track: Track) -> float:
    return max(min(track.first_odds, 0.0) - CONSTANTS.drop, -2 * CONSTANTS.drop)


def _patience(track: Track, parameters: Parameters) -> float:
    """Seconds: `lost_after`, and three scans."""
    return max(parameters.lost_after, 3 * track.revisit)


def _is_vague(track: Track, factor: float, parameters: Parameters) -> bool:
    if track.last_sought == track.last_located:
        return False
    if track.scans_in(track.last_sought - track.last_located, parameters.period) < 1:
        return False
    size = size_of(track, parameters)
    return track.position_variance(parameters.d) > factor * (track.resolution + size * size / 16)
