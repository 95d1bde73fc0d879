"""Which track `<sensor>/pose` follows."""

import math
from dataclasses import replace

import numpy as np

from kmef_ros.filter.gaussian import mahalanobis
from kmef_ros.filter.table import Table
from kmef_ros.tracking import life_cycle
from kmef_ros.tracking.identity import ESTABLISHED, FAR, LIKELY, absorbed, numbered, offsets_to
from kmef_ros.tracking.parameters import Parameters


def with_followed(table: Table, parameters: Parameters) -> Table:
    """The track with the wanted label, or else the same one for as long as it lives, or else the
    nearest or the best supported."""
    table = _without_false_prior(table, parameters)
    info, step, own = table.tracks.info, table.step, table.followed_index
    if (
        own is not None
        and not parameters.label
        and info["last_hit"][own] == step
        and info["confirmed"][own]
    ):
        return table
    wanted = info["label"] == parameters.label if parameters.label else np.ones(len(info), bool)
    stays = own is not None and info["confirmed"][own]
    if own is not None and stays and (wanted[own] or not info["label"][own]):
        mine = info[own : own + 1]
        # A young track may be a false one, or a wrong prior, and gets no long wait.
        young = mine["hits"][0] < ESTABLISHED
        given_up = life_cycle.missed_scans(mine, step, parameters)[0] > max(mine["hits"][0], 2)
        lost = life_cycle.is_overdue(mine, step, parameters)[0] or (young and given_up)
        if wanted[own] and not lost and not life_cycle.is_ghost(mine)[0]:
            return table
    rivals = wanted & info["confirmed"] & (life_cycle.missed_scans(info, step, parameters) < 2)
    if rivals.any():
        worth = info["hits"] * 1.0
        if own is not None and stays:  # The nearest has most likely taken its detections over.
            offset, spread = offsets_to(table.tracks, own, np.arange(len(info)), parameters.d)
            near = np.round(mahalanobis(offset, spread)[0], 6)
            worth = np.where(near < FAR, worth.max() + FAR - near, worth)
        best = np.lexsort((-info["born"], np.round(info["log_odds"], 3), worth, rivals))[-1]
        return replace(table, followed=int(info["name"][best]))
    if stays or parameters.many:
        return table if stays else replace(table, followed=0)
    # With one target, a tentative track is worth reporting if nothing else comes close to it.
    odds = np.where(wanted, info["log_odds"], -math.inf)
    best, second = [*np.argsort(-np.round(odds, 6), kind="stable")[:2].tolist(), None, None][:2]
    if best is not None and odds[best] > max(
        0, -math.inf if second is None else odds[second] + LIKELY
    ):
        if own is not None and own != best:  # The number is not worth keeping for a false start.
            info["number"][best], info["number"][own] = info["number"][own], 0
        return numbered(replace(table, followed=int(info["name"][best])), best)
    return table if own is not None else replace(table, followed=0)


def _without_false_prior(table: Table, parameters: Parameters) -> Table:
    """A prior that is a little off can live on clutter. It gives way to a track nearby that the
    readings support, if they have given it no support of its own."""
    info, own = table.tracks.info, table.followed_index
    if parameters.many or own is None or len(info) < 2 or info["hits"][own] >= ESTABLISHED:
        return table
    better = info["score"] > max(info["score"][own], 0.0) + life_cycle.CONFIRMING
    rivals = np.flatnonzero(info["confirmed"] & better)
    if info["score"][own] > life_cycle.CONFIRMING or not (info["confirmed"][own] and len(rivals)):
        return table
    distance = mahalanobis(*offsets_to(table.tracks, own, rivals, parameters.d))[0]
    if distance.min() > 4 * FAR:
        return table
    return absorbed(table, own, int(rivals[distance.argmin()]), keep_state=False)
