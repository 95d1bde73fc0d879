"""Which node gives a new track its id, and when.

The first of the live sensors does, as soon as it has confirmed the track. It tells the others at
once, so that on fast links all publish the track in that step. They take their turns only after
they have waited in vain, since behind a one-way link the first may never learn of the track.
"""

import math
from typing import NamedTuple

from kmef_ros.network.message import Call, Notice
from kmef_ros.network.roll_call import RollCall
from kmef_ros.network.roster import Roster
from kmef_ros.network.schedule import AHEAD
from kmef_ros.tracker.announcer import Announcer
from kmef_ros.tracker.ids import Id
from kmef_ros.tracker.table import Table

_LEAST_PATIENCE = 3  # steps
_TRIPS = 4  # to the first sensor and back, and each once more for what is lost or computed late
_CALLS = 3  # crossings of the network for a roll call: out, back, and once more for what is lost
_REPEAT = 10  # steps between the repeats of a roll call that a missing sensor keeps open


class Wait(NamedTuple):
    """Why tracks have no id yet."""

    tracks: int
    sensors: frozenset[int]  # that are waited for, where it is known
    is_roll_call: bool


class Numbering:
    def __init__(self, own: int, announcer: Announcer, roll: RollCall) -> None:
        self.roll, self._own, self._announcer = roll, own, announcer
        self.wait: Wait | None = None
        self._calling = True  # the roll call still has time
        self._fresh: dict[int, Id] = {}  # by key, the ids that the neighbours have yet to hear

    def start(self, step: int, roster: Roster) -> None:
        self._roster, self._started = roster, step
        self._since: dict[int, int] = {}  # by key, the step from which a track has waited
        self.wait, self._fresh = None, {}

    def begin(self, step: int, window: int, crossing: float) -> None:
        """For a window from its start, a node leaves the roll call the time to close, and longer
        if a message takes many steps `crossing` the network. That is NaN until it is known."""
        age, crossing = step - self._started, crossing if crossing > 0 else 0.0
        self._calling = self._calling and age <= max(window, _CALLS * crossing)
        if age % (math.ceil(crossing + 1e-9) if self._calling else _REPEAT) == 0:
            self.roll.repeat()

    def give(self, table: Table, is_informed: bool) -> bool:
        """Gives the ids that are this node's to give, and says whether there were any. A node
        whose table is about to be replaced is not informed, and lets the next go first."""
        wanting, step = self._announcer.wanting(table), table.step
        if not wanting:
            self.wait, self._since = None, {}
            return False
        self.roll.note_known(self._roster.known)
        is_calling = self._calling and not self.roll.closed
        if is_calling and table.control.retirements:  # Whoever is awaited may never answer.
            awaited = {min(self._roster.known), *(self.roll.call.awaited if self.roll.call else ())}
            is_calling = self._calling = table.control.retired.isdisjoint(awaited)
        since = {} if is_calling else self._since
        self._since = {each.key: since.get(each.key, step) for each in wanting}
        # The turns are taken by 1, 1, 2, 4, ... sensors, so that the last is never far off.
        turn = (self._roster.place_of(self._own) + (not is_informed)).bit_length()
        latest = -math.inf if is_calling else step - turn * self._patience
        due = [each for each in wanting if self._since[each.key] <= latest]
        self._fresh.update(self._announcer.give(due, step))
        self.wait = self._wait(len(wanting) - len(due), is_calling)
        return bool(due)

    def expects_ids(self, step: int) -> bool:
        """Whether some may come within this step."""
        return self.wait is not None and step in self._since.values()

    def hear(self, notice: Notice, step: int) -> None:
        for key, given in notice.ids:
            until = given.step + self._patience
            if given.step - AHEAD <= step <= until and self._announcer.hear(key, given, until):
                self._fresh[key] = given

    def news(self) -> tuple[tuple[tuple[int, Id], ...], Call | None, bool] | None:
        """The fields of a `Notice`, if one is due."""
        roll = self.roll
        if not (self._fresh or roll.has_news):
            return None
        ids, call = tuple(self._fresh.items()), roll.call if roll.has_news else None
        self._fresh, roll.has_news = {}, False
        return ids, call, roll.closed

    @property
    def _patience(self) -> int:
        return _LEAST_PATIENCE + math.floor(_TRIPS * self._roster.lag) + self._roster.slack

    def _wait(self, tracks: int, is_calling: bool) -> Wait | None:
        if not tracks:
            return None
        if is_calling:
            awaited = self.roll.call and self.roll.call.awaited
            return Wait(tracks, awaited or frozenset([min(self._roster.known)]), True)
        first = min(self._roster.expected, default=self._own)
        return Wait(tracks, frozenset([first]) - {self._own}, False)
