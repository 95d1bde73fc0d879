"""Which track `<sensor>/pose` follows. It only reads the tracks, and never moves an id."""

from collections.abc import Sequence

from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.existence import is_doubtful, is_overdue, missed_scans
from kmef_ros.tracker.parameters import Context
from kmef_ros.tracker.track import Track

FIRST_HITS = 3  # steps with a detection before the one target counts as confirmed
_AT_ONCE = 3.0  # scans between one track's last detection and another's birth
_PROVEN = 30  # steps with a detection
_BESIDE = 50.0  # a squared distance, in a track's variance
_CLEARLY = 3.0  # log-odds by which a tentative track must lead, to be worth reporting


def choose(
    tracks: Sequence[Track],
    followed: int,
    label: str,
    many: bool,
    is_disputed: bool,
    context: Context,
) -> Track | None:
    """The track with the wanted label; else the same one until it gives way; else the best. It
    `is_disputed` if many of the sensors contradict it."""
    own = next((each for each in tracks if each.key == followed), None)
    is_right = own is not None and own.confirmed and (not label or own.label == label)
    if own is not None and is_right and own.last_hit == context.step and own.hits > _PROVEN:
        return own
    parameters = context.parameters
    wanted = [each for each in tracks if not label or each.label == label]
    rivals = [
        each
        for each in wanted
        if each.confirmed and each is not own and missed_scans(each, parameters) < 2
        if not (own is not None and is_right) or _gives_way(own, each, is_disputed, context)
    ]
    if rivals:
        return max(rivals, key=lambda each: (each.hits, round(each.log_odds, 3), -each.born))
    is_kept = own is not None and own.confirmed
    if many or (own is not None and is_kept and not is_overdue(own, context.step, parameters)):
        return own if is_kept else None
    # With one target, a tentative track that stands out is better than none, or than a lost one.
    ranked = sorted((x for x in wanted if not x.confirmed), key=lambda x: -round(x.log_odds, 6))
    runner_up = ranked[1].log_odds + _CLEARLY if ranked[1:] else 0.0
    least = CONSTANTS.confirm if is_kept else 0.0
    return ranked[0] if ranked and ranked[0].log_odds > max(runner_up, least) else own


def _gives_way(own: Track, rival: Track, is_disputed: bool, context: Context) -> bool:
    """A track that was there all along is another target, and has to wait for `lost_after`."""
    parameters = context.parameters
    if rival.hits < FIRST_HITS and rival.log_odds < 2 * CONSTANTS.confirm:
        return False
    if is_overdue(own, context.step, parameters):
        return True
    if own.is_young() and (own.log_odds < 0 or missed_scans(own, parameters) > max(own.hits, 2)):
        return True  # It may be a false one, or a wrong prior.
    if own.hits <= _PROVEN and rival.log_odds > own.log_odds + CONSTANTS.confirm:
        # Or it lives on clutter beside the target, or on some of the sensors' readings of it.
        d, a, b = parameters.d, own.likeliest(), rival.likeliest()
        offset = a.mean.plus(b.mean, -1.0).block(0, 0, d, 1)
        if is_disputed or offset.dot(offset) < _BESIDE * own.position_variance(d):
            return True
    later = own.scans_in(rival.born - own.last_located, parameters.period)
    if is_doubtful(own, parameters):
        return later >= -_AT_ONCE
    return abs(later) <= _AT_ONCE <= missed_scans(own, parameters)
