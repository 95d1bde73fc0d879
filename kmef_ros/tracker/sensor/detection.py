"""Learns how likely a sensor is to detect a target, and keeps how it has lately seen each track."""

from kmef_ros.gaussian.matrix import Matrix
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.site import Site
from kmef_ros.tracker.track import Sighting

_USUAL: float = 0.8  # the probability of detection, at first


class Share:
    """A fading mean that sets out from a guess."""

    value: float
    count: float

    def __init__(self, value: float, count: float) -> None:
        self.value, self.count = value, count

    def add(self, total: float, count: float) -> None:
        self.count = min(self.count + count, CONSTANTS.memory)
        self.value += (total - count * self.value) / self.count


class Acquaintance:
    """What a sensor knows of one confirmed track."""

    sighting: Sighting | None
    extras: Share  # further detections of its body in a scan
    residual: Matrix | None  # the latest, in standard deviations,
    mean: Matrix  # and their running mean

    def __init__(self) -> None:
        self.sighting, self.extras, self.residual = None, Share(CONSTANTS.extra, 5.0), None


class Detection:
    declared: float  # the probability; 0 if it is to be learnt
    has_view: bool
    clear: Share  # the probability for a visible target in the clear,
    shaded: Share  # and behind another
    visible: Share  # of the targets in its view
    confirming: Share  # of those in its view that other sensors detect, how many it detects too

    def __init__(self, declared: float, has_view: bool, needed: float) -> None:
        """With no declared view, it is taken to see as many of the targets as each of the network's
        sensors must, for every target to be located: the share that is `needed`."""
        self.declared, self.has_view = declared, has_view
        first = declared if declared > 0 else _USUAL
        self.clear, self.shaded = Share(first, 10.0), Share(0.75 * first, 5.0)
        self.visible = Share(CONSTANTS.visible if has_view else needed, 10.0)
        self.confirming = Share(first, 10.0)

    def probability(self) -> float:
        return min(self.declared, 0.999) if self.declared > 0 else _bounded(self.clear.value)

    def shaded_probability(self) -> float:
        return _bounded(self.shaded.value)

    def visible_share(self) -> float:
        return _bounded(self.visible.value)

    def learn(self, site: Site, visible: float, trust: float) -> None:
        factor = site.factor
        weight = trust * factor.in_view
        # Whether the target was hidden is not known, so this is a step of expectation maximisation.
        shaded = factor.shade * self.shaded_probability()
        chance = shaded + (1 - factor.shade) * self.probability()
        if_hit, if_missed = shaded / chance, (factor.shade - shaded) / (1 - chance)
        hits, misses = weight * site.hits, weight * max(visible - site.hits, 0.0)
        self.shaded.add(if_hit * hits, if_hit * hits + if_missed * misses)
        self.clear.add((1 - if_hit) * hits, (1 - if_hit) * hits + (1 - if_missed) * misses)
        if site.belief.hits - site.hits > 0.5:
            self.confirming.add(weight * site.hits, weight)
        self.visible.add(weight * visible, weight)


def _bounded(probability: float) -> float:
    return min(max(probability, 0.02), 0.98)
