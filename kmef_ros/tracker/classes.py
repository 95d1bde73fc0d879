"""A track's class. Each detection that has one adds to a vector of log-likelihoods, as to ξ.

No list of classes is declared. Those that no sensor has given the track have the log-likelihood 0.
"""

from math import log

from kmef_ros.gaussian.mixture import bounded_exp
from kmef_ros.limits import MAX_CLASSES
from kmef_ros.tracker.constants import CONSTANTS


def classes_after(classes: dict[str, float], votes: dict[str, float]) -> dict[str, float]:
    """`votes` counts a step's detections by their class. A detector repeats its mistakes, so older
    votes fade, and a run of them counts for as much as two."""
    count = 0.0
    for vote in votes.values():
        count += vote
    keep, worth = bounded_exp(-count / CONSTANTS.lasting), -log(CONSTANTS.confusion)
    worth *= 2 / CONSTANTS.run
    after = {name: keep * value for name, value in classes.items()}
    for name, vote in votes.items():
        after[name] = after.get(name, 0.0) + worth * vote
    return {name: -value for value, name in _ranked(after)[:MAX_CLASSES]}


def class_probabilities(classes: dict[str, float]) -> dict[str, float]:
    """Likeliest first."""
    total = _total(classes)
    return {name: bounded_exp(-value) / total for value, name in _ranked(classes)}


def class_fit(classes: dict[str, float], name: str) -> float:
    """The likelihood of a detection's class for a track, beside that for a track of that class."""
    if not (name and classes):
        return 1.0
    chance = bounded_exp(classes.get(name, 0.0)) / _total(classes)
    return min(CONSTANTS.confusion + 2 * chance, 1.0)


def _total(classes: dict[str, float]) -> float:
    total = 1.0
    for value in classes.values():
        total += bounded_exp(value)
    return total


def _ranked(classes: dict[str, float]) -> list[tuple[float, str]]:
    return sorted([(-value, name) for name, value in classes.items()])
