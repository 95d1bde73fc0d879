"""Which detection of a scan belongs to which track, and what that says of each track's state.

The probabilities are those of joint integrated probabilistic data association (Mušicki and Evans
2004), found by loopy belief propagation (Williams and Lau 2014).
"""

from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.gaussian import (
    chi_square,
    diagonal,
    identity,
    inverse,
    sigmoid,
    squared,
    times,
    transposed,
    whitening,
)
from kmef_ros.filter.tracks import Tracks
from kmef_ros.tracking.batch import Batch
from kmef_ros.tracking.linearisation import Linearisation

_ROUNDS = 30
_FAR = 1000.0  # squared Mahalanobis distance
_NEGLIGIBLE = 1e-4  # odds
_AT_THE_EDGE = 0.2  # A declared view is never exact, so a target outside it may yet be detected.
_OTHER_OBJECT = 0.3  # its odds beside the one target's, for a detection that fits both
_LEAST_EFFECT = 0.3


class Association(NamedTuple):
    """Of N scans of J detections with T tracks of C components."""

    innovation: Array  # (N, C, J, Q)
    distance: Array  # (N, C, J): the normalised innovation squared; infinite if ruled out
    likelihood: Array  # (N, C): of the scan, beside that of there being no such target
    probability: Array  # (N, T, J): that the track exists and gave the detection
    shares: Array  # (N, C, J): how much each detection counts in each component's update
    claims: Array  # (N, T, J): the odds that each track sets against any other use of a detection


def associate(
    batch: Batch,
    linear: Linearisation,
    tracks: Tracks,
    allowed: Array | None = None,
    followed: int = 0,
) -> Association:
    """`allowed` (N, T) may keep some scans from some tracks. With one target, the track named
    `followed` has the better claim to a detection."""
    gate, quantities = batch.parameters.gate, batch.values.shape[-1]
    innovation = linear.innovation(batch)
    whiten, peak = whitening(linear.spread(tracks.covariance) + linear.noise + linear.error)
    distance = squared(innovation @ transposed(whiten))
    possible, detection = _constraints(batch, tracks, allowed)
    if possible is not None:
        distance = np.where(tracks.by_component(possible, 1), distance, np.inf)
    if gate < 1:
        fit, inlier = distance, sigmoid((chi_square(gate, quantities) - distance) / 2)
    else:  # Every reading is trusted, so the nearest is as good as a perfect one, and far better
        # than clutter.
        nearest = np.minimum(distance.min(axis=(1, 2), keepdims=True), 1e300)
        fit, inlier = distance - nearest - 150, 1.0 * (distance < np.inf)

    miss = 1 - detection * linear.in_view
    # Far in the tail `exp` is slow, and its result is as good as 0 long before.
    density = np.exp(peak[..., None] - np.minimum(fit, _FAR) / 2)
    density *= inlier / batch.background[:, None]
    edge = _AT_THE_EDGE if quantities >= batch.parameters.d else _AT_THE_EDGE**3
    hit = density * (batch.detection[:, None] * np.maximum(linear.in_view, edge))[..., None]
    absent = np.exp(-tracks.info["log_odds"])
    odds = tracks.total(hit * tracks.weight[:, None], 1)
    odds = odds / (absent + tracks.total(miss * tracks.weight, 1))[..., None]
    # Where it may be a false crossing, the followed track deserves no favour.
    if followed and len(tracks) > 1 and not (batch.parameters.many or batch.parameters.ghosts):
        own = (tracks.info["name"] == followed)[:, None]
        free, claims = propagate_beliefs(odds * np.where(own, 1 / _OTHER_OBJECT, 1.0))
        free = np.where(own, np.minimum(free / _OTHER_OBJECT, 1.0), free)
    else:
        free, claims = propagate_beliefs(odds)
    hit, odds = hit * tracks.by_component(free, 1), odds * free
    likelihood = miss + hit.sum(axis=-1)
    probability = odds / (1 + odds.sum(axis=-1, keepdims=True))
    probability *= inlier if tracks.are_single else np.maximum.reduceat(inlier, tracks.starts, 1)

    # Averaging over detections would pull tracks together, so each is moved only by the likeliest
    # of those that it has the best claim to.
    if len(tracks) > 1:
        hit *= tracks.by_component(probability >= probability.max(axis=1, keepdims=True), 1)
    # A confirmed track that seems absent may only be hidden, and must not be led off by clutter.
    miss = miss + tracks.by_component(absent * tracks.info["confirmed"])
    if hit.shape[-1] > 1:
        hit = hit * (hit >= hit.max(axis=-1, keepdims=True))
    shares = inlier * hit / (miss + hit.sum(axis=-1))[..., None]
    return Association(innovation, distance, likelihood, probability, shares, claims)


def propagate_beliefs(odds: Array) -> tuple[Array, Array]:
    """From the odds (N, T, J) of each pairing by itself: the chance that the other tracks leave
    the detection free, and the track's claim on it given its other choices."""
    _, count, width = odds.shape
    if count == 1:  # Nothing competes.
        rest = 0.0 if width == 1 else np.maximum(odds.sum(axis=-1, keepdims=True) - odds, 0.0)
        return np.ones(odds.shape), odds / (1 + rest)
    pairs = np.nonzero(odds > _NEGLIGIBLE)
    track, detection = pairs[0] * count + pairs[1], pairs[0] * width + pairs[2]
    own, free = odds[pairs], np.ones(len(track))
    for _ in range(_ROUNDS):
        taken = own * free
        claim = own / (1 + _others(taken, track))
        before, free = free, 1 / (1 + _others(claim, detection))
        if not (np.abs(free - before) > 0.01 * before).any():
            break
    claims = np.zeros(odds.shape)
    claims[pairs] = claim
    freedom = np.repeat(1 / (1 + claims.sum(axis=1, keepdims=True)), count, axis=1)
    freedom[pairs] = free
    return freedom, claims


def equivalent_reading(
    batch: Batch, linear: Linearisation, covariance: Array, association: Association
) -> tuple[Array, Array]:
    """Each scan as the one Gaussian reading that moves a component's mean, and shrinks its
    covariance, as probabilistic data association would.

    Gives its innovation (N, C, Q), and its noise (N, C, Q, Q) without the linearisation error.
    """
    shares, innovation = association.shares[:, :, None], association.innovation
    seen, pull = shares.sum(axis=-1) + 1e-30, (shares @ innovation)[:, :, 0]
    scatter = (shares @ innovation**2)[:, :, 0] - pull**2
    predicted = diagonal(linear.spread(covariance) + linear.noise)
    # The share of a sure reading's effect on the covariance. It cannot be negative in a Γ, and
    # near 0 the pulls of many sensors would add up with nothing to check them.
    effect = np.maximum(seen - scatter / predicted, _LEAST_EFFECT * seen)
    doubtful = (np.abs(1 / effect - 1) * predicted)[..., None] * identity(pull.shape[-1])
    noise, weight = linear.noise + doubtful, batch.weight[:, None, None, None]
    # The linearisation error persists too. That of ranges is left, for it is much the same for
    # anchors that stand together, and cancels between them.
    if weight.min() < 1 and "range" not in batch.quantities:
        noise = noise + (1 - weight) * linear.error
    return pull / effect, noise / weight


def likeliest_reading(
    batch: Batch, linear: Linearisation, association: Association
) -> tuple[Array, Array]:
    """As `equivalent_reading`, for a belief that is not Gaussian: the likeliest detection as it
    was read, with a noise that leaves it no effect if it is more likely false."""
    best = association.shares.argmax(axis=-1)[..., None]
    share = np.take_along_axis(association.shares, best, -1)[..., None]
    innovation = np.take_along_axis(association.innovation, best[..., None], 2)[:, :, 0]
    weight = np.where(share > 0.5, batch.weight[:, None, None, None], 1e-30)
    return innovation, linear.noise / weight


def information(linear: Linearisation, innovation: Array, noise: Array) -> tuple[Array, Array]:
    """Γ (N, C, m, m) and ξ (N, C, m) about each component's mean."""
    weighted = transposed(linear.jacobian) @ inverse(noise + linear.error)
    return weighted @ linear.jacobian, times(weighted, innovation)


def _constraints(batch: Batch, tracks: Tracks, allowed: Array | None) -> tuple[Array | None, Array]:
    """Which pairings (N, T, J) are possible, unless all are, and each component's probability of
    detection (N, C or 1)."""
    if batch.labels is None and allowed is None and batch.is_full:
        return None, batch.detection[:, None]
    possible = batch.present[:, None].repeat(len(tracks), axis=1)
    detection = batch.detection[:, None].repeat(len(tracks), axis=1)
    if batch.labels is not None:
        ours, theirs = tracks.info["label"][:, None], batch.labels[:, None]
        same = (theirs == ours) & (theirs != "")
        unknown = ~same.any(axis=1, keepdims=True)
        possible &= same | (theirs == "") | (unknown & (ours == ""))
        only_labels = batch.only_labels
        detection[only_labels] *= same.any(axis=-1)[only_labels]
    if allowed is not None:
        possible &= allowed[..., None]
        detection *= allowed
    return possible, tracks.by_component(detection, 1)


def _others(values: Array, groups: Array) -> Array:
    """For each value, the sum of the rest of its group."""
    return np.maximum(np.bincount(groups, values)[groups] - values, 0.0)


def label_scores(batch: Batch, tracks: Tracks, association: Association) -> Array:
    """(N, T): 1 if the scan's detection with the track's label fits it, and −1 if it does not.
    Without labels, −1 if a lone range or bearing fits it, and has gone to another track."""
    if batch.labels is None:
        if len(tracks) == 1 or not batch.parameters.ghosts:
            return np.zeros(association.probability.shape[:2])
        near = (
            tracks.total(1.0 * (association.distance < chi_square(0.99, batch.values.shape[-1])), 1)
            > 0
        )
        taken = association.probability.sum(axis=1, keepdims=True) - association.probability > 0.5
        return -1.0 * (near & taken).any(axis=-1)
    theirs = batch.labels[:, None]
    same = (theirs == tracks.info["label"][:, None]) & (theirs != "")
    return 2 * (same * association.probability).sum(axis=-1) - same.any(axis=-1)
