"""One scan's factor on one belief, and the Gaussian that stands for it: a site, in the terms of
expectation propagation (Minka 2001).

A site is always judged against the belief without its own part, which is the cavity. Its Gaussian
then gives the cavity the mean and variance that the mixture over candidates and errors would.
"""

from math import log, sqrt

from kmef_ros.gaussian.matrix import Matrix, identity, zeros
from kmef_ros.gaussian.mixture import bounded_exp
from kmef_ros.tracker.appearance import likeness
from kmef_ros.tracker.belief import Belief
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.description import Description
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.observation import SensorBiases

_IMPOSSIBLE: float = 1e-12  # the chance that a track was missed by the scan that began it
_SETTLED: float = 0.02  # a change in probabilities that is not worth another round


class Candidate:
    """A detection that may be the track's."""

    detection: int  # its index in the scan
    innovation: Matrix  # (Q, 1), against the prediction
    error: Matrix  # the same against the cavity, along the site's axes
    description: Description | None
    likeness: float  # of its class and size to the track's
    narrow: float  # its likelihood ratio if its error is of the usual kind,
    wide: float  # and if it is a wide one
    free: float  # the probability that the other tracks leave it to this one
    claim: float  # the odds that this track sets against any other use of it
    probability: float  # that it is the track's, if that exists

    def __init__(self, detection: int, innovation: Matrix) -> None:
        self.detection, self.innovation = detection, innovation
        self.free, self.claim, self.probability = 1.0, 0.0, 0.0
        self.description, self.likeness = None, 1.0


class Site:
    belief: Belief
    factor: Factor
    biases: SensorBiases | None
    candidates: list[Candidate]
    is_seed: bool  # the track exists only if its one candidate is its own
    is_passed_on: bool  # it was linearised on arrival
    pace: float  # the share of a step that its scan stands for
    miss: float
    log_likelihood: float
    absence: float  # the odds against the belief, by all but this site
    known_change: float  # the belief's `change` when the site was last set against its cavity
    is_new: bool  # its likelihoods are newer than its Gaussian
    hits: float  # the sum of its candidates' probabilities
    by_shared: Matrix  # (Q, K)
    slopes: Matrix  # (unknowns, Q)
    blur: Matrix  # (Q, 1): the variance that the biases' uncertainty adds
    axes: Matrix  # (Q, Q): along which the cavity's expected reading is uncorrelated
    variance: Matrix  # (Q, Q): a diagonal of that reading's variances
    offset: Matrix  # (Q, 1): its mean less the prediction's, along the axes
    precision: Matrix  # (Q, 1): of the Gaussian along each axis,
    pull: Matrix  # and that times its mean
    gamma: Matrix | None  # its part of the belief's
    xi: Matrix

    def __init__(self, belief: Belief, factor: Factor, biases: SensorBiases | None) -> None:
        self.belief, self.factor, self.biases, self.candidates = belief, factor, biases, []
        self.is_seed = self.is_passed_on = self.is_new = False
        self.known_change = -1.0
        self.miss, self.log_likelihood, self.hits, self.gamma = 1 - factor.chance, 0.0, 0.0, None
        if factor.detections:
            self._find_innovations()

    def make_seed(self, detection: int) -> bool:
        """Whether that detection was among its candidates."""
        for candidate in self.candidates:
            if candidate.detection == detection:
                self.candidates, self.is_seed, self.miss = [candidate], True, _IMPOSSIBLE
                return True
        return False

    def drop_candidates(self, taken: Matrix) -> None:
        """Those whose detections are marked in `taken` (J, 1)."""
        kept = []
        for candidate in self.candidates:
            if taken.get(candidate.detection, 0) == 0:
                kept.append(candidate)
        self.candidates = kept

    def enrol(self, scan: ScanFactors, period: float) -> None:
        """Tells the belief of itself. All of a belief's sites must do so before any is opened."""
        belief = self.belief
        belief.is_sought = belief.is_sought or self.factor.chance > 0
        if not self.candidates:
            self._set_log_likelihood(scan.credit * log(self.miss))
            return
        belief.sites += 1
        self.pace = min(scan.interval / period, 1.0)
        for each in self.factor.shared:
            if each not in belief.shared:
                belief.shared.append(each)

    def open(self) -> None:
        """Writes the factor in the belief's unknowns."""
        belief, factor = self.belief, self.factor
        q, n = factor.jacobian.rows, factor.jacobian.columns
        size = n + len(belief.shared)
        if belief.root is None:
            belief.root = belief.component.state.covariance.cholesky(0.0)
            belief.gamma, belief.xi = identity(size), zeros(size, 1)
        rows = factor.jacobian.times(belief.root)
        self.slopes = zeros(size, q)
        for i in range(q):
            for k in range(n):
                self.slopes.at[k * q + i] = rows.at[i * n + k]
            for k in range(len(factor.shared)):
                place: int = belief.shared.index(factor.shared[k])
                self.slopes.set(n + place, i, self.by_shared.get(i, k))

    def compare(self, scan: ScanFactors, with_prediction: bool, trusting: bool) -> None:
        """Finds each candidate's likelihood: against the cavity, or the bare prediction."""
        belief, q = self.belief, self.slopes.columns
        others = 0.0 if with_prediction else belief.log_likelihood - self.log_likelihood
        self.absence = bounded_exp(-belief.log_odds - others)
        if belief.change - self.known_change < _SETTLED:
            return
        half, mean, self.is_new = self.slopes, zeros(q, 1), True
        if not with_prediction or belief.sites == 1:
            self.known_change = belief.change
        if not with_prediction and belief.sites > 1:
            gamma, xi = belief.gamma, belief.xi
            if self.gamma is not None:
                gamma, xi = gamma.plus(self.gamma, -1.0), xi.plus(self.xi, -1.0)
            root = gamma.cholesky(1.0)
            half = root.solve(self.slopes)
            mean = half.transposed_times(root.solve(xi))
        self.variance = half.transposed_times(half)
        for i in range(q):
            self.variance.at[i * (q + 1)] += self.blur.at[i]
        self.axes = self.variance.diagonalise()
        for i in range(q):
            self.variance.at[i * (q + 1)] = max(self.variance.at[i * (q + 1)], 1e-9)
        self.offset = self.axes.transposed_times(mean)
        for candidate in self.candidates:
            candidate.error = self.axes.transposed_times(candidate.innovation)
            candidate.error.accumulate(self.offset, -1.0)
        if self.is_seed or trusting:
            self._trust_nearest()
        else:
            self._weigh_candidates(scan)

    def match_moments(self, scan: ScanFactors) -> float:
        """Takes the association's result into the belief. Gives how much that has changed."""
        likelihood, change = self.miss, 0.0
        for candidate in self.candidates:
            likelihood += (candidate.narrow + candidate.wide) * candidate.free
        for candidate in self.candidates:
            probability = (candidate.narrow + candidate.wide) * candidate.free / likelihood
            change += abs(probability - candidate.probability)
        self._set_log_likelihood(log(likelihood) * (1.0 if self.is_seed else scan.credit))
        if not self.is_new and change < _SETTLED:
            return 0.0
        self.hits, self.is_new = 0.0, False
        for candidate in self.candidates:
            candidate.probability = (
                (candidate.narrow + candidate.wide) * candidate.free / likelihood
            )
            self.hits += candidate.probability
        self.belief.change += change
        if self.known_change >= 0:
            self.known_change += change
        q = self.slopes.columns
        self.precision, self.pull = zeros(q, 1), zeros(q, 1)
        for axis in range(q):
            self._match_axis(axis, likelihood, scan)
        self._replace_part()
        return change

    def spread(self, axis: int) -> float:
        """The variance of the cavity's expected reading along one of the `axes`."""
        return self.variance.get(axis, axis)

    def distance(self, candidate: Candidate, noise: float, shift: float) -> float:
        """Mahalanobis's, squared, against the cavity: for errors of that variance and mean."""
        total, q = 0.0, self.variance.rows
        for i in range(q):
            error = candidate.error.at[i] - shift
            total += error * error / (self.variance.at[i * (q + 1)] + noise)
        return total

    def _find_innovations(self) -> None:
        factor = self.factor
        q, expected = factor.jacobian.rows, factor.jacobian.times(self.belief.component.state.mean)
        self.blur, self.by_shared = zeros(q, 1), factor.by_shared
        if self.biases is not None and factor.by_bias is not None:
            expected.accumulate(factor.by_bias.times(self.biases.mean), 1.0)
            self.blur = self.biases.variance_of(factor.by_bias)
        for j in range(len(factor.detections)):
            innovation = zeros(q, 1)
            for i in range(q):
                innovation.at[i] = factor.values.get(j, i) - expected.at[i]
            candidate = Candidate(factor.detections[j], innovation)
            if factor.descriptions:
                description = candidate.description = factor.descriptions[j]
                candidate.likeness = likeness(self.belief.track, description)
            self.candidates.append(candidate)

    def _set_log_likelihood(self, value: float) -> None:
        self.belief.log_likelihood += value - self.log_likelihood
        self.log_likelihood = value

    def _weigh_candidates(self, scan: ScanFactors) -> None:
        narrow, wide = self.factor.peak * (1 - CONSTANTS.tail), self.factor.peak * CONSTANTS.tail
        q, late = self.variance.rows, CONSTANTS.skew if scan.is_lone_range else 0.0
        for i in range(q):
            narrow /= sqrt(self.variance.at[i * (q + 1)] + 1)
            wide /= sqrt(self.variance.at[i * (q + 1)] + CONSTANTS.wide)
        for candidate in self.candidates:
            background = scan.background.get(candidate.detection, 0) / candidate.likeness
            candidate.narrow = narrow * bounded_exp(-self.distance(candidate, 1.0, 0.0) / 2)
            candidate.wide = wide * bounded_exp(-self.distance(candidate, CONSTANTS.wide, late) / 2)
            candidate.narrow = min(candidate.narrow / background, 1e30)
            candidate.wide = min(candidate.wide / background, 1e30)

    def _trust_nearest(self) -> None:
        """The nearest is as good as a perfect one. A seed's worth is in its track's first odds."""
        least = 1e300
        for candidate in self.candidates:
            least = min(least, self.distance(candidate, 1.0, 0.0))
        for candidate in self.candidates:
            candidate.narrow = bounded_exp((least - self.distance(candidate, 1.0, 0.0)) / 2)
            candidate.narrow *= 1.0 if self.is_seed else 1e30
            candidate.wide = 0.0

    def _match_axis(self, axis: int, likelihood: float, scan: ScanFactors) -> None:
        before, wide = self.variance.get(axis, axis), CONSTANTS.wide
        late = CONSTANTS.skew if scan.is_lone_range else 0.0
        gain, wide_gain, mean = before / (before + 1), before / (before + wide), 0.0
        for candidate in self.candidates:
            error, share = candidate.error.at[axis], candidate.free / likelihood
            mean += share * candidate.narrow * gain * error
            mean += share * candidate.wide * wide_gain * (error - late)
        after, effect = self.miss / likelihood * (before + mean * mean), 0.0
        for candidate in self.candidates:
            error, share = candidate.error.at[axis], candidate.free / likelihood
            off, wide_off = gain * error - mean, wide_gain * (error - late) - mean
            after += share * candidate.narrow * (gain + off * off)
            after += share * candidate.wide * (wide_gain * wide + wide_off * wide_off)
            effect += share * before * (candidate.narrow * gain + candidate.wide * wide_gain)
        # Γ cannot be negative, and near 0 the pulls of many sensors would go unchecked.
        after = min(after, before - CONSTANTS.least_effect * effect)
        weight = self._weight(scan)
        self.precision.at[axis] = weight * max(1 / after - 1 / before, 0.0)
        self.pull.at[axis] = weight * mean / after + self.precision.at[axis] * self.offset.at[axis]

    def _weight(self, scan: ScanFactors) -> float:
        """An error that persists counts again only for as long as the track remembers it. So the
        correlation ρ between scans becomes ρ (1 − gain), in the weight (1 − ρ) / (1 + ρ)."""
        if self.is_seed:
            return 1.0
        gain = self.belief.track.gain
        forgotten = self.pace * gain / (2 - gain)
        return (scan.weight + forgotten) / (1 + scan.weight * forgotten)

    def _replace_part(self) -> None:
        """For the other sites' sake, the biases' uncertainty counts here as noise."""
        belief, turned = self.belief, self.slopes.times(self.axes)
        size, q = turned.rows, turned.columns
        gamma, xi = zeros(size, size), zeros(size, 1)
        for axis in range(q):
            blur = 0.0
            for i in range(q):
                blur += self.blur.at[i] * self.axes.at[i * q + axis] * self.axes.at[i * q + axis]
            shrink = 1 / (1 + self.precision.at[axis] * blur)
            for i in range(size):
                slope = shrink * turned.at[i * q + axis]
                if slope != 0:
                    xi.at[i] += slope * self.pull.at[axis]
                    slope *= self.precision.at[axis]
                    for j in range(i + 1):  # Only the lower triangle is ever read.
                        gamma.at[i * size + j] += slope * turned.at[j * q + axis]
        if self.gamma is not None:
            belief.gamma.accumulate(self.gamma, -1.0)
            belief.xi.accumulate(self.xi, -1.0)
        belief.gamma.accumulate(gamma, 1.0)
        belief.xi.accumulate(xi, 1.0)
        self.gamma, self.xi = gamma, xi
