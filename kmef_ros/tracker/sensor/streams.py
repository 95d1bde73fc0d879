"""What a sensor's scans say by coming one after another: their pace, and whether they repeat."""

from math import log

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import bounded_exp

_STUCK: float = -20.0  # the logarithm of a chance
_COARSE: float = 0.25  # a step between readings, beside the noise, at which repeats are natural


class Stream:
    """The scans of one kind that a sensor makes of the same targets."""

    t: float  # of the latest
    step: int
    gap: float  # seconds from the one before it
    interval: float  # and how many that usually is; 0 if not yet known
    values: Matrix  # of the latest
    finest: float  # the least that a reading has ever changed, in standard deviations
    changes: float  # fading counts of scans that differed from the one before,
    repeats: float  # and of those that did not, up to the present run
    run: int

    def __init__(self) -> None:
        self.t, self.gap, self.interval, self.values = -1e300, 1e300, 0.0, zeros(0, 0)
        self.finest, self.changes, self.repeats, self.run = 1e300, 0.0, 0.0, 0
        self.step = 0

    def note_time(self, t: float, step: int) -> None:
        """Scans may come in bursts, and then the long gaps are the ones that matter. So `interval`
        is near a high quantile of the gaps between steps, which one pause hardly moves."""
        self.gap, self.t = abs(t - self.t), max(t, self.t)
        if step != self.step and 0 < self.gap < 1e200:
            ratio = min(max(self.gap / (self.interval or self.gap), 0.5), 2.0)
            power = 0.5 if ratio > 1 else 0.15
            self.interval = (self.interval or self.gap) * bounded_exp(power * log(ratio))
        self.step = step

    def note_values(self, values: Matrix, std: Matrix) -> None:
        if values.rows and values.equals(self.values):
            self.run += 1
            return
        if values.rows and values.rows == self.values.rows:
            change = 0.0
            for i in range(values.rows * values.columns):
                change = max(change, abs(values.at[i] - self.values.at[i]) / std.at[i % std.rows])
            self.finest = min(self.finest, change)
            self.repeats = 0.999 * self.repeats + (0 if self.is_stuck() else self.run)
            self.changes = 0.999 * self.changes + 1
        self.values, self.run = values, 0

    def is_stuck(self) -> bool:
        """Whether noise could not have left a reading the same to its last digit for so long."""
        if self.run < 2 or (self.finest > _COARSE and (self.repeats > 0 or self.changes < 3)):
            return False
        return self.run * log((self.repeats + 0.5) / (self.repeats + self.changes + 1)) < _STUCK


def fresh_share(gap: float, correlation_time: float) -> float:
    """Of a reading's information, what the error of the one `gap` seconds before does not repeat.
    For first-order Gauss-Markov errors that is tanh(Δt / 2τ)."""
    if correlation_time == 0:
        return 1.0
    kept = bounded_exp(-gap / correlation_time)
    return max((1 - kept) / (1 + kept), 1e-9)
