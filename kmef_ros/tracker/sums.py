"""Records as sums of Γ and ξ, for `tree` and `average`. A sum cannot be taken apart again, so each
sensor's association stops after the first round."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kmef_ros.gaussian.matrix import from_array
from kmef_ros.tracker.appearance import Appearance
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.record import COUNTS, Record, Sums
from kmef_ros.tracker.rounds import Rounds
from kmef_ros.tracker.scene import Scene
from kmef_ros.tracker.update import add_sum, collect, information_of


def summed(scene: Scene, records: Sequence[Record]) -> tuple[Sums, list[Record]]:
    """And what is left of the records."""
    count, size = len(scene.tracks), scene.context.parameters.n + scene.context.bias_mean.rows
    sums = Sums(np.zeros((count, size, size)), np.zeros((count, size)), np.zeros((count, COUNTS)))
    rows, left = {track.key: row for row, track in enumerate(scene.tracks)}, []
    for record in records:
        rounds = Rounds(scene.context, [], scene.labels)
        rounds.add_scans(record.origin, list(record.scans), scene.by_key)
        rounds.first_round()
        collect(rounds)
        appearances = {}
        for key, (belief,) in rounds.beliefs.items():
            seen = belief.hits, belief.intervals, belief.fixes, belief.resolution
            sums.counts[rows[key]] += belief.log_likelihood, *seen, belief.effect, belief.fresh
            if belief.appearance is not None:
                appearances[key] = belief.appearance
            if information := information_of(belief, size):
                gamma = information.covariance.to_array()
                sums.gamma[rows[key]] += (gamma + gamma.T) / 2
                sums.xi[rows[key]] += information.mean.to_vector()
        scans = tuple(_rest_of(each) for each in rounds.scans if each.scan.rest is not None)
        if scans or record.command or record.disagreement or appearances or record.watch:
            left.append(replace(record, scans=scans, on_samples=(), appearances=appearances))
    return sums, left


def add_sums(rounds: Rounds, scene: Scene, sums: Sums) -> None:
    for row in np.flatnonzero(sums.counts.any(axis=1)).tolist():
        counts = sums.counts[row].tolist()
        log_likelihood, hits, intervals, fixes, resolution, effect, fresh = counts
        for belief in rounds.beliefs_for(scene.tracks[row]):
            belief.log_likelihood += log_likelihood
            belief.hits, belief.intervals = belief.hits + hits, belief.intervals + intervals
            belief.fixes, belief.resolution = belief.fixes + fixes, belief.resolution + resolution
            belief.effect, belief.fresh = belief.effect + effect, belief.fresh + min(fresh, effect)
            belief.is_sought = True
            if sums.gamma[row].any():
                add_sum(belief, from_array(sums.gamma[row]), from_array(sums.xi[row]))


def add_appearances(rounds: Rounds, scene: Scene, records: Sequence[Record]) -> None:
    for record in records:
        for key in record.appearances.keys() & scene.by_key.keys():
            for belief in rounds.beliefs_for(scene.by_key[key]):
                belief.appearance = belief.appearance or Appearance()
                belief.appearance.accumulate(record.appearances[key])


def _rest_of(association: Association) -> ScanFactors:
    """The tracks that have had their turn keep only their keys, and count as clutter."""
    scan, claims = association.scan, association.claims.to_vector()
    assert scan.rest is not None
    rest = scan.with_factors([Factor(each.key, 0.0) for each in scan.factors])
    rest.background = from_array(scan.background.to_vector() * (1 + claims))
    rest.rest = scan.rest.only(list(range(scan.rest.values.rows)))
    rest.rest.clutter = from_array(scan.rest.clutter.to_vector() * (1 + claims[scan.rest.indices]))
    return rest
