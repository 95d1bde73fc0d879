"""The table that one step's evidence is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kmef_ros.digests import digest_of
from kmef_ros.network.codec.screening import check_share
from kmef_ros.network.filtering import Filter, FilterFailure, Fusion, State
from kmef_ros.network.message import Share
from kmef_ros.network.version import ID_RANGE, Version
from kmef_ros.tracker.table import Prediction, Table


@dataclass(eq=False)
class Basis:
    """A table, moved to the present step, with this node's own evidence on it."""

    filter: Filter
    version: Version
    prediction: Prediction
    own: Share

    @classmethod
    def of(cls, local: Filter, state: State, step: int, origin: int) -> "Basis":
        prediction, record = local.predict(state.table, step), local.weigh(state, step)
        assert record is not None
        own = Share(
            origin,
            int(not record.is_empty),
            local.gather(prediction, [] if record.is_empty else [record]),
            era=local.era,
        )
        return cls(local, state.version, prediction, own)

    @property
    def table(self) -> Table:
        return self.prediction.before

    @property
    def step(self) -> int:
        return self.prediction.table.step

    def check(self, share: Share) -> int:
        """Raises `Refused`, or returns the bytes that the share holds."""
        return check_share(share, self.prediction.table, self.filter.shape)

    def fuse(self, shares: Sequence[Share], weights: Mapping[int, float] | None = None) -> State:
        """The step's result. If the shares break the update: from our own, or else from none."""
        for attempt in ((shares, weights), ([self.own], None), ([], None)):
            try:
                return self._fuse(*attempt)
            except FilterFailure:
                continue
        return State(Version(0, 0, 0), self.prediction.table.emptied())

    def _fuse(self, shares: Sequence[Share], weights: Mapping[int, float] | None) -> State:
        count, members, nodes, era = tally(shares)
        # One order of summing, so that like processors agree to the last bit.
        shares = sorted((share for share in shares if share.count), key=lambda s: s.origin)
        is_reset = any(each.is_reset for share in shares for each in share.evidence.records)
        version = self.version.after(self.step, count, digest_of(self.step, members, era), is_reset)
        table = self.filter.update(
            self.prediction, Fusion(self.step, self.version, version, shares, weights)
        )
        sensors = sum([share.evidence.sensors for share in shares])
        return State(version, table, max(round(sensors), sensors > 1e-9), nodes)


def tally(shares: Sequence[Share]) -> tuple[int, int, int, int]:
    """How many sensors contributed; the sum of their ids, which names them in any order; how many
    nodes took part; and the sum of the contributors' eras."""
    spoken = [share for share in shares if share.count]
    members, era = (
        sum(x) % ID_RANGE for x in ([s.origin for s in spoken], [s.era for s in spoken])
    )
    return sum([each.count for each in shares]), members, sum([each.nodes for each in shares]), era
