"""The targets' paths, as states at knots with cubic curves between them.

Under white acceleration that curve is the mean path between two states.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from kmef_ros.arrays import Array
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

_LEAST_KNOTS = 5  # of a piece; a shorter track may be false, and tells little


@dataclass(frozen=True, eq=False)
class Paths:
    """A piece is an unbroken stretch of one track. Its knots lie together, `spacing` apart."""

    t: Array  # (K,)
    states: Array  # (K, 2, d): position and velocity
    starts: Array  # (pieces + 1,): each piece's first knot, and then K
    labels: list[str]  # of each piece
    spacing: float
    height: float
    sizes: Array  # (pieces, 2): the target's length and width, or NaN
    heading: Array  # (K,): of its length, or NaN

    @classmethod
    def of(cls, tracks: EstimateTable, network: Network, interval: float) -> "Paths":
        """Where tracks are in one place. Knots need be no closer than scans, `interval` apart."""
        stride, d = max(math.floor(interval / network.period), 1), network.motion.dimensions
        spacing = stride * network.period
        is_real = np.isin(tracks.track, tracks.track[tracks.status == "confirmed"])
        tracks = tracks[is_real & (tracks.status != "lost") & (tracks.hypotheses == 1)]
        tracks = tracks[np.lexsort((tracks.t, tracks.track))]
        is_break = (np.diff(tracks.track) != 0) | (np.diff(tracks.t) > 1.5 * network.period)
        pieces = np.split(np.arange(len(tracks)), np.flatnonzero(is_break) + 1)
        pieces = [rows[::stride] for rows in pieces if len(rows) > stride * _LEAST_KNOTS]
        # One more knot in front, for the readings of the first step.
        rows = np.array([row for each in pieces for row in (each[0], *each)], dtype=int)
        starts = np.cumsum([0, *(len(each) + 1 for each in pieces)])
        t, states = tracks.t[rows], np.stack((tracks.position, tracks.velocity), 1)[rows, :, :d]
        t[starts[:-1]] -= spacing
        states[starts[:-1], 0] -= spacing * states[starts[:-1], 1]
        labels = [tracks.label[each[-1]] for each in pieces]
        last = np.array([each[-1] for each in pieces], dtype=int)  # when the size is known best
        sizes = np.column_stack((tracks.length[last], tracks.width[last]))
        height = network.motion.height
        return cls(t, states, starts, labels, spacing, height, sizes, tracks.heading[rows])

    def with_states(self, states: Array) -> "Paths":
        return replace(self, states=states.reshape(self.states.shape))

    def basis(self, piece: Array, t: Array) -> tuple[Array, Array]:
        """The knot before each time, and the weights (n, 2, 4) that give position and velocity
        from the position and velocity of that knot and the next."""
        first, h = self.starts[piece], self.spacing
        knot = first + np.floor((t - self.t[first]) / h).astype(int)
        knot = knot.clip(first, self.starts[piece + 1] - 2)
        s = (t - self.t[knot]) / h
        inside = s.clip(0, 1)  # Beyond its ends a piece goes on straight.
        curve = np.array([[1, 0, 0, 0], [0, h, 0, 0], [-3, -2 * h, 3, -h], [2, h, -2, h]])
        powers = np.vander(inside, 4, increasing=True)
        slope = powers[:, :3] * (1, 2, 3) @ curve[1:]
        return knot, np.stack((powers @ curve + (s - inside)[:, None] * slope, slope / h), axis=1)

    def at(self, piece: Array, t: Array) -> tuple[Array, Array]:
        """Positions and velocities (n, 3)."""
        knot, weights = self.basis(piece, t)
        return self._in_space(weights @ np.hstack((self.states[knot], self.states[knot + 1])))

    def depths(self, piece: Array, t: Array, seen_from: Array) -> Array:
        """Of the targets' boxes, along the lines of sight from those places (n, 3). NaN if a box
        is not known."""
        x, y, _ = (self.at(piece, t)[0] - seen_from).T
        turn = self.heading[self.basis(piece, t)[0]] - np.arctan2(y, x)
        shares = np.nan_to_num(np.abs([np.cos(turn), np.sin(turn)]), nan=0.5)
        return np.asarray((shares.T * self.sizes[piece]).sum(axis=1))

    def pieces(self) -> list[Truth]:
        columns = (np.split(c, self.starts[1:-1]) for c in (self.t, *self._in_space(self.states)))
        return [Truth(*each) for each in zip(*columns, strict=True)]

    @cached_property
    def accelerations(self) -> sparse.csr_matrix:
        """Takes the states to the noise that drove them from knot to knot, 2d rows for each
        interval, in the standard deviations of a unit density."""
        h, count = self.spacing, len(self.t)
        whiten = np.linalg.inv(np.linalg.cholesky([[h**3 / 3, h**2 / 2], [h**2 / 2, h]]))
        each_axis = np.eye(self.states.shape[2])
        knots = np.setdiff1d(np.arange(count), self.starts[1:] - 1)
        unit = sparse.identity(count, format="csr")
        onto, back = np.kron(whiten, each_axis), np.kron(whiten @ [[1, h], [0, 1]], each_axis)
        return (sparse.kron(unit[knots + 1], onto) - sparse.kron(unit[knots], back)).tocsr()

    def _in_space(self, states: Array) -> tuple[Array, Array]:
        whole = np.zeros((len(states), 2, 3))
        whole[:, 0, 2] = self.height
        whole[..., : states.shape[2]] = states
        return whole[:, 0], whole[:, 1]
