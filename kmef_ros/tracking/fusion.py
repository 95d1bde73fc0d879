"""Adds the sensors' records up for one prediction, whichever they were made against."""

import itertools
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.ensemble import Information
from kmef_ros.filter.evidence import TALLIES, Evidence, Record, Remainder, pooled
from kmef_ros.filter.gaussian import chi_square, identity, root_of, times, transposed
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.models.measurement import BIASES
from kmef_ros.tracking import references
from kmef_ros.tracking.batch import bias_columns
from kmef_ros.tracking.parameters import Parameters

# An entry's NIS beside the gate's. An uncertain association raises it by up to 3.3.
_IMPOSSIBLE = 5.0


def gather(prediction: Table, records: Sequence[Record], parameters: Parameters) -> Evidence:
    """The sum of the records, which must come in one order on all nodes."""
    tracks, (count, size) = prediction.tracks, prediction.tracks.mean.shape
    total = np.zeros((count, size, size)), np.zeros((count, size)), np.zeros((count, TALLIES))
    weighed: dict[int, Array] = {}
    misfits: set[int] = set()
    shared: dict[int, list[tuple[Array, Array]]] = {}
    for width in (parameters.n, parameters.n + len(BIASES)):
        alike = [each for each in records if len(each.names) and each.xi.shape[1] == width]
        if alike and len(tracks):
            misfits.update(_add(total, prediction, alike, weighed, shared, parameters))
    references.correct(total[0], total[1], shared)
    remainders = [
        Remainder(
            each.origin,
            weighed.get(each.origin, np.zeros(0, int)),
            each.unexplained,
            each.notice,
            each.origin in misfits,
            each.dissent,
        )
        for each in records
        if each.unexplained or each.notice or each.origin in misfits or each.dissent
    ]
    by_ensemble = zip(*(each.on_samples for each in records if each.on_samples), strict=True)
    return Evidence(
        *total,
        float(sum([each.scans > 0 for each in records])),
        float(sum([each.detected for each in records])),
        pooled(remainders, prediction.step),
        tuple(map(Information.total, by_ensemble)),
    )


def _add(
    total: tuple[Array, Array, Array],
    prediction: Table,
    records: list[Record],
    weighed: dict[int, Array],
    shared: dict[int, list[tuple[Array, Array]]],
    parameters: Parameters,
) -> list[int]:
    """Adds records of one width to the `total`, and gives the origins of impossible entries."""
    tracks, modes, n = prediction.tracks, len(parameters.modes), parameters.n
    names, tallies, centre, xi, gamma = (
        np.concatenate([getattr(each, field) for each in records])
        for field in ("names", "tallies", "centre", "xi", "gamma")
    )
    found, counts = prediction.find(names), [len(each.names) for each in records]
    ends = itertools.accumulate(counts)
    for record, end, count in zip(records, ends, counts, strict=True):
        if record.unexplained:
            weighed[record.origin] = found[end - count : end][found[end - count : end] >= 0]
    source = np.arange(len(records)).repeat(counts).repeat(modes)
    rows = (_first_rows(tracks, found, centre[::modes], modes)[:, None] + np.arange(modes)).ravel()
    columns = np.arange(xi.shape[1])[None].repeat(len(rows), axis=0)
    if xi.shape[1] > n:
        own = np.array([bias_columns(prediction.biases.names, r.origin) for r in records])[source]
        columns[:, n:], used = np.where(own < 0, 0, n + own), np.ones(xi.shape)
        used[:, n:] = own >= 0
        xi, gamma = xi * used, gamma * used[:, None] * used[..., None]

    offset = tracks.mean[rows[:, None], columns]
    offset[:, : parameters.d] -= centre
    xi = xi - times(gamma, offset)
    cells = rows[:, None, None], columns[..., None], columns[:, None]
    known = possible = (found >= 0).repeat(modes)
    if parameters.gate < 1:
        # A turn may fit one mode and be impossible under another, so the best of them decides.
        nis = _nis(gamma, xi, tracks.covariance[cells]).reshape(-1, modes).min(axis=1)
        possible = known & (nis < _IMPOSSIBLE * chi_square(parameters.gate, 2)).repeat(modes)
    for index, record in enumerate(records):
        for reference, each in record.differences.items():
            own = source == index
            part = rows[own & possible], references.about(each, offset[own])[possible[own]]
            shared.setdefault(reference, []).append(part)
    if not possible.all():
        gamma, xi, tallies = gamma[possible], xi[possible], tallies[possible]
        rows, columns = rows[possible], columns[possible]

    size = tracks.mean.shape[1]
    places = rows[:, None] * size + columns
    _scatter(total[0], places[..., None] * size + columns[:, None], gamma)
    _scatter(total[1], places, xi)
    _scatter(total[2], rows[:, None] * TALLIES + np.arange(TALLIES), tallies)
    return [records[index].origin for index in set(source[known & ~possible].tolist())]


def _first_rows(tracks: Tracks, found: Array, centre: Array, modes: int) -> Array:
    """For each entry, the first component of its track's hypothesis that is nearest to it."""
    rows = tracks.starts[found]
    if len(tracks.weight) == modes * len(tracks):
        return rows
    for entry in np.flatnonzero(tracks.sizes[found] > modes).tolist():
        places = tracks.mean[tracks.components(found[entry])][::modes, : centre.shape[1]]
        rows[entry] += modes * ((places - centre[entry]) ** 2).sum(axis=1).argmin()
    return rows


def _nis(gamma: Array, xi: Array, covariance: Array) -> Array:
    """ξᵀ (Γ + Γ P Γ)⁺ ξ: the normalised innovation squared of the readings behind each entry."""
    root = root_of(covariance)
    white, pull = transposed(root) @ gamma @ root, times(transposed(root), xi)
    spread = white + white @ white
    ridge = 1e-9 + 1e-12 * spread.trace(0, 1, 2)[:, None, None]
    solved = np.linalg.solve(spread + ridge * identity(xi.shape[1]), pull[..., None])
    return (pull * solved[..., 0]).sum(axis=1)


def _scatter(total: Array, places: Array, values: Array) -> None:
    total += np.bincount(places.ravel(), values.ravel(), total.size).reshape(total.shape)
