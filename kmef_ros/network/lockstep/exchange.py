"""What a lock-step method must do."""

from collections.abc import Callable
from typing import Protocol

from kmef_ros.network.filtering import State
from kmef_ros.network.lockstep.basis import Basis
from kmef_ros.network.message import StepMessage
from kmef_ros.network.peers import Peer
from kmef_ros.network.schedule import Timing

Compose = Callable[..., StepMessage]  # takes the fields of a `StepMessage` from `version` on


class Exchange(Protocol):
    """Gathers one step's evidence after another."""

    def begin(self, basis: Basis, timing: Timing, source: Peer | None) -> None:
        """Start on a new step, or start the step again on a table adopted from `source`."""

    def usable(self, peer: Peer) -> bool:
        """Whether the method can work with this neighbour."""

    def receive(self, message: StepMessage, peer: Peer) -> None:
        """Take in a message of this step, of any version. May raise `Refused`."""

    def send(self, now: float, compose: Compose) -> list[StepMessage]:
        """Do what is due, and return what is to be sent."""

    def wakeup(self) -> float:
        """When `send` is next due if nothing arrives."""

    def complete(self) -> bool:
        """Whether waiting longer is not expected to change the result."""

    def result(self) -> State:
        """The best so far. Evidence that comes later still improves the next step's base."""
