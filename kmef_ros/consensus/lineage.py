"""Names a table by its history, so that nodes can tell whether they hold the same one."""

import hashlib
from typing import NamedTuple

ID_RANGE = 2**64
ID_BYTES = 6  # of a sensor's id; two of 10,000 names share one in five million networks
MAX_COUNT = 2**62


def digest_of(*parts: object) -> int:
    """64 bits from integers and text. Never give it a computed float: processors differ."""
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest(), "little")


def node_id(name: str) -> int:
    """Stands for a sensor's name in messages. Never 0, which means nobody."""
    return digest_of(str(name)) % 2 ** (8 * ID_BYTES) or 1


class Lineage(NamedTuple):
    """Equal lineages name the same table. Of two that differ, the higher one wins."""

    epoch: int  # the step of the latest reset; 0 if there was none
    contributions: int  # fused since then: one per sensor and step with readings
    digest: int  # of those contributions
    salt: int = 0  # tells apart the copies of one table that rounding has made differ

    @property
    def checksum(self) -> int:
        """16 bits, for where the whole would take too much room."""
        return (self.epoch + 257 * self.contributions + self.digest + self.salt) % 65521

    def after(self, step: int, count: int, members: int) -> "Lineage":
        """Once `step` has fused `count` contributions, whose ids sum to `members`."""
        total = min(self.contributions + count, MAX_COUNT)
        return Lineage(self.epoch, total, digest_of(self.digest, step, members))

    def plus(self, checksums: list[int], salt: int) -> "Lineage":
        """With more records. The digest is a sum, so that two lineages keep their order for as
        long as both take in the same records."""
        total = min(self.contributions + len(checksums), MAX_COUNT)
        return Lineage(self.epoch, total, (self.digest + sum(checksums)) % ID_RANGE, salt)
