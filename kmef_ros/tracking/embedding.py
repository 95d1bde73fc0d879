"""A sensor's Γ and ξ on samples of the followed track, which is how the paper writes them."""

from typing import NamedTuple

import numpy as np

from kmef_ros.filter.ensemble import Ensemble, Information
from kmef_ros.filter.evidence import HITS, LOG_LIKELIHOOD, Record
from kmef_ros.filter.gaussian import times
from kmef_ros.filter.table import Prediction
from kmef_ros.tracking.engine import Engine
from kmef_ros.tracking.estimate import ensembles_of


class Embedding(NamedTuple):
    """For each component of the track, before the step's readings."""

    probabilities: list[float]
    ensembles: tuple[Ensemble, ...]
    information: tuple[Information, ...]
    log_likelihoods: list[float]
    hits: float


def embedded(engine: Engine, prediction: Prediction, record: Record) -> Embedding | None:
    """With Γ = L Lᵀ on the state, the factor on the samples is their deviations times L."""
    table, track = prediction.table, prediction.table.followed_index
    if track is None:
        return None
    evidence, rows = engine.gather(prediction, [record]), table.tracks.components(track)
    ensembles, tallies = ensembles_of(table, track, engine.parameters), evidence.tallies[rows]
    values, vectors = np.linalg.eigh(evidence.gamma[rows])
    parts = record.on_samples or tuple(
        Information(
            each.deviations @ (vectors[i] * np.sqrt(np.abs(values[i])))[:, keep],
            times(each.deviations, evidence.xi[rows][i]),
        )
        for i, each in enumerate(ensembles)
        for keep in [values[i] > 1e-12 * values[i, -1]]
    )
    probabilities = table.tracks.weight[rows].tolist()
    hits = float(tallies[:, HITS].max())
    return Embedding(probabilities, ensembles, parts, tallies[:, LOG_LIKELIHOOD].tolist(), hits)
