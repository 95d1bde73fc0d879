"""Scans that fix a position by themselves: each detection updates a track, or starts one."""

from collections.abc import Mapping

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.evidence import Reading
from kmef_ros.tracking import gating
from kmef_ros.tracking.batch import Batch
from kmef_ros.tracking.initiation import birth
from kmef_ros.tracking.initiation.single import Places, places_of
from kmef_ros.tracking.life_cycle import LEAST_AT_BIRTH, reweighted
from kmef_ros.tracking.sequential.update import ScanUpdate


def use_places(work: ScanUpdate, batch: Batch, weighed: Mapping[int, Array]) -> None:
    """In clutter few tracks are near any detection. So all that does not depend on the order
    of the scans is found at once: the track that each detection would start, which tracks
    are near it, and what a miss says of the others."""
    count, places = len(work.tracks), None
    if batch.present.any():
        places = places_of(batch, work.biases)
        work.append(birth.from_places(batch, places, work.step, work.biases))
    tracks = work.tracks
    if not len(tracks):
        return
    chosen = np.ones((len(batch.age), len(tracks)), bool)
    exists = np.arange(len(tracks)) < count
    ends = np.full(len(chosen), count) + (places.found.sum(axis=1).cumsum() if places else 0)
    starts = [count, *ends.tolist()]
    for row, reading in enumerate(batch.readings):
        chosen[row, weighed[reading.origin]] = chosen[row, starts[row] :] = False
    near = chosen & (gating.near_places(batch, places, tracks, work.biases) if places else False)
    missed = chosen & ~near & ~batch.only_labels[:, None]
    labels, tracks.info["label"][count:] = tracks.info["label"].copy(), ""  # until each exists
    in_view = gating.share_in_view(batch, tracks, tracks.by_component(missed, 1))
    scores, least = work.scores(batch, tracks, 1 - batch.detection[:, None] * in_view)
    scores *= tracks.by_component(missed, 1)
    for row, reading in enumerate(batch.readings):
        tracks.weight[:], ratio = reweighted(tracks, scores[row])
        tracks.info["log_odds"] += np.maximum(ratio, least[row])
        if places is None or not len(reading.values):
            continue
        own = places.only((row, slice(len(reading.values))))
        explained, clutter = work.update(reading, near[row] & exists, own)
        new = (explained < 0.5) & ~_is_on_a_target(work, reading, own)
        log_odds = np.maximum(np.log(reading.birth / clutter), LEAST_AT_BIRTH)
        born = slice(starts[row], starts[row + 1])
        exists[born], tracks.info["log_odds"][born] = new[own.found], log_odds[own.found]
        if reading.labels:
            tracks.info["label"][born] = np.where(exists[born], labels[born], "")
    work.keep(count, exists)


def _is_on_a_target(work: ScanUpdate, reading: Reading, places: Places) -> Array:
    """(J,): whether an anonymous detection may be one more of a large target's."""
    info, d, size = work.tracks.info, work.parameters.d, work.parameters.target_size
    present = (info["confirmed"] & (info["log_odds"] > 0))[work.tracks.owner]
    if not size or not present.any():
        return np.zeros(len(places.found), dtype=bool)
    offset = places.position[:, None] - work.tracks.mean[present, :d]
    near = (np.linalg.norm(offset, axis=-1) < size).any(axis=1)
    return near & (np.array(reading.labels) == "") if reading.labels else near
