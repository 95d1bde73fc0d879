"""The Gaussian filter that every linearisation approximates."""

from kmef_ros.benchmarks.baselines.particle import ParticleFilter
from kmef_ros.paper.ensemble import Ensemble


class AssumedDensityFilter(ParticleFilter):
    """Each update is Bayes' rule on many particles. Only its mean and covariance are kept."""

    def predict(self, dt: float) -> None:
        count = len(self._states)
        self._states = Ensemble.drawn(*self.moments(), count, "matched", self._rng).samples
        self._log_weights = 0 * self._log_weights
        super().predict(dt)
