"""Names a table by its history, so that nodes can tell whether they hold the same one."""

from typing import NamedTuple

ID_RANGE = 2**64
MAX_COUNT = 2**62


class Version(NamedTuple):
    """Equal versions name the same table. Of two that differ, the higher one wins."""

    epoch: int  # the step of the latest reset; 0 if there was none
    contributions: int  # fused since then: one per sensor and step with readings
    digest: int  # of those contributions
    salt: int = 0  # tells apart the copies of one table that rounding has made differ

    def after(self, step: int, count: int, digest: int, is_reset: bool) -> "Version":
        """Once `step` has fused `count` contributions with that digest. Digests are summed, so that
        two versions keep their order for as long as both take in the same evidence."""
        epoch, before = (max(step, 1), 0) if is_reset else self[:2]
        return Version(epoch, min(before + count, MAX_COUNT), (self.digest + digest) % ID_RANGE)
