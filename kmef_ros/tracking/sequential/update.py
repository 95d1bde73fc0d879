"""Updates the tracks by one scan at a time, with no Γ and ξ in between."""

from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter import evidence
from kmef_ros.filter.evidence import Reading
from kmef_ros.filter.gaussian import informed, mahalanobis, placed
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import MAX_TRACKS
from kmef_ros.tracking import mirror
from kmef_ros.tracking.association import (
    Association,
    associate,
    equivalent_reading,
    information,
    label_scores,
)
from kmef_ros.tracking.batch import Batch
from kmef_ros.tracking.initiation import birth
from kmef_ros.tracking.initiation.single import Places
from kmef_ros.tracking.life_cycle import reweighted
from kmef_ros.tracking.linearisation import Linearisation, linearise
from kmef_ros.tracking.parameters import Parameters
from kmef_ros.tracking.sensor import visibility

# However long a sensor's errors persist, its detections in so many steps count as one fresh sign
# that the target exists.
_PERSISTENCE = 5.0
_UNMOVED = 1e-12  # a share of the scan that would change a track by no more than rounding
_SURE = 0.95  # the association probability at which a track takes a detection's label


class ScanUpdate:
    """One step's work. `tracks` and their `tallies` (T, 4) change in place, and only ever grow."""

    def __init__(
        self, prediction: Table, tracks: Tracks, tallies: Array, parameters: Parameters
    ) -> None:
        self.tracks, self.tallies, self.shed = tracks, tallies, 0
        self.unexplained: Sequence[Reading] = prediction.unexplained
        self.step, self.biases, self.parameters = prediction.step, prediction.biases, parameters
        self.postponed: dict[int, set[int]] = {}  # by origin: tracks too wide for its scans

    def update(
        self, reading: Reading, chosen: Array, places: Places | None = None, postpone: bool = False
    ) -> tuple[Array, Array]:
        """Updates the `chosen` tracks. Gives the probability that they explain each detection, and
        its clutter density with their claims on it."""
        count, parameters = len(reading.values), self.parameters
        if not count and reading.view is None:
            chosen = chosen & (self.tracks.info["seen_by"] == birth.mark_of(reading)).any(axis=1)
        if reading.labels and all(reading.labels):  # It says nothing of the tags that it lacks.
            labels = self.tracks.info["label"]
            chosen = chosen & ((labels[:, None] == (*reading.labels, "")).any(axis=1))
        if not chosen.any():
            return np.zeros(count), reading.clutter
        batch, tracks = Batch.of([reading], self.step, parameters), self.tracks.where(chosen)
        indices, rows = chosen.nonzero()[0], self.tracks.by_component(chosen).nonzero()[0]
        linear = linearise(batch, tracks.mean, tracks.covariance, self.biases.names)
        curved, allowed = linear.is_curved(batch.weight)[0], None
        if not parameters.iterate:
            curved &= ~tracks.info["confirmed"][tracks.owner]
        if curved.any() and places is not None:
            linear = self._about_places(batch, linear, tracks, curved, places)
        elif curved.any() and postpone:
            allowed = tracks.total(curved.astype(int))[None] == 0
            self.postponed.setdefault(reading.origin, set()).update(indices[~allowed[0]].tolist())

        association = associate(batch, linear, tracks, allowed)
        if places is not None:  # Half an update would leave a wide track as wide, and displaced.
            association.shares[:, curved] = association.shares[:, curved] > 0.5
        hits = association.probability[0].sum(axis=1)
        seen = association.shares[0].sum(axis=1)
        if seen.max() > 1e-3:
            innovation, noise = equivalent_reading(batch, linear, tracks.covariance, association)
            if places is None and parameters.iterate and curved.any():
                noise = noise + linear.repeated_error(tracks.covariance) * curved[:, None, None]
            gamma, xi = information(linear, innovation, noise)
            own = (seen > _UNMOVED).nonzero()[0]
            moments = informed(tracks.mean[own], tracks.covariance[own], gamma[0, own], xi[0, own])
            self.tracks.mean[rows[own]], self.tracks.covariance[rows[own]] = moments
        scores, least = self.scores(batch, tracks, association.likelihood)
        self.tracks.weight[rows], ratio = reweighted(tracks, scores[0])
        self.tracks.info["log_odds"][chosen] += np.maximum(ratio, least[0])
        counts = hits, hits * reading.interval, label_scores(batch, tracks, association)[0]
        self.tallies[indices, evidence.HITS :] += np.array(counts).T
        if reading.labels:
            self._name(reading, indices, association)
        if len(hit := indices[seen[tracks.starts] + hits > 0.5]):
            self.note_hits(reading, hit)
        claims = association.claims[0, :, :count].sum(axis=0)
        return association.probability[0, :, :count].sum(axis=0), reading.clutter_with(claims)

    def scores(self, batch: Batch, tracks: Tracks, likelihood: Array) -> tuple[Array, Array]:
        """From the scans' `likelihood` (N, C) if each component is visible: their log-likelihood
        ratios, and the least (N, T) that each may add to a track's log-odds.

        The chance that a sensor can see a track is found without the memory that only it has.
        """
        period, readings = self.parameters.period, batch.readings
        marks = np.array([birth.mark_of(each) for each in readings])
        vouched = (tracks.info["seen_by"] == marks[:, None, None]).any(axis=-1)
        weights = [max(r.weight, min(r.interval / period, 1.0) / _PERSISTENCE) for r in readings]
        pace = [period * w / max(r.interval, 1e-9) for w, r in zip(weights, readings, strict=True)]
        scans = np.array(pace)[:, None] * (self.step - tracks.info["born"])
        visible = tracks.by_component(visibility.guessed(vouched, scans), 1)
        scores = np.log(1 - visible + visible * likelihood ** np.array(weights)[:, None])
        return scores, np.where(vouched | batch.declared[:, None], -np.inf, 0.0)

    def note_hits(self, reading: Reading, hit: Array) -> None:
        info, mark = self.tracks.info, birth.mark_of(reading)
        new = hit[(info["seen_by"][hit] != mark).all(axis=1)]
        info["seen_by"][new, 1:] = info["seen_by"][new, :-1]
        info["seen_by"][new, 0] = mark
        if info["mirror"][hit].any():
            info["mirror"][hit[~mirror.is_blind(reading, info["mirror"][hit])]] = 0.0
        if reading.mirror is not None:
            single = hit[self.tracks.sizes[hit] == len(self.parameters.modes)]
            near = mirror.is_near(self.tracks, reading.mirror, self.parameters)
            for track in single[near[single]].tolist():
                self.tracks = mirror.split(self.tracks, track, reading.mirror, self.parameters)

    def append(self, tracks: Tracks) -> None:
        self.tracks = Tracks.joined([self.tracks, tracks])
        self.tallies = np.concatenate((self.tallies, np.zeros((len(tracks), evidence.TALLIES))))

    def keep(self, count: int, chosen: Array) -> None:
        """The first `count` tracks, and those of the `chosen` new ones that there is room for."""
        names, new = self.tracks.info["name"].tolist(), chosen[count:].nonzero()[0].tolist()
        taken = set(names[:count])
        for index in new:
            # Within a step there is room for twice the limit; the life cycle then sheds the rest.
            if names[count + index] in taken or len(taken) >= 2 * MAX_TRACKS:
                chosen[count + index], self.shed = False, self.shed + 1
            else:
                taken.add(names[count + index])
        if len(taken) < len(names):
            self.tracks, self.tallies = self.tracks.where(chosen), self.tallies[chosen]

    def _about_places(
        self, batch: Batch, linear: Linearisation, tracks: Tracks, curved: Array, places: Places
    ) -> Linearisation:
        """With each curved component linearised about where its likeliest detection puts it."""
        d, mean, covariance = self.parameters.d, tracks.mean.copy(), tracks.covariance.copy()
        offset = places.position - mean[curved, None, :d]
        fit = mahalanobis(offset, covariance[curved, None, :d, :d] + places.noise)[1]
        possible = places.found & np.ones(fit.shape, dtype=bool)
        if batch.labels is not None:
            own = tracks.info["label"][tracks.owner[curved], None]
            possible &= (own == batch.labels[0]) | (own == "") | (batch.labels[0] == "")
        best = np.where(possible, fit, -np.inf).argmax(axis=1)
        mean[curved], covariance[curved] = placed(
            mean[curved], covariance[curved], places.position[best], places.noise[best]
        )
        again = linearise(batch, mean, covariance, self.biases.names, linear.in_view)
        return again.shifted(tracks.mean - mean)

    def _name(self, reading: Reading, indices: Array, association: Association) -> None:
        labels = self.tracks.info["label"]
        for track, detection in zip(*np.nonzero(association.probability[0] > _SURE), strict=True):
            if not labels[indices[track]] and reading.labels[detection] not in labels:
                labels[indices[track]] = reading.labels[detection]
