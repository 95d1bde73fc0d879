"""`update: weights` and `update: kernel`, which exchange the paper's Γ and ξ on shared samples.

Only the followed track has samples. Association, initiation and existence see its moments, as for
any track; only the prediction and the update work on the samples.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.matrix import from_array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.models.measurement import wrap
from kmef_ros.paper.ensemble import Ensemble, Information
from kmef_ros.paper.kernel_update import KernelUpdate
from kmef_ros.paper.sampling import rng_for
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.prediction import Predictor
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.rounds import Rounds
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.site import Site
from kmef_ros.tracker.stacked import Stack
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Component, Track

_FIRST_DRAW, _RESAMPLING = 1, 3  # keep these draws apart from the step's process noise


class SampleUpdate:
    def __init__(self, settings: FilterSettings, parameters: Parameters) -> None:
        from kmef_ros.paper.weights import WeightsUpdate  # Brings in SciPy, which is slow.

        self.rule = (
            KernelUpdate(settings, parameters.d, settings.gate or 0.999)
            if settings.update == "kernel"
            else WeightsUpdate(settings, parameters.layout.sampling)
        )
        self._takes_one_detection, self._parameters = settings.update == "kernel", parameters

    def drawn(self, table: Table) -> Table:
        """With samples of the followed track, drawn afresh if anything but `update` changed it."""
        track, parameters = table.followed_track, self._parameters
        modes = track.components[0].modes if track and len(track.components) == 1 else []
        if len(modes) != len(parameters.models):
            return replace(table, ensembles=())
        states = [(each.mean.to_vector(), each.covariance.to_array()) for each in modes]
        if np.array_equal([x for x, _ in states], [x.moments[0] for x in table.ensembles]):
            return table
        rng = rng_for(parameters.seed, 0 if table.waiting else table.step, _FIRST_DRAW)
        count = parameters.layout.samples
        return replace(table, ensembles=tuple(self.rule.start(*x, count, rng) for x in states))

    def predict(
        self, table: Table, tracks: Sequence[Track], predictor: Predictor, step: int
    ) -> tuple[Ensemble, ...]:
        """The table's samples, moved. Their moments replace those of the predicted `tracks`."""
        if not table.ensembles:
            return ()
        rng, models, moved = rng_for(self._parameters.seed, step), predictor.parameters.models, []
        for each in zip(table.ensembles, models, predictor.planned[table.followed][0], strict=True):
            ensemble, model, move = each
            mixed = move.start.mean.to_vector(), move.start.covariance.to_array()
            start = mixed if len(models) > 1 else None
            moved.append(self.rule.predict(ensemble, start, model, predictor.dt, rng))
        _set_moments(tracks, table.followed, moved)
        return tuple(moved)

    def information(self, prediction: Table, sensor: LocalSensor) -> tuple[Information, ...]:
        """Γ and ξ of the sensor's first round, on each ensemble."""
        found = [
            (offer.reading, site)
            for offer, association in zip(sensor.offers, sensor.first_round(), strict=True)
            for site in association.rivals
            if site.factor.key == prediction.followed
        ]
        t = prediction.step * self._parameters.period
        return tuple(
            Information.total([self._part(each, *pair, t) for pair in found]).compressed()
            for each in (prediction.ensembles if found else ())
        )

    def update(
        self,
        prediction: Table,
        tracks: Sequence[Track],
        rounds: Rounds,
        parts: tuple[Information, ...],
    ) -> tuple[Ensemble, ...]:
        """The posterior ensembles, whose moments replace the followed track's in `tracks`. There
        are none if it has taken a detection that was passed on, and so is not in the `parts`."""
        sites = (site for each in rounds.scans for site in each.rivals if site.is_passed_on)
        if any(each.factor.key == prediction.followed and each.hits > 0.5 for each in sites):
            return ()
        ensembles = prediction.ensembles
        if parts:
            rng = rng_for(self._parameters.seed, prediction.step, _RESAMPLING)
            both = zip(ensembles, parts, strict=True)
            ensembles = tuple(self.rule.correct(each, part, rng) for each, part in both)
        _set_moments(tracks, prediction.followed, ensembles)
        return ensembles

    def _part(self, ensemble: Ensemble, reading: Reading, site: Site, t: float) -> Information:
        stack = Stack([reading], np.array([max(t - reading.t, 0.0)]), self._parameters)
        (read, whiten), weights = self._equivalent(reading, site), ensemble.weights
        expected = stack.expected(ensemble.samples)[0]
        for column in stack.angles:
            if self._takes_one_detection:  # The cut then lies where the target is least likely.
                expected[column] = read[column] + wrap(expected[column] - read[column])
            else:
                _unwrap(expected[column], weights)
        mean = expected @ weights
        centred = expected - mean[:, None]
        innovation = stack.wrapped(read - mean - centred @ self.rule.mean_weights(ensemble))
        factor = (whiten @ centred * np.sqrt(weights)).T
        return Information(factor, factor @ whiten @ innovation)

    def _equivalent(self, reading: Reading, site: Site) -> tuple[Array, Array]:
        """The one Gaussian reading that does what the site does, and what whitens its noise. For a
        belief that is not Gaussian, it is the likeliest detection as it was read."""
        best = max(site.candidates, key=lambda each: each.probability)
        read, std = reading.values.to_array()[best.detection], site.factor.std.to_vector()
        noise = std.copy()
        if (column := reading.quantities.difference) >= 0:  # The reference's error is its own here.
            noise[column] = max(noise[column], reading.std.get(column, 0))
        if self._takes_one_detection:
            return read, np.diag((reading.weight * (best.probability > 0.5)) ** 0.5 / noise)
        axes, precision = site.axes.to_array(), site.precision.to_vector()
        innovation = axes @ (site.pull.to_vector() / np.maximum(precision, 1e-30))
        read = read + std * (innovation - best.innovation.to_vector())
        return read, np.sqrt(precision)[:, None] * axes.T / noise


def _set_moments(tracks: Sequence[Track], key: int, ensembles: Sequence[Ensemble]) -> None:
    for track in tracks:
        if track.key == key and ensembles:
            old = track.components[0]
            modes = [
                Gaussian(mode.weight, from_array(x.moments[0]), from_array(x.moments[1]))
                for mode, x in zip(old.modes, ensembles, strict=True)
            ]
            track.components = [Component(1.0, modes, old.sensitivity)]


def _unwrap(angles: Array, weights: Array) -> None:
    """Put them about their circular mean, so that samples across ±π are in one piece."""
    if np.abs(angles - angles[0]).max() > np.pi / 2:
        middle = np.arctan2(np.sin(angles) @ weights, np.cos(angles) @ weights)
        angles[:] = middle + wrap(angles - middle)
