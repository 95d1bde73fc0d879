"""The filter, as consensus sees it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from kmef_ros.network.codec.screening import Shape
from kmef_ros.network.message import Entry, Share
from kmef_ros.network.version import Version
from kmef_ros.tracker.record import Evidence, Record
from kmef_ros.tracker.table import Prediction, Table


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
    settled: int | None = None  # tracks numbered after this step may yet get another number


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

    @property
    def has_news(self) -> bool:
        """Whether there are readings in the step that has begun, or a request to pass on."""

    def initial(self, step: int) -> State:
        """What a node holds at the close of `step` if it knows nothing."""

    def renewed(self, old: State, step: int) -> State:
        """What to build `step` on: `old`, unless the user has asked for a reset."""

    def begin(self, step: int) -> None:
        """Take the step's readings. Called once a step."""

    def recall(self, table: Table) -> None:
        """The node has given this table up. Its next record offers what the new one lacks."""

    def predict(self, table: Table, step: int) -> Prediction: ...

    def weigh(self, table: Table, step: int, settled: int, claiming: int | None = None) -> Record:
        """The step's readings against that table. The record also claims the unsettled tracks that
        were numbered up to step `claiming`."""

    def gather(self, prediction: Prediction, records: Sequence[Record]) -> Evidence: ...

    def update(self, prediction: Prediction, fusion: Fusion) -> Table: ...

    def fold(self, state: State, entries: Sequence[Entry]) -> State:
        """One step on, with its records in the order of their origins."""
