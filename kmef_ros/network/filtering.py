"""The filter, as consensus sees it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.codec.screening import Shape
from kmef_ros.network.message import Share
from kmef_ros.network.thinning import Thinning
from kmef_ros.network.version import Version
from kmef_ros.tracker.announcer import Announcer
from kmef_ros.tracker.estimate import TrackSet
from kmef_ros.tracker.record import Evidence, Record
from kmef_ros.tracker.table import Prediction, Table
from kmef_ros.tracker.watching import Watch


class FilterFailure(Exception):
    """The algebra broke down, or gave numbers that are not finite."""


class Failure(NamedTuple):
    cause: str
    step: int
    is_bug: bool  # a programming error, and no breakdown of the algebra


class State(NamedTuple):
    """A table and its name."""

    version: Version
    table: Table
    fused: int = 0  # sensors whose readings went into its last step
    nodes: int = 0  # that took part in that step
    awaited: int = 0  # its latest steps, whose evidence is still on its way


class Fusion(NamedTuple):
    """The account of one lock-step update: which evidence turns which table into which."""

    step: int
    before: Version
    after: Version
    shares: Sequence[Share]
    weights: Mapping[int, float] | None  # of each origin, where they are not all 1


class Filter(Protocol):
    """One sensor's side of the filter. `predict`, `gather` and `update` may raise
    `FilterFailure`."""

    shape: Shape
    announcer: Announcer
    thinning: Thinning
    retired: frozenset[int]  # by the table that was published last

    @property
    def era(self) -> int:
        """Changes with each start and each jump of the clock, after which a step may come again."""

    @property
    def has_news(self) -> bool:
        """Whether there are readings in the step that has begun, or a request to pass on."""

    def note_watch(self, origin: int, watch: Watch) -> None:
        """A record has it. On slow links the published table may take it in only steps later."""

    def end_tracks(self) -> None:
        """The clock has jumped by more than a track outlasts."""

    def initial(self, step: int) -> State:
        """What a node holds at the close of `step` if it knows nothing."""

    def begin(self, step: int) -> None:
        """Take the step's readings. Called once a step."""

    def predict(self, table: Table, step: int) -> Prediction: ...

    def weigh(self, state: State, step: int, limit: int = 0) -> Record | None:
        """The step's readings against that table, and what the node asks of it. With a `limit`
        of bytes a step, that may be a part of them, or None."""

    def completed(self, state: State) -> Table:
        """What to publish: the table, with the ids and the tracks that it has yet to take in."""

    def report(self, state: State, table: Table) -> TrackSet:
        """Publish that completed table."""

    def gather(self, prediction: Prediction, records: Sequence[Record]) -> Evidence: ...

    def update(self, prediction: Prediction, fusion: Fusion) -> Table: ...

    def fold(self, state: State, entries: Sequence[Entry]) -> State:
        """One step on, with its records in the order of their origins."""
