"""A track's life: it is tentative, is confirmed, coasts, is lost, and merges or ends."""

import enum
import math
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter import evidence
from kmef_ros.filter.gaussian import mahalanobis, merged, widest
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import MAX_TRACKS
from kmef_ros.tracking.parameters import Parameters

# Log-odds of existence.
LEAST_LOG_ODDS = -6.5  # under which a tentative track ends
LEAST_AT_BIRTH = LEAST_LOG_ODDS + 1
CONFIRMING = 8.0  # over which it is confirmed
SUPPORTING = 2.0  # under which a detection is more likely chance than the confirmed track's
_LEAST_CONFIRMED, CERTAIN = -4.0, 7.0  # a confirmed track's bounds: it may return, or leave

_HITS = 3  # steps with a detection that confirmation also takes
_COASTING_AFTER = 1.0  # seconds without one, and at least two scans
_VAGUE = 2.5  # how much wider a track may grow, unseen, before it is lost
_LABEL_SCORES = (-3.0, 5.0)
_NEGLIGIBLE = 1e-4  # a hypothesis less likely than this, beside the best, is dropped
_SAME_PLACE = 2.0  # squared Mahalanobis distance under which two hypotheses are one


class TrackStatus(str, enum.Enum):
    TENTATIVE = "tentative"  # just started, and could be wrong
    CONFIRMED = "confirmed"
    COASTING = "coasting"  # no reading has supported it lately; the estimate is a prediction
    LOST = "lost"  # none has for `lost_after` seconds or, among many, its place is not known


def reweighted(tracks: Tracks, log_likelihood: Array) -> tuple[Array, Array]:
    """The components' weights after these log-likelihood ratios (C,), and each track's ratio."""
    if tracks.are_single:
        return tracks.weight, log_likelihood
    scores = np.log(tracks.weight) + log_likelihood
    ratio = np.logaddexp.reduceat(scores, tracks.starts)
    return np.exp(np.maximum(scores - ratio[tracks.owner], -200)), ratio  # never 0


def revisit(info: Array, parameters: Parameters) -> Array:
    """Seconds between the chances to detect each track."""
    return np.maximum(info["revisit"], parameters.period)


def missed_scans(info: Array, step: int, parameters: Parameters, since: str = "last_hit") -> Array:
    return (step - info[since]) * parameters.period / revisit(info, parameters)


def is_overdue(info: Array, step: int, parameters: Parameters, since: str = "last_hit") -> Array:
    """Whether `lost_after` has passed, and three scans."""
    patience = np.maximum(parameters.lost_after, 3 * info["revisit"])
    return (step - info[since]) * parameters.period >= patience * (1 - 1e-9)


def spread_of(tracks: Tracks, parameters: Parameters) -> Array:
    """Each track's widest standard deviation in position, about its own hypotheses."""
    d = parameters.d
    return widest(tracks.total(tracks.weight[:, None, None] * tracks.covariance[:, :d, :d]))


def statuses(table: Table, settled: int, parameters: Parameters) -> list[TrackStatus]:
    """A track that is not `settled` by that step is tentative, as its number may change."""
    info, step = table.tracks.info, table.step
    young = ~(info["confirmed"] & table.tracks.is_settled(settled))
    if not parameters.many:
        young |= info["hits"] < _HITS
    order = TrackStatus.CONFIRMED, TrackStatus.TENTATIVE, TrackStatus.COASTING, TrackStatus.LOST
    if set(info["last_located"].tolist()) == {step}:
        return [order[each] for each in young.tolist()]
    missed, lost = missed_scans(info, step, parameters), is_overdue(info, step, parameters)
    coasting = (missed > 1.99) & ((step - info["last_hit"]) * parameters.period >= _COASTING_AFTER)
    if parameters.many:
        unplaced = _is_vague(table.tracks, parameters)
        unplaced &= missed_scans(info, step, parameters, "last_located") > 2
        lost |= unplaced | ((info["log_odds"] < 0) & (missed > 2))
        coasting &= ~young
    return [order[each] for each in np.where(lost, 3, np.where(coasting, 2, young)).tolist()]


def note_detections(
    tracks: Tracks, predicted: Tracks, tallies: Array, step: int, parameters: Parameters
) -> None:
    """Brings each track's counts up to date, in place. `predicted` holds the first of them."""
    info, hits = tracks.info, tallies[:, evidence.HITS]
    hit = np.where(info["confirmed"], (hits > 0.5) & (info["log_odds"] > SUPPORTING), hits > 0.2)
    hit |= ~info["confirmed"] & (info["log_odds"] > _before(predicted.info["log_odds"], info) + 0.5)
    earlier = predicted.info["log_odds"]
    info["score"][: len(earlier)] += info["log_odds"][: len(earlier)] - earlier
    info["log_odds"] = np.where(
        info["confirmed"], info["log_odds"].clip(_LEAST_CONFIRMED, CERTAIN), info["log_odds"]
    )
    if (slow := info["revisit"] > 1.5 * parameters.period).any():
        # Faster sensors may not see what a slow one does, and must leave it its next scan.
        waits = slow & (missed_scans(info, step, parameters) < 1)
        info["log_odds"][waits] = np.maximum(info["log_odds"][waits], LEAST_AT_BIRTH)
    fits = tallies[:, evidence.LABEL]
    if fits.any() or info["label_score"].any():
        # One line of sight may pass through another target by chance, but hardly all of them.
        lost = np.where(fits <= -parameters.d, fits, 0.0)
        anonymous = np.where(hit, 0.0, info["label_score"] + lost)
        score = np.where(info["label"] == "", anonymous, info["label_score"] + fits)
        info["label_score"] = score.clip(*_LABEL_SCORES)
    if not hit.any():
        return
    spread, interval = spread_of(tracks, parameters), tallies[:, evidence.INTERVAL] / (hits + 1e-9)
    # Bearings from one place keep a track alive while its range grows ever less certain.
    grown = _before(spread_of(predicted, parameters), info) ** 2
    located = hit & (spread**2 <= 0.8 * grown + 0.2 * info["hit_spread"] ** 2)
    located |= info["born"] == step
    info["hits"] += hit & (info["last_hit"] < step)
    info["last_hit"][hit], info["hit_spread"][hit] = step, spread[hit]
    info["last_located"][located], info["spread"][located] = step, spread[located]
    info["revisit"][hit] = np.maximum(interval, 0.8 * info["revisit"])[hit]


def is_ghost(info: Array) -> Array:
    """Whether each track was a false crossing, whose ranges or bearings other tracks have taken."""
    return (
        (info["label"] == "")
        & (info["label_score"] <= _LABEL_SCORES[0])
        & (info["log_odds"] < SUPPORTING)
    )


def is_ready(info: Array, parameters: Parameters) -> Array:
    """Whether each tentative track has earned its confirmation."""
    needed = np.where(parameters.many & (info["log_odds"] > 2 * CONFIRMING), 1, _HITS)
    return ~info["confirmed"] & (info["log_odds"] > CONFIRMING) & (info["hits"] >= needed)


def survivors(table: Table, parameters: Parameters) -> Table:
    """Without the tracks that have ended, nor the least likely past the limit."""
    tracks, info, step = table.tracks, table.tracks.info, table.step
    if len(info) <= MAX_TRACKS and all(
        (info["confirmed"] & (info["last_located"] == step)).tolist()
    ):
        return table
    ended = is_overdue(info, step, parameters)
    if (unplaced := is_overdue(info, step, parameters, "last_located")).any():
        ended |= unplaced & _is_vague(tracks, parameters) & (info["label"] == "")
    # Until a sensor has scanned twice, nobody knows how long its next scan may take.
    faded = (info["revisit"] > 0) & (ended | (missed_scans(info, step, parameters) > 5))
    ended = np.where(info["confirmed"], ended, faded | (info["log_odds"] < LEAST_LOG_ODDS))
    kept = (info["name"] == table.followed) & info["confirmed"] & (not parameters.many)
    ended &= ~kept
    excess = int((~ended).sum()) - MAX_TRACKS
    if excess > 0:
        worth = np.where(ended | kept, math.inf, info["log_odds"] + 100 * info["confirmed"])
        ended[np.argsort(np.round(worth, 6), kind="stable")[:excess]] = True
    if not ended.any():
        return table
    tracks = tracks.where(~ended)
    alive = set(tracks.info["name"].tolist()) if table.aliases else ()
    aliases = {old: new for old, new in table.aliases.items() if new in alive}
    return replace(table, tracks=tracks, aliases=aliases, shed=table.shed + max(excess, 0))


def pruned(tracks: Tracks, parameters: Parameters) -> Tracks:
    """With unlikely hypotheses dropped, and those that agree merged. Mirror images stay apart."""
    modes, size = len(parameters.modes), 2 * parameters.d
    if len(tracks.weight) == modes * len(tracks):
        return tracks
    for track in np.flatnonzero(tracks.sizes > modes).tolist():
        if tracks.info["mirror"][track].any():
            continue
        weight, mean, covariance = tracks.by_hypothesis(track, modes)
        odds, (centre, spread) = (
            weight.sum(axis=1),
            merged(weight, mean[..., :size], covariance[..., :size, :size]),
        )
        groups: list[list[int]] = []
        for index in np.argsort(-np.round(odds, 6), kind="stable").tolist():
            firsts = [group[0] for group in groups]
            gaps = mahalanobis(
                centre[firsts] - centre[index], (spread[firsts] + spread[index]) / 2
            )[0]
            if groups and gaps.min() < _SAME_PLACE:
                groups[int(gaps.argmin())].append(index)
            elif odds[index] >= _NEGLIGIBLE * odds.max():
                groups.append([index])
        if len(groups) < len(odds):
            states = [
                (
                    weight[g].sum(axis=0),
                    *merged(*(x[g].swapaxes(0, 1) for x in (weight, mean, covariance))),
                )
                for g in sorted(groups)
            ]
            tracks = tracks.with_state(track, *map(np.concatenate, zip(*states, strict=True)))
    return tracks


def _is_vague(tracks: Tracks, parameters: Parameters) -> Array:
    usual = np.hypot(tracks.info["spread"], parameters.target_size / 4)
    return spread_of(tracks, parameters) > _VAGUE * usual


def _before(values: Array, info: Array) -> Array:
    """Infinite for the tracks that were born since."""
    return np.concatenate((values, np.full(len(info) - len(values), np.inf)))
