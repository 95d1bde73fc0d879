"""What one node has yet to ask of the shared table. `notices` says how the table takes it."""

from collections.abc import Mapping

import numpy as np

from kmef_ros.filter.evidence import Notice
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import MAX_OFFERS
from kmef_ros.tracking import identity, notices
from kmef_ros.tracking.engine import Engine
from kmef_ros.tracking.settings import Prior

_TRIES = 3  # steps for which a request is repeated until the table shows it
_WORTH_KEEPING = 3  # steps with a detection; fewer may be a prior that a restart brought back
_MOST_FORMERS = 4  # tables given up and not yet recalled; past that, the newest replaces the last


class Requests:
    def __init__(self, engine: Engine, rank: int, biases: Mapping[str, float]) -> None:
        self._engine, self._biases, self._block = engine, biases, identity.block_of(rank)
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
        info = table.tracks.info
        worthy = info["confirmed"] & (info["hits"] >= _WORTH_KEEPING)
        if not worthy.any():
            return
        if len(self._formers) == _MOST_FORMERS:
            self._formers.popitem()
        former = Table(table.step, table.tracks.where(worthy), table.biases, issued=table.issued)
        self._formers[former] = _TRIES + int(worthy.sum()) // MAX_OFFERS

    def begin(self) -> None:
        """A new step."""
        self._fresh = False
        self._follow_tries -= 1
        if self._follow_tries < 0:
            self._follow = 0
        if self._formers:
            self._formers = {table: tries - 1 for table, tries in self._formers.items() if tries}

    def notice(self, prediction: Table, settled: int, claiming: int | None) -> Notice | None:
        """For this step's record."""
        if due := self.take_reset():
            return Notice(reset=True, offers=self._engine.prior_track(prediction, due[0]))
        own = prediction.followed_index
        if own is not None and prediction.tracks.info["number"][own] == self._follow:
            self._follow = 0
        biases = {k: std for k, std in self._biases.items() if k not in prediction.biases.names}
        issued = dict(prediction.issued)
        offers = self._recalled(prediction, issued, settled) or self._claims(
            prediction, issued, settled, claiming
        )
        follow = 0 if self._fresh else self._follow
        if offers is None and not (biases or follow):
            return None
        return Notice(False, follow, offers, issued if offers else {}, biases)

    def _recalled(self, prediction: Table, issued: dict[int, int], settled: int) -> Tracks | None:
        if not (due := [each for each in self._formers if each.step < prediction.step]):
            return None
        former = self._merged(due, prediction.step)
        everything = self._all_of(former)
        news = notices.is_news(prediction, everything, settled, self._engine.parameters)
        if not news.any():
            for each in due:
                del self._formers[each]
            return None
        issued.update(identity.issued_by_either(issued, former.issued))
        return everything.where(news & (news.cumsum() <= MAX_OFFERS))

    def _merged(self, formers: list[Table], step: int) -> Table:
        """One table at `step`, so that a target that is in several of them is offered once."""
        first, *later = (self._engine.predict(each, step).table for each in formers)
        offers = [Notice(offers=self._all_of(each), issued=each.issued) for each in later]
        return notices.applied(first, offers, self._engine.parameters)

    def _all_of(self, table: Table) -> Tracks:
        chosen = np.ones(len(table.tracks), bool)
        return notices.as_offers(table.tracks, chosen, self._engine.parameters.n)

    def _claims(
        self, prediction: Table, issued: dict[int, int], settled: int, claiming: int | None
    ) -> Tracks | None:
        if claiming is None or claiming <= settled:
            return None
        tracks, parameters = prediction.tracks, self._engine.parameters
        due = tracks.info["confirmed"] & tracks.is_settled(claiming) & ~tracks.is_settled(settled)
        if not due.any():
            return None
        offers = notices.as_offers(tracks, due & (due.cumsum() <= MAX_OFFERS), parameters.n)
        if parameters.many:  # One target's id has been published already, and has no rival.
            offers.info["number"] = [
                identity.claimed_number(issued, self._block, prediction.step) for _ in offers.sizes
            ]
        return offers
