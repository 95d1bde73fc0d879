"""What the nodes of a network hold in common after a step."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from kmef_ros.gaussian.biases import Biases
from kmef_ros.paper.ensemble import Ensemble
from kmef_ros.tracker.control import Control
from kmef_ros.tracker.habits import Habits
from kmef_ros.tracker.prediction import Predictor
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.rounds import Rounds
from kmef_ros.tracker.scene import Scene
from kmef_ros.tracker.track import Track
from kmef_ros.tracker.watching import Watch


@dataclass(frozen=True, eq=False)
class Table:
    """The tracks at the close of `step`, and all else that the next step depends on."""

    step: int
    tracks: tuple[Track, ...]
    biases: Biases
    habits: Habits
    waiting: bool = False  # its only track is a prior, which stands still until a first detection
    followed: int = 0  # the key of the track that the pose follows; 0 if there is none
    aliases: Mapping[int, int] = field(default_factory=dict)  # from a former key to today's
    merged: Mapping[int, int] = field(default_factory=dict)  # from an id to the older in its place
    unassociated: tuple[Reading, ...] = ()  # detections that may yet help to begin a track
    ensembles: tuple[Ensemble, ...] = ()  # for `weights` and `kernel`: the followed track's modes
    shed: int = 0  # tracks and scans dropped so far for want of room
    # Fading sums of the sensors that detected, of those that disagreed, and of their squares.
    disagreement: tuple[float, float, float] = (0.0, 0.0, 0.0)
    control: Control = Control()
    watches: Mapping[int, Watch] = field(default_factory=dict)  # the latest of each sensor
    # The rest does not travel, and no later table depends on it.
    misfits: tuple[int, ...] = ()  # the sensors whose evidence was impossible in this step
    rounds: Rounds | None = None  # the latest association, from which each sensor learns
    scanned: Mapping[int, int] = field(
        default_factory=dict
    )  # each sensor's latest step with a scan

    @property
    def is_idle(self) -> bool:
        """Whether a step with no readings would leave it as it is."""
        return self.waiting or not (self.tracks or self.unassociated)

    @property
    def checksum(self) -> int:
        """Of which tracks and biases it has, which rounding alone seldom changes."""
        named = [(each.key, each.id) for each in self.tracks if each.id]
        return zlib.crc32(repr(named).encode(), self.followed ^ self.biases.layout.checksum)

    @property
    def followed_track(self) -> Track | None:
        return self.find(self.followed) if self.followed else None

    def find(self, key: int) -> Track | None:
        """The track that has this key, or had it."""
        key = self.aliases.get(key, key)
        for track in self.tracks:
            if track.key == key:
                return track
        return None

    def emptied(self) -> "Table":
        """With no track, and nothing learnt."""
        biases, habits = Biases.of(self.biases.layout.entries), self.habits.forgotten()
        return Table(self.step, (), biases, habits, control=self.control, watches=self.watches)

    def without_rounds(self) -> "Table":
        """For whoever keeps it long, since the rounds take most of its memory."""
        copy = object.__new__(Table)  # `replace` would take a thirtieth of a whole step.
        vars(copy).update(vars(self), rounds=None)
        return copy


@dataclass(frozen=True, eq=False)
class Prediction:
    """A table moved on to a later step, before that step's readings."""

    before: Table
    table: Table
    scene: Scene  # the same tracks, as the step's scans are set against them
    predictor: Predictor  # which knows how each of them has moved
