"""What one node has yet to ask of the shared table. `commands` says how the table takes it."""

from collections.abc import Mapping

from kmef_ros.limits import MAX_ANNOUNCED
from kmef_ros.settings.sections import Prior
from kmef_ros.tracker import commands, ids
from kmef_ros.tracker.record import Command
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Track

_TRIES = 3  # steps for which a request is repeated until the table shows it
_WORTH_KEEPING = 3  # steps with a detection; fewer may be a prior that a restart brought back
_MOST_FORMERS = 4  # tables given up and not yet recalled; past that, the newest replaces the last


class Requests:
    def __init__(self, engine: Engine, rank: int, biases: Mapping[str, float]) -> None:
        self._engine, self._biases, self._block = engine, biases, ids.block_of(rank)
        self.clear()

    def clear(self) -> None:
        self._reset: list[Prior | None] = []
        self._fresh = False  # a request waits for the next step, as this one may be weighed again
        self._follow = self._follow_tries = 0
        self._formers: dict[Table, int] = {}  # the tables that it has given up, and the tries left

    @property
    def pending(self) -> bool:
        return bool(self._reset or self._follow or self._formers)

    def reset(self, prior: Prior | None) -> None:
        self.clear()
        self._reset, self._fresh = [prior], True

    def take_reset(self) -> list[Prior | None]:
        """The prior of a reset that is due, if one is."""
        if self._fresh:
            return []
        due, self._reset = self._reset, []
        return due

    def follow(self, track: int) -> None:
        self._follow, self._follow_tries, self._fresh = track, _TRIES, True

    def recall(self, table: Table) -> None:
        worthy = tuple(x for x in table.tracks if x.confirmed and x.hits >= _WORTH_KEEPING)
        if not worthy:
            return
        if len(self._formers) == _MOST_FORMERS:
            self._formers.popitem()
        former = Table(table.step, worthy, table.biases, table.habits, issued=table.issued)
        self._formers[former] = _TRIES + len(worthy) // MAX_ANNOUNCED

    def begin(self) -> None:
        """A new step."""
        self._fresh = False
        self._follow_tries -= 1
        if self._follow_tries < 0:
            self._follow = 0
        if self._formers:
            self._formers = {table: tries - 1 for table, tries in self._formers.items() if tries}

    def command(self, prediction: Table, settled: int, claiming: int | None) -> Command | None:
        """For this step's record."""
        if due := self.take_reset():
            prior = self._engine.prior_track(prediction, due[0])
            return Command(reset=True, announced=(prior,) if prior else ())
        if self._follow and (own := prediction.followed_track) and own.id == self._follow:
            self._follow = 0
        biases, issued = prediction.biases.lacking(self._biases), dict(prediction.issued)
        announced = self._recalled(prediction, issued, settled) or self._claims(
            prediction, issued, settled, claiming
        )
        follow = 0 if self._fresh else self._follow
        if not (announced or biases or follow):
            return None
        return Command(False, follow, announced, issued if announced else {}, biases)

    def _recalled(
        self, prediction: Table, issued: dict[int, int], settled: int
    ) -> tuple[Track, ...]:
        if not (due := [each for each in self._formers if each.step < prediction.step]):
            return ()
        former = self._merged(due, prediction.step)
        everything = commands.for_announcing(former, former.tracks)
        if news := commands.news(prediction, everything, settled, self._engine.parameters):
            issued.update(ids.issued_by_either(issued, former.issued))
            return tuple(news[:MAX_ANNOUNCED])
        for each in due:
            del self._formers[each]
        return ()

    def _merged(self, formers: list[Table], step: int) -> Table:
        """One table at `step`, so that a target that is in several of them is announced once."""
        first, *later = (self._engine.predict(each, step).table for each in formers)
        others = [
            Command(announced=commands.for_announcing(each, each.tracks), issued=each.issued)
            for each in later
        ]
        return commands.applied(first, others, self._engine.parameters)

    def _claims(
        self, prediction: Table, issued: dict[int, int], settled: int, claiming: int | None
    ) -> tuple[Track, ...]:
        if claiming is None or claiming <= settled:
            return ()
        confirmed = (each for each in prediction.tracks if each.confirmed)
        due = [x for x in confirmed if x.is_settled(claiming) and not x.is_settled(settled)]
        announced = commands.for_announcing(prediction, due[:MAX_ANNOUNCED]) if due else ()
        # One target's id has been published already, and has no rival.
        for track in announced if self._engine.many else ():
            track.id = ids.announced_id(issued, self._block, prediction.step)
        return announced
