"""Coarse gates, which spare a scan the tracks that are far from its view or its detections."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.biases import Biases
from kmef_ros.filter.evidence import Reading
from kmef_ros.filter.gaussian import chi_square, diagonal, root_of, sigma_points, squared
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.tracking.batch import Batch, bias_columns
from kmef_ros.tracking.initiation.single import Places
from kmef_ros.tracking.parameters import Parameters

FEW_TRACKS = 24  # Up to here the gate costs more than it saves.
_MARGIN = 6.0  # standard deviations, of the track and of the range each
_BEYOND = 12.0  # squared distance past the gate, which leaves a pairing 10⁻⁵ of its odds there


def within_reach(
    readings: Sequence[Reading], tracks: Tracks, table: Table, parameters: Parameters
) -> Array | None:
    """(T,): whether one sensor's readings could have detected each track, or missed it.

    None if any track might be: the gate takes unbiased ranges, and a declared field of view.
    """
    if parameters.gate >= 1 or not all(_has_reach(each, table) for each in readings):
        return None
    d, (spread, speed) = parameters.d, _extents(tracks, parameters)
    near = np.zeros(len(spread), dtype=bool)
    for reading in readings:
        assert reading.view is not None
        column = reading.quantities.index("range")
        farthest = reading.values[:, column].max(initial=0.0) + _MARGIN * reading.std[column]
        age = abs(table.step * parameters.period - reading.t)
        distance = np.sqrt(squared(tracks.mean[:, :d] - reading.pose[0, :d]))
        near |= distance - _MARGIN * spread - age * speed < max(farthest, reading.view[0, 1])
    near = np.logical_or.reduceat(near, tracks.starts)
    if labels := [label for each in readings for label in each.labels if label]:
        near |= np.isin(tracks.info["label"], labels)
    return near


def share_in_view(batch: Batch, tracks: Tracks, chosen: Array) -> Array:
    """(N, C): of each component, as `linearise` finds it. Only the `chosen` (N, C) are right."""
    if not batch.has_view:
        return np.ones(chosen.shape)
    d, shares = batch.parameters.d, np.zeros(chosen.shape)
    if len(tracks) > FEW_TRACKS:
        spread, speed = _extents(tracks, batch.parameters)
        reach = np.array([[np.inf if r.view is None else r.view[0, 1]] for r in batch.readings])
        reach = reach + _MARGIN * spread + batch.age[:, None] * speed
        chosen = chosen & (_squared_gaps(batch.pose[:, 0], tracks.mean[:, :d].T) < reach**2)
    scans, rows = chosen.nonzero()
    if len(rows):
        root = root_of(tracks.covariance[:, : 2 * d, : 2 * d])[..., :d]
        inside = batch.in_view(sigma_points(tracks.mean[:, : 2 * d], root)[rows], scans)
        shares[scans, rows] = inside @ np.full(2 * d + 1, 1.0) / (2 * d + 1)
    return shares


def near_places(batch: Batch, places: Places, tracks: Tracks, biases: Biases) -> Array:
    """(N, T): whether any detection of each scan may be the track's, or bears its label."""
    parameters, age = batch.parameters, batch.age[:, None]
    d, detected = parameters.d, batch.present[:, :1]
    if parameters.gate >= 1:
        return detected.repeat(len(tracks), axis=1)
    # The trace of a covariance stands in for its widest variance, which it cannot fall short of.
    covariance, position = tracks.covariance, tracks.mean[:, :d].T
    theirs = covariance[:, :d, :d].trace(0, 1, 2)
    own = places.noise.trace(0, 2, 3) + parameters.wander(age)
    if batch.is_aged:
        position = (
            position[:, None, None] - age[..., None] * tracks.mean[:, d : 2 * d].T[:, None, None]
        )
        speeds = covariance[:, d : 2 * d, d : 2 * d].trace(0, 1, 2)
        cross = covariance[:, :d, d : 2 * d].trace(0, 1, 2)
        theirs = (theirs + age * (age * speeds - 2 * cross))[:, None]
    if len(biases):
        own = own + (places.by_bias @ biases.covariance * places.by_bias).sum(axis=(2, 3))
    own = np.where(places.found, own, np.where(batch.present, np.inf, -np.inf))
    gate = chi_square(parameters.gate, len(batch.quantities)) + _BEYOND
    inside = _squared_gaps(places.position, position) < gate * own[..., None] + gate * theirs
    near = tracks.total(inside.any(axis=1), 1) > 0
    if batch.labels is not None:
        labels = tracks.info["label"]
        near |= (batch.labels[..., None] == labels).any(axis=1) & (labels != "")
    return near


def _squared_gaps(places: Array, by_axis: Array) -> Array:
    """(..., C): from places (..., d) to C others, whose coordinates come first."""
    return reduce(np.add, [(places[..., i, None] - each) ** 2 for i, each in enumerate(by_axis)])


def _extents(tracks: Tracks, parameters: Parameters) -> tuple[Array, Array]:
    """(C,): each component's standard deviation in position, and the most that its speed may be."""
    d, variance = parameters.d, diagonal(tracks.covariance)
    spread = np.sqrt(variance[:, :d].sum(axis=1) + parameters.target_size**2)
    speed = np.sqrt(squared(tracks.mean[:, d : 2 * d]))
    return spread, speed + _MARGIN * np.sqrt(variance[:, d : 2 * d].sum(axis=1))


def _has_reach(reading: Reading, table: Table) -> bool:
    return (
        reading.view is not None
        and "range" in reading.quantities
        and not reading.own_model
        and max(bias_columns(table.biases.names, reading.origin)) < 0
    )
