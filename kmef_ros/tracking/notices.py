"""What a node may ask of the shared table, and how the table takes it.

A node offers a track to claim its number while a sensor is missing, and when it has taken over a
table that lacks the track or knows it worse. That is how nothing is lost to a partition.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter import biases as bias_states
from kmef_ros.filter.biases import Biases
from kmef_ros.filter.evidence import Notice
from kmef_ros.filter.gaussian import chi_square, identity, mahalanobis
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import MAX_BIASES, MAX_TRACKS
from kmef_ros.tracking import life_cycle
from kmef_ros.tracking.identity import (
    issued_by_either,
    keeps_number,
    next_number,
    numbered,
    with_alias,
)
from kmef_ros.tracking.parameters import Parameters

_BETTER = 1.5  # how much narrower an offer must be, to replace a track's state


def applied(table: Table, notices: Iterable[Notice], parameters: Parameters) -> Table:
    for notice in notices:
        if notice.reset:
            return restarted(table, notice.offers)
        if notice.biases and len(table.biases) + len(notice.biases) <= MAX_BIASES:
            biases, tracks = bias_states.extended(table.biases, table.tracks, notice.biases)
            table = replace(table, biases=biases, tracks=tracks)
        if notice.offers is not None:
            issued = issued_by_either(table.issued, notice.issued)
            table = _with_offers(replace(table, issued=issued), notice.offers, parameters)
        if notice.follow and (chosen := table.tracks.info["number"] == notice.follow).any():
            table = replace(table, followed=int(table.tracks.info["name"][chosen][0]))
    return table


def restarted(table: Table, prior: Tracks | None) -> Table:
    """With nothing but the `prior`, and with the numbers that are used up."""
    table = table.emptied()
    if prior is None:
        return table
    tracks = with_biases(prior, table.biases)
    tracks.info["number"], tracks.info["claimed"] = 0, True
    table = replace(table, tracks=tracks, waiting=True, followed=int(tracks.info["name"][0]))
    return numbered(table, 0)


def with_biases(tracks: Tracks, biases: Biases) -> Tracks:
    mean, covariance = bias_states.widened(tracks.mean, tracks.covariance, biases)
    return Tracks(tracks.info.copy(), tracks.sizes, tracks.weight.copy(), mean, covariance)


def as_offers(tracks: Tracks, chosen: Array, n: int) -> Tracks:
    tracks = tracks.where(chosen)
    return replace(tracks, mean=tracks.mean[:, :n], covariance=tracks.covariance[:, :n, :n])


def is_news(table: Table, offers: Tracks, settled: int, parameters: Parameters) -> Array:
    """(T,): whether the table lacks each of the offers, or a `settled` number for it, or knows it
    worse."""
    return _is_news(table, offers, _matches(table, offers, parameters), settled, parameters)


def _is_news(
    table: Table, offers: Tracks, found: Array, settled: int, parameters: Parameters
) -> Array:
    if not len(table.tracks):
        return found < 0
    theirs = life_cycle.spread_of(table.tracks, parameters)[found]
    known = (found >= 0) & (table.tracks.info["confirmed"] & table.tracks.is_settled(settled))[
        found
    ]
    return ~known | (_BETTER * life_cycle.spread_of(offers, parameters) < theirs)


def _with_offers(table: Table, offers: Tracks, parameters: Parameters) -> Table:
    found = _matches(table, offers, parameters)
    news = _is_news(table, offers, found, table.step, parameters)
    offers = with_biases(offers, table.biases)
    offers.info["claimed"] = True
    tracks, aliases, issued = table.tracks.copy(), dict(table.aliases), dict(table.issued)
    info = tracks.info
    for offer in np.flatnonzero(found >= 0).tolist():
        track = int(found[offer])
        theirs, ours = offers.info[offer], info[track].copy()
        if news[offer]:
            tracks = tracks.with_state(track, *offers.state_of(offer))
            info[track] = theirs
            info["name"][track], info["born"][track] = (
                ours["name"],
                min(ours["born"], theirs["born"]),
            )
        for key in ("number", "numbered"):
            info[key][track] = (ours if keeps_number(ours, theirs) else theirs)[key]
        info["claimed"][track], info["label"][track] = True, ours["label"] or theirs["label"]
        if theirs["name"] != ours["name"]:
            aliases = with_alias(aliases, int(theirs["name"]), int(ours["name"]))
    room = (found < 0).cumsum() <= MAX_TRACKS - len(tracks)
    tracks = Tracks.joined([tracks, offers.where((found < 0) & room)])
    # Of two tracks with one number, it stays with the claimed one, or else the older.
    info, seen = tracks.info, set()
    for track in np.lexsort((info["born"], ~info["claimed"])).tolist():
        while info["number"][track] in seen:
            info["number"][track], info["claimed"][track] = next_number(issued), False
            info["numbered"][track] = table.step
        seen.add(int(info["number"][track]) or -1)
    return replace(table, tracks=tracks, aliases=aliases, issued=issued, waiting=False)


def _matches(table: Table, offers: Tracks, parameters: Parameters) -> Array:
    """For each offer, the track of the same name or label, or else in the same place; or −1."""
    found, info, d = table.find(offers.info["name"]), table.tracks.info, parameters.d
    (mean, covariance), theirs = table.tracks.moments(2 * d), offers.moments(2 * d)
    for offer in np.flatnonzero(found < 0).tolist() if len(info) else ():
        label, free = offers.info["label"][offer], ~np.isin(np.arange(len(info)), found)
        spread = covariance + theirs[1][offer]
        spread[:, :d, :d] += (parameters.target_size / 2) ** 2 * identity(d)
        distance, fit = mahalanobis(mean - theirs[0][offer], spread)
        same = free & (info["label"] == label) & bool(label)
        if not same.any():
            same = (
                free
                & (distance < chi_square(0.9999, 2 * d))
                & ((info["label"] == "") | (not label))
            )
        if same.any():
            found[offer] = np.where(same, fit + 100 * info["confirmed"], -np.inf).argmax()
    return found
