"""Learns a sensor's noise, and how its errors persist, from its residuals against the other scans.

It is variance component estimation (Förstner 1979): the squares of the residuals that are left
after the update, over the share of the noise that the update should leave in them.
"""

from math import log, sqrt

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import bounded_exp
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.sensor.detection import Acquaintance
from kmef_ros.tracker.site import Site

_CHANGED: float = 4.0  # the ratio between the recent variance and the long one's, to forget that
_CLIP: float = 4.0  # on a residual's square, so that outliers hardly count,
_CLIPPED: float = 0.9205  # and the mean that this leaves of a Gaussian's
_MOST_FACTOR: float = 1e8
_MOST_CORRELATION: float = 0.9


class Variance:
    """Of one quantity, beside the file's."""

    mean: float
    count: float  # of the residuals that it rests on
    recent: float  # the same with a short memory
    factor: float  # what is used: 1 until `mean` differs by more than chance

    def __init__(self) -> None:
        self.mean, self.count, self.recent, self.factor = 1.0, CONSTANTS.trust, 1.0, 1.0

    def add(self, square: float, count: float, independent: float) -> None:
        """A mean `square` in the present variance, of `count` residuals. Of all the residuals, a
        share is `independent`."""
        square *= self.factor
        self.count = min(self.count + count, CONSTANTS.memory)
        self.mean += (square - self.mean) * min(count / self.count, 1.0)
        self.recent += (square - self.recent) * min(count / CONSTANTS.trust, 1.0)
        if self.recent > _CHANGED * self.mean or _CHANGED * self.recent < self.mean:
            self.count = CONSTANTS.trust
        ratio, doubt = log(self.mean + 1e-12), 8 / (self.count * sqrt(independent))
        learnt = bounded_exp(ratio - doubt / ratio) if ratio * ratio > doubt else 1.0
        self.factor = min(max(learnt, 1 / CONSTANTS.wide), _MOST_FACTOR)


class Noise:
    """Of one kind of scan."""

    variances: list[Variance]
    products: float  # fading sums over pairs of one track's consecutive residuals,
    squares: float
    means: float  # of the squares of its running mean, scaled to equal them for white errors
    pairs: float  # and their number
    gross: float  # the recent share of scans whose only detection missed a track that it should fit

    def __init__(self, count: int) -> None:
        self.variances = [Variance() for _ in range(count)]
        self.products = self.means = self.squares = self.pairs = self.gross = 0.0

    def scaled(self, std: Matrix, least: float) -> Matrix:
        """Its variance is at `least` that share of the file's."""
        scaled = std.copy()
        for i in range(std.rows):
            variance = self.variances[i]
            factor = max(variance.factor, least)
            scaled.at[i] = min(std.at[i] * sqrt(factor), 1e12)
        return scaled

    def correlation(self) -> float:
        """Between consecutive errors. It is 0 until it is more than chance."""
        found = self.products / (self.squares + CONSTANTS.trust)
        if found <= 0 or found * found * self.pairs < 4:
            return 0.0
        return min(found - 4 / (found * self.pairs), _MOST_CORRELATION)

    def independent(self) -> float:
        """The share of a reading's information that is new. Errors that are partly white and partly
        lasting hardly correlate from one to the next, and show in their running mean instead."""
        correlation, ratio = self.correlation(), log((self.means + 3) / (self.squares + 3))
        doubt = 8 / (self.pairs / CONSTANTS.lasting + 1)
        lasting = bounded_exp(doubt / ratio - ratio) if ratio > sqrt(doubt) else 1.0
        return min((1 - correlation) / (1 + correlation), lasting)

    def learn(self, site: Site, trust: float, known: Acquaintance) -> None:
        """From a site whose track is real with probability `trust`."""
        q, independent = site.variance.rows, self.independent()
        residual = zeros(q, 1)
        for i in range(q):
            left = square = 0.0
            for k in range(q):
                left += site.axes.at[i * q + k] * site.axes.at[i * q + k] / (site.spread(k) + 1)
            for candidate in site.candidates:
                error = 0.0
                for k in range(q):
                    error += site.axes.at[i * q + k] * candidate.error.at[k] / (site.spread(k) + 1)
                share = candidate.probability / site.hits
                square += share * min(error * error / left, _CLIP) / _CLIPPED
                residual.at[i] += share * min(max(error / sqrt(left), -3.0), 3.0)
            variance = self.variances[i]
            variance.add(square, trust * site.hits * left, independent)
        if site.hits > 0.5:
            self._note_sequence(residual, trust, known)

    def _note_sequence(self, residual: Matrix, trust: float, known: Acquaintance) -> None:
        previous, keep, gain = known.residual, 1 - trust / CONSTANTS.memory, 1 / CONSTANTS.lasting
        known.residual = residual
        if previous is None:
            known.mean = residual.scaled(gain)
            return
        mean = known.mean = known.mean.plus(residual.plus(known.mean, -1.0), gain)
        both = (residual.dot(residual) + previous.dot(previous)) / 2
        self.products = keep * self.products + trust * residual.dot(previous)
        self.means = keep * self.means + trust * mean.dot(mean) * (2 - gain) / gain
        self.squares = keep * self.squares + trust * both
        self.pairs = keep * self.pairs + trust * residual.rows

    def is_outvoted(self) -> bool:
        return self.gross > 0.75

    def note_scan(self, is_gross: bool) -> None:
        """Errors that are too large for the gate leave no residual. Where they are the rule, they
        count as the largest that would have."""
        self.gross += (is_gross - self.gross) * 3 / CONSTANTS.trust
        if is_gross and self.is_outvoted():
            for variance in self.variances:
                variance.add(CONSTANTS.wide, 1.0, 1.0)
