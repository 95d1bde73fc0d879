"""The one way by which a track gets an id, and keeps it.

A node gives an id when it publishes a step, and announces the track in its next record. That is
part of the evidence, so computing a step again cannot withdraw it. Until then, and whenever the
shared table lacks a track that the node has published, it puts the track in what it publishes, and
announces it. The central filter does the same.
"""

from collections.abc import Iterable
from dataclasses import replace

from kmef_ros.digests import digest_of
from kmef_ros.limits import MAX_ANNOUNCED, MAX_TRACKS
from kmef_ros.tracker import commands
from kmef_ros.tracker.existence import has_ended
from kmef_ros.tracker.ids import Counter, Id
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Track


class Announcer:
    def __init__(self, engine: Engine, counter: Counter) -> None:
        self.counter, self._engine = counter, engine
        self.has_published = False  # any track
        self.forget()

    def forget(self) -> None:
        """The tracks have all ended. Their ids stay used up."""
        self._published: Table | None = None
        self._given: dict[int, Id] = {}  # by key, those that no record may have announced yet
        self._turns: dict[int, int] = {}  # by id, the step until which another node is to do that
        self._is_replaced = False  # the shared table has no past in common with `_published`

    def forget_until(self, step: int) -> None:
        """A reset in that step has ended the tracks that there were by then."""
        published = self._published
        if published is None or all(each.born <= step for each in published.tracks):
            self.forget()
            return
        later = {each.key: each for each in published.tracks if each.born > step}
        self._published = Table(
            published.step, tuple(later.values()), published.biases, published.habits
        )
        self._given = {key: given for key, given in self._given.items() if key in later}

    @property
    def has_tracks(self) -> bool:
        """Whether it has published any that it may have to announce."""
        return self._published is not None and any(each.id for each in self._published.tracks)

    @property
    def given(self) -> set[int]:
        """The keys of the tracks whose ids may not be in the table yet."""
        return set(self._given)

    def wanting(self, table: Table) -> list[Track]:
        """The tracks that are worth publishing and have no id."""
        followed = 0 if self._engine.many else table.followed
        found = [x for x in table.tracks if not x.id and (x.confirmed or x.key == followed)]
        return [] if table.waiting else found

    def give(self, tracks: Iterable[Track], step: int) -> dict[int, Id]:
        """New ids, by key."""
        given = {each.key: Id(step, self.counter.next()) for each in tracks}
        self._given.update(given)
        return given

    def hear(self, key: int, given: Id, until: int) -> bool:
        """Another node has given that id, and should have announced it by step `until`. Gives
        whether this is news."""
        if key in self._given and self._given[key] <= given:
            return False
        self._given[key], self._turns[given.number] = given, until
        for held in (self._given, self._turns):
            while len(held) > MAX_TRACKS:
                del held[next(iter(held))]
        return True

    def has_nothing_for(self, table: Table) -> bool:
        """A quick look, for the usual step. It may say no though there is nothing."""
        if self._given or self._is_replaced:
            return False
        return self._published is None or _ids_of(self._published) == _ids_of(table)

    def completed(self, table: Table) -> Table:
        """The shared table, with the ids and the published tracks that it has yet to take in."""
        table = self._with_given(table)
        if owed := self._owed(table):
            table = commands.with_announced(table, owed, self._engine.parameters_of(table))
            table = self._with_given(self._engine.with_choice(table))  # It is waiting no longer.
        return table

    def note_published(self, table: Table, shared: Table) -> None:
        self._published, self._is_replaced = table, self._is_replaced and table is not shared
        self.has_published = self.has_published or self.has_tracks
        for key, given in list(self._given.items()):
            if table.step >= self._turns.get(given.number, given.step + 1):
                del self._given[key]
                self._turns.pop(given.number, None)

    def note_replaced(self) -> None:
        """The node has taken over another's table, which may know some tracks worse."""
        self._is_replaced = True

    def shift(self, steps: int) -> None:
        """The clock has jumped by so many steps, and the tracks go on."""
        published = self._published
        self.forget()
        if published is not None:
            tracks = tuple(_shifted(each, steps) for each in published.tracks if each.id)
            self._published = Table(
                published.step + steps, tracks, published.biases, published.habits
            )

    def announcements(self, prediction: Table) -> tuple[Track, ...]:
        """For the record of the prediction's step."""
        owed = self._owed(prediction, with_tentative=True)
        due = [x for x in owed if self._turns.get(x.id, prediction.step) <= prediction.step]
        return tuple(due[:MAX_ANNOUNCED])

    def _with_given(self, table: Table) -> Table:
        if table.waiting or not self._given:
            return table
        used, tracks = {each.id for each in table.tracks}.union(table.merged), list(table.tracks)
        for place, track in enumerate(table.tracks):
            given = None if track.id else self._given.get(track.key)
            if given is not None and given.number not in used:
                tracks[place] = track = track.copy()
                track.numbered, track.id = given
                used.add(given.number)
        return table if tuple(tracks) == table.tracks else replace(table, tracks=tuple(tracks))

    def _owed(self, table: Table, with_tentative: bool = False) -> list[Track]:
        """The published tracks that the table lacks or knows worse, predicted to its step."""
        published, parameters = self._published, self._engine.parameters_of(table)
        if published is None or published.step >= table.step or self.has_nothing_for(table):
            return []
        held = set(_ids_of(table))
        doubted = tuple(
            each
            for each in published.tracks
            if each.id and (each.confirmed or with_tentative)
            if self._is_replaced or ((each.id, each.numbered) not in held)
            if each.id not in table.merged and not has_ended(each, table.step, parameters)
        )
        if not doubted:
            return []
        head = published.step, doubted, published.biases, published.habits
        former = Table(*head, control=table.control)
        ahead = self._engine.predict(former, table.step).table
        return commands.news(table, commands.for_announcing(ahead, parameters), parameters)


def _ids_of(table: Table) -> list[tuple[int, int]]:
    return [(each.id, each.numbered) for each in table.tracks if each.id]


def _shifted(track: Track, steps: int) -> Track:
    """With a new key, since the steps that come again would give its own to another track."""
    track = track.copy()
    track.key = digest_of(track.key) % (2**32 - 1) + 1
    track.born, track.last_hit = track.born + steps, track.last_hit + steps
    track.last_located, track.last_sought = track.last_located + steps, track.last_sought + steps
    return track
