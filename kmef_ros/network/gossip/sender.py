"""Makes a `gossip` node's messages, no faster than its link carries them."""

import math
from collections.abc import Callable

from kmef_ros.network.gossip.budget import Budget
from kmef_ros.network.gossip.outbox import HEADER, Outbox, entry_size, message_size
from kmef_ros.network.gossip.uplink import Uplink
from kmef_ros.network.message import GossipMessage, Notice
from kmef_ros.network.peers import Peers

_SPACING = 8  # On a narrow link, headers take at most one part in so many,
_SUMMARY_SPACING = 10  # and summaries one in so many.


class Sender:
    def __init__(self, peers: Peers, period: float, bandwidth: float | None) -> None:
        """`bandwidth` is in bits a second, if the user has stated it."""
        self.outbox, self.budget = Outbox(peers), Budget()
        self.uplink = Uplink(period, bandwidth and bandwidth / 8)
        self.summary_due = True
        self._period, self._other = period, 0
        self._next_message = self._next_summary = -math.inf

    def begin(self, window: int, now: float) -> int:
        """A new step. Gives the limit that this node asks of every sensor's records."""
        outbox, budget, uplink = self.outbox, self.budget, self.uplink
        budget.begin(outbox.offered, self._other)
        uplink.begin(now)
        outbox.offered = self._other = 0
        if math.isinf(uplink.rate):
            return 0
        return budget.own_limit(uplink.rate * self._period, 2 * outbox.backlog / window)

    def note_sent(self, message: GossipMessage | Notice, now: float) -> None:
        self.uplink.note_sent(size := message_size(message), message.hearing, now)
        self._other += size

    def wakeup(self) -> float:
        due = self._next_summary if self.summary_due else math.inf
        due = due if self.outbox.is_empty else -math.inf
        if math.isinf(self.uplink.rate):
            return -math.inf if self.summary_due else due
        return max(due, self._next_message, self.uplink.free_at)

    def messages(
        self, now: float, blank: GossipMessage, summarise: Callable[[], GossipMessage]
    ) -> list[GossipMessage]:
        """`blank` has only the header, and `summarise` makes a message with a summary. Call it
        from the `wakeup` on."""
        outbox, rate = self.outbox, self.uplink.rate
        first, taken = blank, 0
        if self.summary_due and (now >= self._next_summary or math.isinf(rate)):
            first, self.summary_due = summarise(), False
            taken = message_size(first)
            self._next_summary = now + _SUMMARY_SPACING * taken / rate
        room = max(rate * self._period / 2, _SPACING * HEADER)
        entries, *others = outbox.take(now, taken, room)
        messages = [first._replace(entries=entries)] if taken or entries else []
        messages += [blank._replace(entries=each) for each in others]
        room -= sum([entry_size(x) for each in messages for x in each.entries])
        while outbox.parts and room > 0:
            del outbox.parts[part := next(iter(outbox.parts))]
            messages.append(blank._replace(part=part))
            room -= len(part.data)
        for place, each in enumerate(messages):
            self.note_sent(each, now)
            messages[place] = each._replace(total=self.uplink.total)
            self._other -= sum(map(entry_size, each.entries))
        if messages:
            self._next_message = now + _SPACING * HEADER / rate
        return messages
