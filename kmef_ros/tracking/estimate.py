"""What a tracker reports for one step."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.ensemble import Ensemble
from kmef_ros.filter.gaussian import merged, sigmoid
from kmef_ros.filter.posterior import Posterior
from kmef_ros.filter.sampling import rng_for
from kmef_ros.filter.table import Table
from kmef_ros.tracking import contradiction
from kmef_ros.tracking.life_cycle import TrackStatus, statuses
from kmef_ros.tracking.parameters import Parameters

_POSTERIOR = 2  # keeps these draws apart from the filter's own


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
    _index: int = field(repr=False)
    _parameters: Parameters = field(repr=False)

    @property
    def step(self) -> int:
        return self._table.step

    @property
    def track(self) -> int:
        """The track's id: the same on every node, and never given to another track."""
        return int(self._table.tracks.info["number"][self._index])

    @property
    def label(self) -> str:
        """What the sensors call the target; empty if they do not know."""
        return str(self._table.tracks.info["label"][self._index])

    @property
    def existence(self) -> float:
        """The probability that the target exists."""
        return float(sigmoid(self._table.tracks.info["log_odds"][self._index]))

    @property
    def state_names(self) -> tuple[str, ...]:
        """What each column of `posterior.samples` is."""
        return self._parameters.layout.names + self._table.biases.names

    @cached_property
    def posterior(self) -> Posterior:
        weight = self._table.tracks.state_of(self._index)[0]
        ensembles = ensembles_of(self._table, self._index, self._parameters)
        if any(each.density for each in ensembles):
            rng = rng_for(self._parameters.seed, self.step, _POSTERIOR)
            ensembles = tuple(each.representative(rng) for each in ensembles)
        shares = [share * each.weights for share, each in zip(weight, ensembles, strict=True)]
        samples = np.concatenate([each.samples for each in ensembles])
        return Posterior(samples, np.concatenate(shares), self.state_names)

    @property
    def position(self) -> Array:
        """x, y, z. In 2D z is the network's `height`."""
        return self._position_of(self._moments[0])

    @property
    def velocity(self) -> Array:
        d = self._parameters.d
        return np.array((*self._moments[0][d : 2 * d].tolist(), 0.0)[:3])

    @cached_property
    def covariance(self) -> Array:
        """(6, 6) over x, y, z, vx, vy, vz. In 2D the rows of z and vz are 0: not estimated."""
        return self._covariance_of(self._moments[1])

    @property
    def biases(self) -> dict[str, tuple[float, float]]:
        """Mean and standard deviation of each estimated bias, by "<sensor>/<bias>"."""
        if not len(biases := self._table.biases):
            return {}
        values = zip(
            biases.mean.tolist(), np.sqrt(biases.covariance.diagonal()).tolist(), strict=True
        )
        return dict(zip(biases.names, values, strict=True))

    @property
    def ambiguous(self) -> bool:
        """Whether the target may be in one of several places. The mean then lies between them."""
        return bool(self._table.tracks.sizes[self._index] > len(self._parameters.modes))

    @cached_property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """The places where the target may be, likeliest first."""
        if self._table.tracks.sizes[self._index] == 1:
            return (Hypothesis(1.0, self.position, self.covariance[:3, :3].copy()),)
        modes = len(self._parameters.modes)
        weight, *moments = self._table.tracks.hypotheses_of(self._index, modes)
        found = zip(weight.tolist(), *moments, strict=True)
        return tuple(
            Hypothesis(share, self._position_of(mean), self._covariance_of(covariance)[:3, :3])
            for share, mean, covariance in sorted(found, key=lambda each: -each[0])
        )

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        weight, mean, covariance = self._table.tracks.state_of(self._index)
        return (mean[0], covariance[0]) if len(weight) == 1 else merged(weight, mean, covariance)

    def _position_of(self, mean: Array) -> Array:
        return np.array((*mean[: self._parameters.d].tolist(), self._parameters.layout.height)[:3])

    def _covariance_of(self, covariance: Array) -> Array:
        d = self._parameters.d
        full = np.zeros((2, 3, 2, 3))
        full[:, :d, :, :d] = covariance[: 2 * d, : 2 * d].reshape(2, d, 2, d)
        return full.reshape(6, 6)


@dataclass(frozen=True, eq=False)
class TrackSet:
    """Every track at time `t`, by rising id, as one node holds them."""

    t: float
    node: str
    sensors_fused: int
    tracks: tuple[Estimate, ...]
    followed: Estimate | None  # the one of them that `<sensor>/pose` follows


def stacked(estimates: Sequence[Estimate]) -> Array:
    """(T, 43): each one's existence, position, velocity and covariance, far faster than in turn."""
    numbers, end = np.zeros((len(estimates), 43)), 0
    for table, run in itertools.groupby(estimates, lambda each: each._table):
        indices = [each._index for each in run]
        parameters, own = estimates[end]._parameters, numbers[end : (end := end + len(indices))]
        mean, covariance = table.tracks.moments(2 * parameters.d)
        axes = np.array([*range(parameters.d), *range(3, 3 + parameters.d)])
        own[:, 0] = sigmoid(table.tracks.info["log_odds"][indices])
        own[:, 3] = parameters.layout.height
        own[:, 1 + axes], own[:, 7 + 6 * axes[:, None] + axes] = mean[indices], covariance[indices]
    return numbers


def ensembles_of(table: Table, track: int, parameters: Parameters) -> tuple[Ensemble, ...]:
    """Samples of each of a track's components: the filter's own, or else drawn from its moments."""
    if table.ensembles and track == table.followed_index:
        return table.ensembles
    _, mean, covariance = table.tracks.state_of(track)
    rng, layout = rng_for(parameters.seed, table.step, _POSTERIOR), parameters.layout
    count = max(layout.samples, mean.shape[1] + 1)
    return tuple(
        Ensemble.drawn(centre, spread, count, layout.sampling, rng)
        for centre, spread in zip(mean, covariance, strict=True)
    )


def report(
    table: Table, node: str, sensors_fused: int, settled: int, parameters: Parameters
) -> TrackSet:
    """The tracks that have a number; among many, only once it is final. A prior is not reported
    until there is a detection."""
    t, numbers = table.step * parameters.period, table.tracks.info["number"]
    if parameters.many:
        numbers = numbers * table.tracks.is_settled(settled)
    shown = [] if table.waiting else sorted((n, i) for i, n in enumerate(numbers.tolist()) if n)
    status = statuses(table, settled, parameters) if shown else []
    table = contradiction.widened(table, parameters.d)
    tracks = {
        i: Estimate(t, node, status[i], sensors_fused, table, i, parameters) for _, i in shown
    }
    own = -1 if table.followed_index is None else table.followed_index
    return TrackSet(t, node, sensors_fused, tuple(tracks.values()), tracks.get(own))


def reported(tracks: TrackSet, parameters: Parameters) -> tuple[Estimate, ...]:
    """Those that `targets` asks for."""
    if parameters.many:
        return tracks.tracks
    return (tracks.followed,) if tracks.followed else ()
