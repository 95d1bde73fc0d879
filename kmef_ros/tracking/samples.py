"""`update: weights` and `update: kernel`, which exchange the paper's Γ and ξ on shared samples.

Only the followed track has samples. Association, initiation and the life cycle see its moments, as
for any track; only the prediction and the update work on the samples.
"""

from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.ensemble import Ensemble, Information
from kmef_ros.filter.gaussian import whitening
from kmef_ros.filter.kernel_update import KernelUpdate
from kmef_ros.filter.sampling import rng_for
from kmef_ros.filter.settings import FilterSettings
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.models.measurement import wrap
from kmef_ros.tracking.batch import Batch
from kmef_ros.tracking.parameters import Parameters

_FIRST_DRAW, _RESAMPLING = 1, 3  # keep these draws apart from the step's process noise


class SampleUpdate:
    def __init__(self, settings: FilterSettings, parameters: Parameters) -> None:
        from kmef_ros.filter.weights import WeightsUpdate  # Brings in SciPy, which is slow.

        self.rule = (
            KernelUpdate(settings, parameters.d, parameters.gate)
            if settings.update == "kernel"
            else WeightsUpdate(settings, parameters.layout.sampling)
        )
        self.takes_one_detection = settings.update == "kernel"
        self._parameters = parameters

    def drawn(self, table: Table) -> Table:
        """With samples of the followed track, drawn afresh if anything but `update` changed it."""
        track, parameters = table.followed_index, self._parameters
        if track is None or table.tracks.sizes[track] > len(parameters.modes):
            return replace(table, ensembles=())
        _, means, covariances = table.tracks.state_of(track)
        if np.array_equal(means, [each.moments[0] for each in table.ensembles]):
            return table
        rng = rng_for(parameters.seed, 0 if table.waiting else table.step, _FIRST_DRAW)
        ensembles = tuple(
            self.rule.start(mean, covariance, parameters.layout.samples, rng)
            for mean, covariance in zip(means, covariances, strict=True)
        )
        return replace(table, ensembles=ensembles)

    def predict(self, prediction: Table, mixed: Tracks, dt: float) -> Table:
        """Moves the samples too. `mixed` are the tracks as they set out."""
        track, parameters = prediction.followed_index, self._parameters
        if track is None or not prediction.ensembles:
            return prediction
        rng, several = rng_for(parameters.seed, prediction.step), len(parameters.modes) > 1
        starts = zip(
            prediction.ensembles, parameters.modes, *mixed.state_of(track)[1:], strict=True
        )
        moved = [
            self.rule.predict(each, (mean, covariance) if several else None, model, dt, rng)
            for each, model, mean, covariance in starts
        ]
        _set_moments(prediction.tracks, track, moved)
        return replace(prediction, ensembles=tuple(moved))

    def information(
        self,
        prediction: Table,
        tracks: Tracks,
        batch: Batch,
        rows: slice,
        readings: Array,
        noise: Array,
    ) -> tuple[Information, ...]:
        """Γ and ξ of some `rows` of a batch, whose equivalent readings (N, C, Q) of `tracks` have
        that `noise` (N, C, Q, Q)."""
        found = np.flatnonzero(tracks.info["name"] == prediction.followed)
        parts = []
        for index, ensemble in enumerate(prediction.ensembles if len(found) else ()):
            component, weights = tracks.starts[found[0]] + index, ensemble.weights
            expected = batch.part(rows).expected(ensemble.samples)
            for column in batch.angles:
                if self.takes_one_detection:  # The cut then lies where the target is least likely.
                    read = readings[rows, component, column, None]
                    expected[:, column] = read + wrap(expected[:, column] - read)
                else:
                    _unwrap(expected[:, column], weights)
            mean = expected @ weights
            centred = expected - mean[..., None]
            predicted = mean + centred @ self.rule.mean_weights(ensemble)
            innovation = batch.wrapped(readings[rows, component] - predicted)
            whiten = whitening(noise[rows, component])[0]
            factor = (whiten @ centred * np.sqrt(weights)).reshape(-1, len(weights)).T
            parts.append(Information(factor, factor @ (whiten @ innovation[..., None]).ravel()))
        return tuple(parts)

    def update(
        self, prediction: Table, tracks: Tracks, parts: tuple[Information, ...]
    ) -> tuple[Ensemble, ...]:
        """The posterior ensembles, whose moments replace the followed track's in `tracks`."""
        track = prediction.followed_index
        if track is None or not parts:
            return prediction.ensembles
        rng = rng_for(self._parameters.seed, prediction.step, _RESAMPLING)
        both = zip(prediction.ensembles, parts, strict=True)
        ensembles = [self.rule.correct(each, part, rng) for each, part in both]
        _set_moments(tracks, track, ensembles)
        return tuple(ensembles)


def _set_moments(tracks: Tracks, track: int, ensembles: list[Ensemble]) -> None:
    rows = tracks.components(track)
    tracks.mean[rows] = [each.moments[0] for each in ensembles]
    tracks.covariance[rows] = [each.moments[1] for each in ensembles]


def _unwrap(angles: Array, weights: Array) -> None:
    """Put each row (m,) about its circular mean, so that samples across ±π are in one piece."""
    if np.abs(angles - angles[:, :1]).max() > np.pi / 2:
        middle = np.arctan2(np.sin(angles) @ weights, np.cos(angles) @ weights)[:, None]
        angles[:] = middle + wrap(angles - middle)
