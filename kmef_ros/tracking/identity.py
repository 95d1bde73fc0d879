"""Which track is which: numbers, duplicates, and targets that return."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.gaussian import chi_square, identity, mahalanobis
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import MAX_TRACKS
from kmef_ros.tracking import life_cycle
from kmef_ros.tracking.parameters import Parameters

_BLOCK, _BLOCKS, _MOST = 1000, 100, 2**31  # see `next_number`
LIKELY = 3.0  # log-odds at which a tentative track may resume a confirmed one
FAR = 50.0  # squared Mahalanobis distance past which it does not
_SAME = 0.3  # and under which two confirmed tracks are one
_AT_ONCE = 3.0  # scans between one track's last detection and another's birth
ESTABLISHED = 10  # steps with a detection


def next_number(issued: dict[int, int], block: int = 0) -> int:
    """Counts up in `issued`. Numbers run from 1 while the network is whole.

    While a sensor is missing, a node of the rest claims numbers from a block of its own: 1,001
    to 1,999 if it is the first in the file, and so on. So two parts never give out the same number.
    """
    issued[block] = count = issued.get(block, 0) % _MOST + 1
    lap, place = divmod(count - 1, _BLOCK - 1)
    return (lap * _BLOCKS + block) % (2**31 // _BLOCK) * _BLOCK + place + 1


def claimed_number(issued: dict[int, int], block: int, step: int) -> int:
    """A block is begun at a place that the clock picks. A node that has restarted out of touch
    cannot know which numbers it has used, and would otherwise repeat them for certain."""
    issued.setdefault(block, step % (_BLOCK // 2))
    return next_number(issued, block)


def issued_by_either(ours: Mapping[int, int], theirs: Mapping[int, int]) -> dict[int, int]:
    """For each block, the higher of two tables' counts."""
    return {block: max(ours.get(block, 0), theirs.get(block, 0)) for block in {**ours, **theirs}}


def block_of(rank: int) -> int:
    """That of the sensor at this place in the file."""
    return rank % (_BLOCKS - 1) + 1


def confirmed(table: Table, parameters: Parameters) -> Table:
    """With each tentative track that is ready confirmed: as a new target, or as a known one. A
    young track may still turn out to resume one that has faded since."""
    info = table.tracks.info
    if len(info) < 2 and all(info["confirmed"].tolist()):
        return table
    faded = info["confirmed"] & (info["log_odds"] < life_cycle.SUPPORTING)
    likely = (info["log_odds"] > LIKELY) & (info["hits"] > 1)
    likely &= ~info["confirmed"] | (
        (life_cycle.missed_scans(info, table.step, parameters, "born") <= 2 * _AT_ONCE)
        & (faded.any())
    )
    due = likely | life_cycle.is_ready(info, parameters)
    for name in info["name"][due][np.argsort(-np.round(info["log_odds"][due], 6), kind="stable")]:
        info = table.tracks.info
        track = int((info["name"] == name).argmax())
        new = not info["confirmed"][track]
        is_ready = not new or life_cycle.is_ready(info[track : track + 1], parameters)[0]
        if new and (twin := _twin_of(table, track, parameters)) is not None:
            table = absorbed(table, twin, track, keep_state=True)
        elif (former := _former_self(table, track, is_ready, parameters)) is not None:
            table = absorbed(table, former, track, keep_state=False)
        elif new and is_ready:
            if info["label"][track]:  # It moves here from a track that no longer fits it.
                info["label"][(info["label"] == info["label"][track]) & info["confirmed"]] = ""
            info["confirmed"][track] = True
            table = numbered(table, track)
    return table


def numbered(table: Table, track: int) -> Table:
    info, issued = table.tracks.info, dict(table.issued)
    if not info["number"][track]:
        info["number"][track], info["numbered"][track] = next_number(issued), table.step
    return replace(table, issued=issued)


def keeps_number(track: np.void, claimed: np.void) -> bool:
    """Whether a track's number outlasts a claimed one on the same target. The older identity
    stays: a number that was given before the other track began, or else the first claim."""
    if track["number"] and track["confirmed"] and track["numbered"] < claimed["born"]:
        return True
    ours, theirs = ((each["numbered"], each["number"]) for each in (track, claimed))
    return bool(track["claimed"] and ours < theirs)


def absorbed(table: Table, older: int, younger: int, keep_state: bool) -> Table:
    """Without the `younger` track, whose name now leads to the `older`."""
    tracks, info = table.tracks, table.tracks.info
    if not keep_state:
        tracks = tracks.with_state(older, *tracks.state_of(younger))
        for field in (
            "log_odds",
            "score",
            "last_hit",
            "last_located",
            "spread",
            "hit_spread",
            "mirror",
        ):
            info[field][older] = info[field][younger]
        info["seen_by"][older], info["label_score"][older] = info["seen_by"][younger], 0.0
    if info["claimed"][younger] and not keeps_number(info[older], info[younger]):
        for field in ("number", "numbered", "claimed"):
            info[field][older] = info[field][younger]
    info["label"][older] = info["label"][older] or info["label"][younger]
    old, new = int(info["name"][younger]), int(info["name"][older])
    aliases = dict(table.aliases)
    if info["confirmed"][younger]:  # Only then can evidence name it.
        aliases = with_alias(aliases, old, new)
    followed = new if table.followed == old else table.followed
    tracks = tracks.where(np.arange(len(tracks)) != younger)
    return replace(table, tracks=tracks, aliases=aliases, followed=followed)


def with_alias(aliases: dict[int, int], old: int, new: int) -> dict[int, int]:
    kept = list(aliases.items())[1 - MAX_TRACKS :]
    return {name: new if now == old else now for name, now in kept} | {old: new}


def without_duplicates(table: Table, parameters: Parameters) -> Table:
    """With each pair of confirmed tracks that are on one target merged."""
    info = table.tracks.info
    if len(info) < 2:
        return table
    rows = np.flatnonzero(
        info["confirmed"] & (life_cycle.missed_scans(info, table.step, parameters) < 2)
    )
    if len(rows) < 2:
        return table
    d = parameters.d
    mean, covariance = (each[rows] for each in table.tracks.moments(2 * d))
    reach = parameters.target_size / 2 + np.sqrt(np.trace(covariance[:, :d, :d], axis1=1, axis2=2))
    order = mean[:, 0].argsort(kind="stable")
    ends = mean[order, 0].searchsorted(mean[order, 0] + reach[order])
    pairs = [
        (order[a], order[b])
        for a in np.flatnonzero(ends > np.arange(len(ends)) + 1)
        for b in range(a + 1, ends[a])
    ]
    if not pairs:
        return table
    first, second = np.array(pairs).T
    spread = covariance[first] + covariance[second]
    spread[:, :d, :d] += (parameters.target_size / 2) ** 2 * identity(d)
    labels = info["label"][rows]
    alike = (labels[first] == "") | (labels[second] == "") | (labels[first] == labels[second])
    close = alike & (mahalanobis(mean[first] - mean[second], spread)[0] < _SAME)
    names = info["name"][rows]
    for pair in zip(names[first[close]], names[second[close]], strict=True):
        both = table.find(np.array(pair))
        if both.min() >= 0 and both[0] != both[1]:
            older, younger = sorted(both.tolist(), key=lambda each: table.tracks.info["born"][each])
            table = absorbed(table, older, younger, keep_state=True)
    return table


def without_usurpers(table: Table, parameters: Parameters) -> Table:
    """Of two tracks on one target, the younger may win its detections before the two agree well
    enough to merge. It then resumes the older, which has just faded beside it."""
    info = table.tracks.info
    if len(info) < 2 or not (faded := info["confirmed"] & (info["log_odds"] < 0)).any():
        return table
    missed, labels = life_cycle.missed_scans(info, table.step, parameters), info["label"]
    young = info["confirmed"] & (info["log_odds"] > LIKELY) & (info["hits"] < 2 * ESTABLISHED)
    for older in np.flatnonzero(faded & (missed > 1.5) & (missed <= ESTABLISHED)).tolist():
        rivals = young & (missed < 1.5) & (info["hits"] < info["hits"][older] / 2)
        rows = np.flatnonzero(rivals & ((labels == "") | (labels[older] == "")))
        if (younger := _nearest_in_gate(table.tracks, older, rows, parameters)) is not None:
            return absorbed(table, older, younger, keep_state=False)  # Others wait for a step.
    return table


def _twin_of(table: Table, track: int, parameters: Parameters) -> int | None:
    """The confirmed track, still being detected, that a tentative one duplicates."""
    info = table.tracks.info
    label = info["label"][track]
    present = info["confirmed"] & ~_has_lapsed(table, track, parameters)
    if label and (same := present & (info["label"] == label) & (info["label_score"] > 0)).any():
        return int(same.argmax())
    rows = np.flatnonzero(present & ((info["label"] == "") | (not label)))
    return _nearest_in_gate(table.tracks, track, rows, parameters)


def _nearest_in_gate(tracks: Tracks, track: int, rows: Array, parameters: Parameters) -> int | None:
    """Of these `rows`, the one that agrees best with a track in position and velocity, if any."""
    if not len(rows):
        return None
    d = parameters.d
    offset, spread = offsets_to(tracks, track, rows, 2 * d)
    spread[:, :d, :d] += (parameters.target_size / 4) ** 2 * identity(d)
    distance = mahalanobis(offset, spread)[0]
    return int(rows[distance.argmin()]) if distance.min() < chi_square(0.95, 2 * d) else None


def _former_self(table: Table, track: int, is_ready: bool, parameters: Parameters) -> int | None:
    """The confirmed track that has not been detected since this one began, and that it resumes:
    after a gap, or a manoeuvre beyond the motion model."""
    info, d = table.tracks.info, parameters.d
    label, lapsed = info["label"][track], info["confirmed"] & _has_lapsed(table, track, parameters)
    if label and (same := lapsed & (info["label"] == label)).any():
        return int(same.argmax())
    rows = np.flatnonzero(lapsed & ((info["label"] == "") | (not label)))
    if not len(rows):
        return None
    offset, spread = offsets_to(table.tracks, track, rows, d)
    spread += parameters.target_size**2 / 16 * identity(d)
    distance, log_density = mahalanobis(offset, spread)
    # Student's t with one degree of freedom, since the model's own tails have just proved thin.
    fit = log_density + distance / 2 - (d + 1) / 2 * np.log1p(distance)
    gap = (info["born"][track] - info["last_hit"][rows]) * parameters.period
    at_once = gap <= _AT_ONCE * life_cycle.revisit(info[rows], parameters)
    # One that has merely left every sensor's view has given no sign of a manoeuvre.
    missed = info["log_odds"][rows] < life_cycle.CERTAIN
    near = distance < np.where(at_once & is_ready & missed, FAR, chi_square(0.999, d))
    # The only target vanished just as this one appeared, so it has jumped.
    rivals = info["confirmed"].sum() - info["confirmed"][track]
    alone = not parameters.many and is_ready and rivals == 1
    # It may have stopped dead, and left the old track to run on.
    speed = np.linalg.norm(table.tracks.moments(2 * d)[0][rows, d:], axis=1)
    run_on = (table.step - info["last_hit"][rows]) * parameters.period + _AT_ONCE * info["revisit"][
        rows
    ]
    near |= at_once & is_ready & (np.linalg.norm(offset, axis=1) < speed * run_on)
    near |= alone & (at_once | (info["hits"][rows] == 0))
    return int(rows[np.where(near, fit, -np.inf).argmax()]) if near.any() else None


def _has_lapsed(table: Table, track: int, parameters: Parameters) -> Array:
    """(T,): whether each track has gone undetected while this one was seen. One that has faded
    may have had a few chance detections since."""
    info = table.tracks.info
    overlap = _AT_ONCE * life_cycle.revisit(info, parameters) / parameters.period
    since = info["born"][track] + 1 + overlap * (info["log_odds"] < life_cycle.SUPPORTING)
    if not info["confirmed"][track]:
        since = np.maximum(since, info["last_hit"][track] - 1)
    unseen = life_cycle.missed_scans(info, table.step, parameters) > 1.5
    return unseen & (info["last_hit"] < since) & (info["born"] < info["born"][track])


def offsets_to(tracks: Tracks, track: int, others: Array, size: int) -> tuple[Array, Array]:
    """The offsets and summed covariances, between the components that are nearest."""
    rows = tracks.components(track)
    if tracks.sizes.max() == 1:
        mean, covariance = tracks.mean[:, :size], tracks.covariance[:, :size, :size]
        return mean[others] - mean[track], covariance[others] + covariance[track]
    offset = tracks.mean[:, None, :size] - tracks.mean[rows, :size]
    spread = tracks.covariance[:, None, :size, :size] + tracks.covariance[rows, :size, :size]
    fit = mahalanobis(offset, spread)[1] + np.log(tracks.weight[:, None] * tracks.weight[rows])
    own = fit.argmax(axis=1)
    theirs = np.lexsort((-fit.max(axis=1), tracks.owner))[tracks.starts[others]]
    return offset[theirs, own[theirs]], spread[theirs, own[theirs]]
