"""A track's class. Each detection that has one adds to a vector of log-likelihoods, as to ξ.

No list of classes is declared. Those that no sensor has given the track have the log-likelihood 0.
"""

from kmef_ros.gaussian.mixture import bounded_exp


def class_probabilities(classes: dict[str, float]) -> dict[str, float]:
    """Likeliest first."""
    total, ranked = _total(classes), sorted([(-value, name) for name, value in classes.items()])
    return {name: bounded_exp(-value) / total for value, name in ranked}


def _total(classes: dict[str, float]) -> float:
    total = 1.0
    for value in classes.values():
        total += bounded_exp(value)
    return total
