"""Keeps a track's mixture small."""

from kmef_ros.gaussian.mixture import Gaussian, merged, squared_distance
from kmef_ros.tracker.track import Component

_NEGLIGIBLE: float = 1e-4  # a component's weight, beside the greatest
_SAME_PLACE: float = 2.0  # a squared Mahalanobis distance


def reduced(components: list[Component], size: int) -> list[Component]:
    """The likeliest first, without the unlikely ones, and with those merged that agree in their
    first `size` states. Their weights, which it changes in place, then sum to 1."""
    if len(components) == 1:
        components[0].weight = 1.0
        return components
    # Rounded, so that equal ones keep their order whatever the processor.
    order = sorted([(-round(each.weight, 6), index) for index, each in enumerate(components)])
    kept: list[Component] = []
    for _, index in order:
        component = components[index]
        if not (_merge_into(kept, component, size) or _is_negligible(component, kept)):
            kept.append(component)
    total = sum([each.weight for each in kept])
    for component in kept:
        component.weight /= total
    return kept


def _is_negligible(component: Component, kept: list[Component]) -> bool:
    return len(kept) > 0 and component.weight < _NEGLIGIBLE * kept[0].weight


def _merge_into(kept: list[Component], component: Component, size: int) -> bool:
    for index in range(len(kept)):
        other = kept[index]
        gap = other.state.mean.plus(component.state.mean, -1.0).block(0, 0, size, 1)
        spread = other.state.covariance.plus(component.state.covariance, 1.0)
        if 2 * squared_distance(gap, spread.block(0, 0, size, size)) < _SAME_PLACE:
            weight, modes = other.weight + component.weight, []
            for mode in range(len(other.modes)):
                terms = [
                    _scaled(each.modes[mode], each.weight / weight) for each in (other, component)
                ]
                modes.append(merged(terms))
            kept[index] = Component(weight, modes, other.sensitivity)
            return True
    return False


def _scaled(term: Gaussian, factor: float) -> Gaussian:
    return Gaussian(factor * term.weight, term.mean, term.covariance)
