"""Makes new tracks: from a prior, from one detection, or from a crossing of several."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.biases import Biases, widened
from kmef_ros.filter.evidence import Reading
from kmef_ros.filter.gaussian import identity, root_of, transposed, widest
from kmef_ros.filter.tracks import TRACK, Tracks
from kmef_ros.tracking.batch import Batch, batches
from kmef_ros.tracking.initiation.crossing import Crossing
from kmef_ros.tracking.initiation.single import Places
from kmef_ros.tracking.linearisation import linearise
from kmef_ros.tracking.parameters import Parameters
from kmef_ros.tracking.settings import Prior

CERTAIN = 700.0  # log-odds that leave no doubt, and stay finite
_VAGUE = 100.0  # a new track's prior beside its initial estimate, in variance


def name_of(*parts: object) -> int:
    """A track's name, from whole numbers alone so that all processors agree. Never 0."""
    return zlib.crc32(repr(parts).encode()) or 1


def from_prior(prior: Prior, name: int, parameters: Parameters) -> Tracks:
    """One confirmed track that has not been detected yet. It has no columns for biases."""
    mean, std = parameters.layout.moments(prior)
    tracks = _tracks(
        [name], 0, np.ones(1, int), np.ones(1), mean[None], np.diag(std**2)[None], parameters
    )
    tracks.info["confirmed"], tracks.info["hits"], tracks.info["log_odds"] = True, 0, CERTAIN
    return tracks


def from_places(batch: Batch, places: Places, step: int, biases: Biases) -> Tracks:
    """One for each place that is found, in their order."""
    parameters, readings = batch.parameters, batch.readings
    scans, detections = places.found.nonzero()
    d, n, count, places = parameters.d, parameters.n, len(scans), places.only(places.found)
    interval, age = np.array([each.interval for each in readings])[scans], batch.age[scans]
    speed = np.reshape(parameters.new_speed(places.distance, interval), (-1, 1))
    mean, covariance = _at_rest(places.position, places.noise, speed, parameters)
    mean, covariance = widened(mean, covariance, biases)
    if batch.is_aged or len(biases):
        # A place is only as good as the biases, and the target has moved on since.
        ages = age[:, None, None] * identity(d)
        covariance[:, :d, :d] += parameters.q * ages**3 / 3
        change = identity(mean.shape[1])[None].repeat(count, axis=0)
        change[:, :d, n:], change[:, :d, d : 2 * d] = places.by_bias, ages
        covariance = change @ covariance @ transposed(change)
    heads = [(each.origin, round(each.t * 1e6)) for each in readings]
    names = [
        name_of(*heads[i], j) for i, j in zip(scans.tolist(), detections.tolist(), strict=True)
    ]
    tracks = _tracks(names, step, np.ones(count, int), np.ones(count), mean, covariance, parameters)
    if batch.labels is not None:
        tracks.info["label"] = batch.labels[scans, detections]
    tracks.info["seen_by"][:, 0] = np.array([mark_of(each) for each in readings])[scans]
    tracks.info["revisit"] = interval
    return tracks


def from_crossing(
    crossing: Crossing,
    readings: Sequence[Reading],
    speed: float,
    step: int,
    biases: Biases,
    parameters: Parameters,
) -> Tracks:
    """`readings` each hold just the crossing's detection."""
    d = parameters.d
    wide = _VAGUE * crossing.covariance[:, :d, :d]
    prior = _at_rest(crossing.mean[:, :d], wide, np.full((len(wide), 1), speed), parameters)
    mean, covariance = widened(*prior, biases)
    about = mean.copy(), covariance.copy()
    about[0][:, : 2 * d], about[1][:, : 2 * d, : 2 * d] = crossing.mean, crossing.covariance
    mean, covariance = jointly_updated(mean, covariance, about, readings, step, biases, parameters)
    weight = np.exp(crossing.log_mass - crossing.log_mass.max())
    first = readings[0]
    name = name_of(first.origin, round(first.t * 1e6), step, sorted(crossing.detections.items()))
    sizes = np.array([len(weight)])
    tracks = _tracks([name], step, sizes, weight / weight.sum(), mean, covariance, parameters)
    tracks.info["label"] = next((each.labels[0] for each in readings if any(each.labels)), "")
    if crossing.plane is not None:
        tracks.info["mirror"] = crossing.plane
    marks = list(dict.fromkeys(mark_of(each) for each in readings))[: TRACK["seen_by"].shape[0]]
    tracks.info["seen_by"][:, : len(marks)] = marks
    tracks.info["revisit"] = max(each.interval for each in readings)
    return tracks


def jointly_updated(
    mean: Array,
    covariance: Array,
    about: tuple[Array, Array],
    readings: Sequence[Reading],
    step: int,
    biases: Biases,
    parameters: Parameters,
) -> tuple[Array, Array]:
    """Gaussians after readings of one detection each, linearised `about` other Gaussians: posterior
    linearisation (García-Fernández et al. 2015). Sensors that stand together share its error."""
    count, size = mean.shape
    parts = []
    for batch in batches(readings, step, parameters):
        linear = linearise(batch, *about, biases.names).shifted(mean - about[0])
        whiten = np.linalg.inv(root_of(linear.noise / batch.weight[:, None, None, None]))
        error = np.zeros((*linear.curvature.shape[:3], parameters.n))
        error[..., : linear.curvature.shape[-1]] = math.sqrt(2) * linear.curvature
        innovation = transposed(linear.innovation(batch))
        rows = whiten @ np.concatenate((error, linear.jacobian, innovation), axis=-1)
        parts.append(rows.swapaxes(0, 1).reshape(count, -1, rows.shape[-1]))
    # Least squares in the linearisation error and the whitened state, both with a unit prior. QR
    # keeps its digits where a reading is far sharper than the prior.
    rows, root, unknowns = np.concatenate(parts, axis=1), root_of(covariance), parameters.n + size
    rows[..., parameters.n : -1] = rows[..., parameters.n : -1] @ root
    unit = np.tile(np.eye(unknowns, unknowns + 1), (count, 1, 1))
    upper = np.array([np.linalg.qr(each, "r") for each in np.concatenate((rows, unit), axis=1)])
    upper = upper[:, parameters.n : unknowns, parameters.n :]
    half = root @ np.linalg.inv(upper[..., :-1])
    return mean + (half @ upper[..., -1:])[..., 0], half @ transposed(half)


def _at_rest(
    position: Array, noise: Array, speed: Array, parameters: Parameters
) -> tuple[Array, Array]:
    d, n = parameters.d, parameters.n
    std = np.zeros((len(position), n))
    std[:, d : 2 * d], std[:, 2 * d :] = speed, list(parameters.layout.extras.values())
    mean, covariance = np.zeros(std.shape), std[..., None] ** 2 * identity(n)
    mean[:, :d], covariance[:, :d, :d] = position, noise
    return mean, covariance


def _tracks(
    names: list[int],
    step: int,
    hypotheses: Array,
    weight: Array,
    mean: Array,
    covariance: Array,
    parameters: Parameters,
) -> Tracks:
    info, modes, d = np.zeros(len(names), TRACK), len(parameters.modes), parameters.d
    info["name"], info["hits"] = names, 1
    info["born"] = info["last_hit"] = info["last_located"] = step
    info["spread"] = info["hit_spread"] = widest(covariance[hypotheses.cumsum() - 1, :d, :d])
    states = (each.repeat(modes, axis=0) for each in (weight / modes, mean, covariance))
    return Tracks(info, hypotheses * modes, *states)


def mark_of(reading: Reading) -> int:
    """What stands for its sensor in `seen_by`. Never 0."""
    return reading.origin % 65535 + 1
