"""What a tracker reports for one step."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.matrix import Matrix, from_array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.paper.ensemble import Ensemble
from kmef_ros.paper.posterior import Posterior
from kmef_ros.paper.sampling import rng_for
from kmef_ros.tracker.classes import class_probabilities
from kmef_ros.tracker.disagreement import added_variance
from kmef_ros.tracker.existence import is_doubtful, is_overdue
from kmef_ros.tracker.following import FIRST_HITS
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.reporting import as_reported, existence_of, rows_of
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Track
from kmef_ros.tracker.watching import Watch

_COASTING_AFTER = 1.0  # seconds without a detection, and at least two scans
_POSTERIOR = 2  # keeps these draws apart from the filter's own


class TrackStatus(str, enum.Enum):
    TENTATIVE = "tentative"  # just started, and could be wrong
    CONFIRMED = "confirmed"
    COASTING = "coasting"  # no reading has supported it lately; the estimate is a prediction
    LOST = "lost"  # none has for `lost_after` seconds or, among many, its place is not known


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One place where the target may be: position (3,) and its covariance (3, 3)."""

    probability: float
    position: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """The mean and covariance of the whole posterior at time `t`, as one node holds it."""

    t: float
    node: str
    status: TrackStatus
    sensors_fused: int  # sensors whose readings went into this step
    _table: Table = field(repr=False)
    _track: Track = field(repr=False)
    _parameters: Parameters = field(repr=False)

    @property
    def step(self) -> int:
        return self._table.step

    @property
    def track(self) -> int:
        """The track's id: the same on every node, and not given again in one run of the network.
        The one target of `targets: one` is reported before it has an id, and this is then 0."""
        return self._track.id

    @property
    def label(self) -> str:
        """What the sensors call the target; empty if they do not know."""
        return self._track.label

    @property
    def classes(self) -> dict[str, float]:
        """The probability of each class that a sensor has given it, likeliest first. What they
        leave of 1 is that of any other class."""
        return class_probabilities(self._track.classes)

    @property
    def class_name(self) -> str:
        """The likeliest of `classes`; empty if no sensor has given one."""
        return next(iter(self.classes), "")

    @property
    def length(self) -> float | None:
        """Metres along its `heading`; None until a sensor has measured its size."""
        return None if self._track.extent is None else self._track.extent.mean.get(0, 0)

    @property
    def width(self) -> float | None:
        return None if self._track.extent is None else self._track.extent.mean.get(1, 0)

    @property
    def heading(self) -> float | None:
        """Radians anticlockwise from +x; None until it has moved, or a sensor has given one."""
        return self._track.heading if self._track.has_heading else None

    @property
    def existence(self) -> float:
        """The probability that the target exists."""
        return existence_of(self._track)

    @property
    def sensors(self) -> tuple[str, ...]:
        """Those that have detected it in the second up to its latest detection, by name. The sums
        of `tree` and `average` do not say that, so with those methods it may be empty."""
        steps, parameters = self._track.detected_by, self._parameters
        since = max(steps.values(), default=0) - _COASTING_AFTER / parameters.period
        return tuple(sorted([parameters.name_of(x) for x, step in steps.items() if step > since]))

    @property
    def state_names(self) -> tuple[str, ...]:
        """What each column of `posterior.samples` is."""
        return self._parameters.layout.names + tuple(self.biases)

    @cached_property
    def posterior(self) -> Posterior:
        weight, ensembles = ensembles_of(self._table, self._track, self._parameters)
        if any(each.density for each in ensembles):
            rng = rng_for(self._parameters.seed, self.step, _POSTERIOR)
            ensembles = tuple(each.representative(rng) for each in ensembles)
        shares = [share * each.weights for share, each in zip(weight, ensembles, strict=True)]
        samples = np.concatenate([each.samples for each in ensembles])
        return Posterior(samples, np.concatenate(shares), self.state_names)

    @property
    def position(self) -> Array:
        """x, y, z. In 2D z is the network's `height`."""
        return np.array(self._position_of(self._state))

    @property
    def velocity(self) -> Array:
        return np.array(self._velocity())

    @cached_property
    def covariance(self) -> Array:
        """(6, 6) over x, y, z, vx, vy, vz. In 2D the rows of z and vz are 0: not estimated."""
        return self._covariance_of(self._state)

    @property
    def biases(self) -> dict[str, tuple[float, float]]:
        """Mean and standard deviation of each estimated bias, by "<sensor>/<bias>"."""
        known, found = self._table.biases, {}
        for place in known.layout.declared:
            moments = float(known.mean[place]), float(known.covariance[place, place]) ** 0.5
            found[known.layout.entries[place].name] = moments
        return found

    @property
    def ambiguous(self) -> bool:
        """Whether the target may be in one of several places. The mean then lies between them."""
        return len(self._track.components) > 1

    @cached_property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """The places where the target may be, likeliest first."""
        if not self.ambiguous:
            return (Hypothesis(1.0, self.position, self.covariance[:3, :3].copy()),)
        biases = from_array(self._table.biases.covariance)
        return tuple(
            Hypothesis(x.weight, np.array(self._position_of(x)), self._covariance_of(x)[:3, :3])
            for x in (each.marginal(biases) for each in self._reported.components)
        )

    @cached_property
    def _state(self) -> Gaussian:
        return self._reported.marginal(from_array(self._table.biases.covariance))

    @property
    def _reported(self) -> Track:
        return as_reported(self._track, self._parameters)

    def _position_of(self, state: Gaussian) -> list[float]:
        return [*state.mean.values()[: self._parameters.d], self._parameters.height][:3]

    def _velocity(self) -> list[float]:
        d = self._parameters.d
        return [*self._state.mean.values()[d : 2 * d], 0.0][:3]

    def _covariance_of(self, state: Gaussian) -> Array:
        added = _added_variance(self._table, self._track)
        return state.in_space(self._parameters.d, added).to_array()


@dataclass(frozen=True, eq=False)
class TrackSet:
    """Every track at time `t`, by rising id, as one node holds them."""

    t: float
    node: str
    sensors_fused: int
    tracks: tuple[Estimate, ...]
    followed: Estimate | None  # the one of them that `<sensor>/pose` follows
    _source: "Source | None" = field(default=None, repr=False)


class Source(NamedTuple):
    """What a `TrackSet` was made from, which its events and its zones need."""

    table: Table
    parameters: Parameters
    awaited: int  # steps whose evidence is still on its way
    epoch: int  # the step of the latest reset
    watches: Mapping[int, Watch]  # the table's, or later ones that it has yet to take in

    def live_watches(self) -> dict[int, Watch]:
        """Those that still hold, of sensors that are not retired."""
        since, retired = self.table.step - self.awaited, self.table.control.retired
        return {
            key: x for key, x in self.watches.items() if x.until >= since and key not in retired
        }


def is_watched(step: TrackSet) -> bool:
    """Whether any sensor has a zone in view."""
    return step._source is not None and any(x.seen for x in step._source.live_watches().values())


def stacked(estimates: Sequence[Estimate]) -> Array:
    """(T, 43): each one's existence, position, velocity and covariance. They are of one step."""
    if not estimates:
        return np.empty((0, 43))
    table, tracks = estimates[0]._table, [each._track for each in estimates]
    added = [_added_variance(table, each) for each in tracks]
    covariance = from_array(table.biases.covariance)
    return rows_of(tracks, added, covariance, estimates[0]._parameters).to_array()


def extent_of(estimate: Estimate) -> tuple[float, float, list[float]]:
    """Its length and width, and their covariance, flat. Until a sensor has measured them, they are
    the network's `target_size`, which may be 0, and the covariance is zeros."""
    if (extent := estimate._track.extent) is None:
        return estimate._parameters.target_size, estimate._parameters.target_size, [0.0] * 4
    return extent.mean.get(0, 0), extent.mean.get(1, 0), extent.covariance.values()


def ensembles_of(
    table: Table, track: Track, parameters: Parameters
) -> tuple[list[float], tuple[Ensemble, ...]]:
    """Weights and samples of a track's parts: the filter's own, or else drawn from its moments."""
    added = _added_variance(table, track)
    if table.ensembles and track.key == table.followed and not added:
        return [each.weight for each in track.components[0].modes], table.ensembles
    rng, layout = rng_for(parameters.seed, table.step, _POSTERIOR), parameters.layout
    n, position = parameters.n, np.arange(parameters.d)
    shown = [*range(n), *(n + each for each in table.biases.layout.declared)]
    weights, ensembles, count = [], [], max(layout.samples, len(shown) + 1)
    for component in as_reported(track, parameters).components:
        for mode in [component.state] if parameters.has_levels else component.modes:
            mean, covariance = with_all_biases(mode, component.sensitivity, table)
            covariance[position, position] += added
            moments = mean[shown], covariance[np.ix_(shown, shown)]
            weights.append(component.weight * (1.0 if parameters.has_levels else mode.weight))
            ensembles.append(Ensemble.drawn(*moments, count, layout.sampling, rng))
    return weights, tuple(ensembles)


def with_all_biases(state: Gaussian, sensitivity: Matrix, table: Table) -> tuple[Array, Array]:
    """The mean and covariance of the state and the table's biases together."""
    mean, covariance, biases = state.mean.to_vector(), state.covariance.to_array(), table.biases
    if not len(biases):
        return mean, covariance
    slopes = np.concatenate((sensitivity.to_array(), np.eye(len(biases))))
    joint = slopes @ biases.covariance @ slopes.T
    joint[: len(mean), : len(mean)] += covariance
    return np.concatenate((mean, biases.mean)), joint


def status_of(
    track: Track, step: int, many: bool, parameters: Parameters, awaited: int = 0
) -> TrackStatus:
    """A track has not gone unseen in the latest steps, whose evidence is still `awaited`."""
    is_new = not track.confirmed or (not many and track.hits < FIRST_HITS)
    if track.last_located < step - awaited or track.log_odds < 0 or track.signal < 0:
        if is_overdue(track, step, parameters) or (many and is_doubtful(track, parameters)):
            return TrackStatus.LOST
        unseen = step - track.last_hit
        is_quiet = unseen * parameters.period >= _COASTING_AFTER
        if is_quiet and track.scans_in(unseen, parameters.period) > 1.99 and not (many and is_new):
            return TrackStatus.COASTING
    return TrackStatus.TENTATIVE if is_new else TrackStatus.CONFIRMED


def report(
    table: Table,
    node: str,
    fused: int,
    many: bool,
    parameters: Parameters,
    awaited: int = 0,
    epoch: int = 0,
    watches: Mapping[int, Watch] | None = None,
) -> TrackSet:
    """The tracks that have an id, and the one target even without. A prior is not reported until
    there is a detection."""
    t, found, followed = table.step * parameters.period, {}, None
    table = table.without_rounds()
    for track in () if table.waiting else table.tracks:
        if track.id or (not many and track.key == table.followed):
            status = status_of(track, table.step, many, parameters, awaited)
            found[track.id] = Estimate(t, node, status, fused, table, track, parameters)
            followed = found[track.id] if track.key == table.followed else followed
    tracks = tuple([found[each] for each in sorted(found)])
    source = Source(table, parameters, awaited, epoch, watches or table.watches)
    return TrackSet(t, node, fused, tracks, followed, source)


def reported(tracks: TrackSet, many: bool) -> tuple[Estimate, ...]:
    """Those that `targets` asks for."""
    if many:
        return tracks.tracks
    return (tracks.followed,) if tracks.followed else ()


def _added_variance(table: Table, track: Track) -> float:
    return added_variance(table) if track.key == table.followed else 0.0
