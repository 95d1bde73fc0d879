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


class Requests:
    def __init__(self, engine: Engine, rank: int, biases: Mapping[str, float]) -> None:
        self._engine, self._biases, self._block = engine, biases, identity.block_of(rank)
        self.clear()

    def clear(self) -> None:
        self._reset: list[Prior | None] = []
        self._fresh = False  # a request waits for the next step, as this one may be weighed again
        self._follow = self._follow_tries = 0
        self._former: Table | None = None
        self._former_tries = 0

    @property
    def pending(self) -> bool:
        return bool(self._reset or self._follow or self._former)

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
        if worthy.any() and self._former is None:
            self._former = Table(
                table.step, table.tracks.where(worthy), table.biases, issued=table.issued
            )
            self._former_tries = _TRIES + int(worthy.sum()) // MAX_OFFERS

    def begin(self) -> None:
        """A new step."""
        self._fresh = False
        self._follow_tries, self._former_tries = self._follow_tries - 1, self._former_tries - 1
        if self._follow_tries < 0:
            self._follow = 0
        if self._former_tries < 0:
            self._former = None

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
        if self._former is None or self._former.step >= prediction.step:
            return None
        parameters, former = (
            self._engine.parameters,
            self._engine.predict(self._former, prediction.step).table,
        )
        everything = notices.as_offers(
            former.tracks, np.ones(len(former.tracks), bool), parameters.n
        )
        news = notices.is_news(prediction, everything, settled, parameters)
        if not news.any():
            self._former = None
            return None
        issued.update({b: max(count, issued.get(b, 0)) for b, count in former.issued.items()})
        return everything.where(news & (news.cumsum() <= MAX_OFFERS))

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
