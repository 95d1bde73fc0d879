"""Decides whether a node may count ids from 1. Of all the nodes that ever run together, one may.

The first sensor of a node's file calls the roll when it starts. Every other node answers one call
in its life, and adds its neighbours to those that are awaited. The caller may count once nobody is
awaited. It then closes the roll, and so does any node that hears of a second caller. So a restart,
a partition or a partial file can keep a node from counting, and can never let two do so. A sensor
that joins later may come from an earlier run, so the caller stops counting when it learns of one.
"""

from collections.abc import Collection

from kmef_ros.limits import MAX_SENSORS
from kmef_ros.network.message import Call
from kmef_ros.network.peers import Peers
from kmef_ros.tracker.ids import Counter


class RollCall:
    def __init__(self, peers: Peers, counter: Counter) -> None:
        self.call: Call | None = None  # the one that this node has answered, while it is open
        self.closed = False
        self.has_news = False  # for the neighbours
        self._peers, self._counter = peers, counter
        self._answered: frozenset[int] = frozenset()  # this node's own call, once that is over

    def begin(self) -> None:
        """As the caller."""
        self.hear(Call(self._counter.life, frozenset(), frozenset()))

    def hear(self, call: Call) -> None:
        if self.closed:
            self.has_news = True
            return
        ours = self.call or Call(call.caller, frozenset([self._peers.id]), frozenset())
        neighbours = {each.id for each in self._peers.by_name.values()}
        answered = ours.answered | call.answered
        awaited = (ours.awaited | call.awaited | neighbours) - answered
        if call.caller != ours.caller or len(answered) + len(awaited) > MAX_SENSORS:
            self.close()
        elif call.caller == self._counter.life and not awaited:
            self._counter.from_one, self._answered = True, answered
            self.close()
        elif (merged := Call(call.caller, answered, awaited)) != self.call:
            self.call, self.has_news = merged, True

    def note_known(self, sensors: Collection[int]) -> None:
        if self._counter.from_one and not self._answered.issuperset(sensors):
            self._counter.from_one = False

    def repeat(self) -> None:
        self.has_news = self.has_news or self.call is not None

    def close(self) -> None:
        self.has_news = self.has_news or not self.closed
        self.call, self.closed = None, True
