"""Names a table by its history, so that nodes can tell whether they hold the same one."""

from typing import NamedTuple

from kmef_ros.digests import digest_of

ID_RANGE = 2**64
MAX_COUNT = 2**62


class Version(NamedTuple):
    """Equal versions name the same table. Of two that differ, the higher one wins."""

    epoch: int  # the step of the latest reset; 0 if there was none
    contributions: int  # fused since then: one per sensor and step with readings
    digest: int  # of those contributions
    salt: int = 0  # tells apart the copies of one table that rounding has made differ

    @property
    def checksum(self) -> int:
        """16 bits, for where the whole would take too much room."""
        return (self.epoch + 257 * self.contributions + self.digest + self.salt) % 65521

    def after(self, step: int, count: int, members: int) -> "Version":
        """Once `step` has fused `count` contributions, whose ids sum to `members`."""
        total = min(self.contributions + count, MAX_COUNT)
        return Version(self.epoch, total, digest_of(self.digest, step, members))

    def plus(self, checksums: list[int], salt: int) -> "Version":
        """With more records. The digest is a sum, so that two versions keep their order for as
        long as both take in the same records."""
        total = min(self.contributions + len(checksums), MAX_COUNT)
        return Version(self.epoch, total, (self.digest + sum(checksums)) % ID_RANGE, salt)
