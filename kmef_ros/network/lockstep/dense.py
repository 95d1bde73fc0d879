"""Evidence as one flat vector, which is what `average` mixes.

It holds the three counts of sensors, then the `Sums` of all tracks, and for
`update: weights` each ensemble's ξ and Γ − I, written out in full as in the paper.
"""

import math

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS
from kmef_ros.network.codec.scan_checks import require
from kmef_ros.network.codec.screening import bounded
from kmef_ros.paper.ensemble import Information
from kmef_ros.tracker.record import COUNTS, HITS, Evidence, Record, Sums
from kmef_ros.tracker.table import Prediction

_ROUNDING = 1e-6  # what mixing may leave of a number that should be 0


def flatten(evidence: Evidence, prediction: Prediction) -> Array:
    assert evidence.sums is not None
    values = np.zeros(_length(prediction))
    parts = [np.array((evidence.sensors, evidence.detecting, evidence.searching)), *evidence.sums]
    for part in evidence.on_samples:
        parts += [part.xi, part.factor @ part.factor.T]
    # Not strict: with no readings there is nothing on the samples.
    for block, given in zip(_blocks(values, prediction), parts, strict=False):
        block[:] = given
    return values


def unflatten(values: Array, prediction: Prediction, records: tuple[Record, ...]) -> Evidence:
    sensors, gamma, xi, counts, *rest = _blocks(values.copy(), prediction)
    parts = []
    for own_xi, own_gamma in zip(rest[::2], rest[1::2], strict=True):
        eigenvalues, vectors = np.linalg.eigh(own_gamma)
        keep = eigenvalues > 1e-14 * max(eigenvalues[-1], 0.0)
        parts.append(Information(vectors[:, keep] * np.sqrt(eigenvalues[keep]), own_xi))
    counts[:, HITS:] = np.maximum(counts[:, HITS:], 0.0)
    scanned, detecting, searching = np.maximum(sensors, 0.0).tolist()
    on_samples = tuple(parts) if any(each.factor.size for each in parts) else ()
    return Evidence(scanned, detecting, searching, records, Sums(gamma, xi, counts), on_samples)


def check_values(values: Array, prediction: Prediction) -> None:
    require(values.shape == (_length(prediction),), "its Γ has the wrong shape")
    require(bounded(values, MAX_MAGNITUDE**3), "its Γ or ξ holds NaN or absurd values")
    counts = values[:3].tolist()
    possible = min(counts) >= -_ROUNDING and max(counts) <= MAX_SENSORS
    require(possible, "its evidence has impossible counts")


def _shapes(prediction: Prediction) -> list[tuple[int, ...]]:
    table = prediction.table
    rows, size = len(table.tracks), prediction.predictor.parameters.n + len(table.biases)
    shapes = [(3,), (rows, size, size), (rows, size), (rows, COUNTS)]
    for each in table.ensembles:
        shapes += [each.weights.shape, 2 * each.weights.shape]
    return shapes


def _length(prediction: Prediction) -> int:
    return sum(map(math.prod, _shapes(prediction)))


def _blocks(values: Array, prediction: Prediction) -> list[Array]:
    """Views of the parts."""
    blocks, start = [], 0
    for shape in _shapes(prediction):
        blocks.append(values[start : start + math.prod(shape)].reshape(shape))
        start += blocks[-1].size
    return blocks
