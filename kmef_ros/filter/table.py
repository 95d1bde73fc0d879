"""What the nodes of a network hold in common after a step."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.biases import Biases
from kmef_ros.filter.ensemble import Ensemble
from kmef_ros.filter.evidence import Reading
from kmef_ros.filter.tracks import Tracks, lookup


@dataclass(frozen=True, eq=False)
class Table:
    """The tracks at the close of `step`, and all else that the next step depends on."""

    step: int
    tracks: Tracks
    biases: Biases
    waiting: bool = False  # its only track is a prior, which stands still until a first detection
    followed: int = 0  # the name of the track that the pose follows; 0 if there is none
    issued: Mapping[int, int] = field(default_factory=dict)  # track numbers so far, by their block
    aliases: Mapping[int, int] = field(default_factory=dict)  # from a former name to today's
    unexplained: tuple[Reading, ...] = ()  # detections that may yet help to start a track
    ensembles: tuple[Ensemble, ...] = ()  # for `update: weights`: the followed track's components
    shed: int = 0  # tracks and scans dropped so far for want of room
    misfits: tuple[int, ...] = ()  # the sensors whose evidence was impossible in this step
    # Fading sums of the sensors that detected, of those that dissented, and of their squares.
    dissent: tuple[float, float, float] = (0.0, 0.0, 0.0)
    pulls: Array = field(default_factory=lambda: np.zeros((2, 0)))  # see `bias_steps`

    @property
    def dormant(self) -> bool:
        """Whether a step with no readings would leave it as it is."""
        return self.waiting or not (len(self.tracks) or self.unexplained)

    @property
    def outline(self) -> int:
        """A checksum of which tracks and biases it has, which rounding alone seldom changes."""
        info, biases = self.tracks.info, "".join(self.biases.names).encode()
        shown = info["number"] > 0
        parts = (info[key][shown].astype("<u4").tobytes() for key in ("name", "number"))
        return zlib.crc32(b"".join([*parts, biases]), self.followed)

    def emptied(self) -> "Table":
        """With no track, and nothing learnt. The numbers that are used up stay so."""
        sizes = dict(zip(self.biases.names, self.biases.std.tolist(), strict=True))
        nothing = Tracks.none(self.tracks.mean.shape[1])
        return Table(self.step, nothing, Biases.declared(sizes), issued=self.issued)

    def settled_part(self, step: int) -> "Table":
        """With only the tracks whose numbers are final by that step."""
        tracks = self.tracks.where(self.tracks.is_settled(step))
        return replace(self, tracks=tracks, followed=0, ensembles=())

    def find(self, names: Array) -> Array:
        """The tracks with these names, or former names; −1 where there is none."""
        found = lookup(self.tracks.info["name"], names)
        if self.aliases and (found < 0).any():
            renamed = np.array([self.aliases.get(name, name) for name in names.tolist()])
            return np.where(found < 0, lookup(self.tracks.info["name"], renamed), found)
        return found

    @property
    def followed_index(self) -> int | None:
        names = self.tracks.info["name"].tolist()
        return names.index(self.followed) if self.followed in names else None


@dataclass(frozen=True, eq=False)
class Prediction:
    """A table moved on to a later step, before that step's readings."""

    before: Table
    table: Table
