"""Whole numbers that stand for names and histories, the same on every processor."""

import hashlib

ID_BYTES = 6  # of a sensor's id; two of 10,000 names share one in five million networks


def digest_of(*parts: object) -> int:
    """64 bits from integers and text. Never give it a computed float: processors differ."""
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest(), "little")


def node_id(name: str) -> int:
    """Stands for a sensor's name in messages. Never 0, which means nobody."""
    return digest_of(str(name)) % 2 ** (8 * ID_BYTES) or 1
