"""What a recording of a run knows beyond its scans: when each came, and what the nodes did."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

START = "start"  # the kind of act with which a node begins,
HEARD = "heard"  # and that of its first message from a neighbour, with its `sender` and `step`


class Act(NamedTuple):
    """A node started, first heard a neighbour, or did what an operator asked of it."""

    sensor: str
    started: int  # tells this life of the node from its others
    time: float
    step: int | None  # as in `Arrival`
    kind: str
    arguments: Mapping[str, Any]


@dataclass(frozen=True, eq=False, slots=True)
class Arrival:
    """When a scan reached its node, by that node's clock, and the latest step open by then.

    All the scans of a run share its `acts`, in time order, so any part of them can be replayed.
    """

    time: float
    step: int | None = None
    acts: tuple[Act, ...] = field(default=(), repr=False)

    @property
    def operations(self) -> list[Act]:
        """What the operators asked for during the run."""
        return [act for act in self.acts if act.kind not in (START, HEARD)]
