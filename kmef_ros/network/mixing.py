"""The weights with which `average` mixes a node's iterate with its neighbours'."""

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.graph import Graph

_RIDGE = 1e-3  # keeps chosen weights under 1 / this, and so rounding errors small


def metropolis_weight(degree: int, other_degree: int) -> float:
    return 1 / (1 + max(degree, other_degree))


def metropolis_matrix(graph: Graph) -> Array:
    """Symmetric and doubly stochastic, in the graph's order."""
    index = {name: place for place, name in enumerate(graph)}
    matrix = np.zeros((len(graph), len(graph)))
    for name, others in graph.items():
        for other in others:
            matrix[index[name], index[other]] = metropolis_weight(len(others), len(graph[other]))
    return matrix + np.diag(1 - matrix.sum(axis=1))


def spread(coefficients: Array) -> float:
    """0 when every origin counts alike, and 1 when one does not count at all."""
    return float(1 - coefficients.min() / coefficients.max())


def best_weights(coefficients: Array, plain: Array) -> Array:
    """Weights (k,) for iterates with `coefficients` (k, origins), to make those most nearly equal.

    This is a least-squares step away from the `plain` weights, cut short where a coefficient
    would turn negative, for that would subtract a sensor's information.
    """
    start = plain @ coefficients
    residual = 1 / len(start) - start
    directions = coefficients - start
    ridge = _RIDGE * np.linalg.norm(residual) * np.eye(len(plain))
    target = np.append(residual, np.zeros(len(plain)))
    step = np.linalg.lstsq(np.concatenate((directions.T, ridge)), target, rcond=None)[0]
    change = step @ directions
    falling = change < 0
    length = np.min(start[falling] / -change[falling], initial=1.0)
    return plain + length * (step - step.sum() * plain)
