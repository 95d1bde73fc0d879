"""How much work a node spends on late records."""

from kmef_ros.network.gossip.log import Log

REFOLDS = 6  # steps that it may compute again in each step,
SAVED = 32  # and how many of those it may save up, for the end of a burst or a partition
_RESERVE = SAVED // 2  # of those, for the records that come just before it publishes


class CatchingUp:
    """A node that has fallen behind would fall further with every step that it computed again. It
    leaves that for its spare time. After a window with too little of that, it must gain ground."""

    def __init__(self, log: Log) -> None:
        self._log, self._credit = log, SAVED
        self._behind: int | None = None  # steps for which it has put late records off

    @property
    def has_work(self) -> bool:
        """For its spare time."""
        return self._behind is not None and self._credit > 0

    @property
    def can_spare(self) -> bool:
        """Whether it can catch up now, and again if more records come before it publishes."""
        stale = self._log.head - self._log.exact
        return self._behind is not None or not stale or self._credit - stale >= _RESERVE

    def begin(self, steps: int, is_late: bool, window: int) -> None:
        """The node opens a step, so many after the last."""
        self._credit = min(self._credit + REFOLDS, SAVED)
        if self._behind is not None:
            self._behind += steps
            if self._behind > window:
                self.spend(steps + 1)
        if is_late and self._behind is None:
            self._behind = 0
        if self._credit == SAVED and self._behind is None:
            self.spend(SAVED - _RESERVE)

    def before_use(self) -> None:
        """Of the latest table."""
        if self._behind is None:
            self.spend(SAVED)

    def spend(self, most: int) -> None:
        self._credit -= self._log.refold(min(most, self._credit))
        if not self._log.is_refolding:
            self._behind = None
