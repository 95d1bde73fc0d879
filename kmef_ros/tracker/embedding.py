"""A sensor's Γ and ξ on samples of the followed track, which is how the paper writes them."""

from typing import NamedTuple

import numpy as np

from kmef_ros.paper.ensemble import Ensemble, Information
from kmef_ros.tracker.estimate import ensembles_of
from kmef_ros.tracker.record import HITS, LOG_LIKELIHOOD, Record
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.sums import summed
from kmef_ros.tracker.table import Prediction


class Embedding(NamedTuple):
    """For each component of the track, before the step's readings."""

    probabilities: list[float]
    ensembles: tuple[Ensemble, ...]
    information: tuple[Information, ...]
    log_likelihoods: list[float]
    hits: float


def embedded(engine: Engine, prediction: Prediction, record: Record) -> Embedding | None:
    """With Γ = L Lᵀ on the state, the factor on the samples is their deviations times L."""
    table, track = prediction.table, prediction.table.followed_track
    if track is None:
        return None
    row, n = table.tracks.index(track), engine.parameters.n
    gamma, xi, counts = (each[row] for each in summed(prediction.scene, [record])[0])
    shown = [*range(n), *(n + each for each in table.biases.layout.declared)]
    gamma, xi = gamma[np.ix_(shown, shown)], xi[shown]
    probabilities, ensembles = ensembles_of(table, track, engine.parameters)
    values, vectors = np.linalg.eigh(gamma)
    root = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-12 * values[-1]]
    parts = record.on_samples or tuple(
        Information(each.deviations @ root, each.deviations @ xi) for each in ensembles
    )
    log_likelihoods = [float(counts[LOG_LIKELIHOOD])] * len(ensembles)
    return Embedding(probabilities, ensembles, parts, log_likelihoods, float(counts[HITS]))
