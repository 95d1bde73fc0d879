"""The ids that users see. They run from 1 while the network is whole.

While a sensor is missing, a node of the rest announces ids from a block of its own: 1,001 to 1,999
if it is the first in the file, and so on. So two parts never give out the same id.
"""

from collections.abc import Mapping

from kmef_ros.tracker.track import Track

_BLOCK, _BLOCKS, _MOST = 1000, 100, 2**31


def next_id(issued: dict[int, int], block: int = 0) -> int:
    """Counts up in `issued`."""
    issued[block] = count = issued.get(block, 0) % _MOST + 1
    lap, place = divmod(count - 1, _BLOCK - 1)
    return (lap * _BLOCKS + block) % (2**31 // _BLOCK) * _BLOCK + place + 1


def announced_id(issued: dict[int, int], block: int, step: int) -> int:
    """A block is begun at a place that the clock picks. A node that has restarted out of touch
    cannot know which ids it has used, and would otherwise repeat them for certain."""
    issued.setdefault(block, step % (_BLOCK // 2))
    return next_id(issued, block)


def issued_by_either(ours: Mapping[int, int], theirs: Mapping[int, int]) -> dict[int, int]:
    """For each block, the higher of two tables' counts."""
    return {block: max(ours.get(block, 0), theirs.get(block, 0)) for block in {**ours, **theirs}}


def block_of(rank: int) -> int:
    """That of the sensor at this place in the file."""
    return rank % (_BLOCKS - 1) + 1


def keeps_id(track: Track, announced: Track) -> bool:
    """Whether a track's id outlasts an announced one on the same target. The older stays: an id
    that was given before the other track began, or else the first that was announced."""
    if track.id and track.confirmed and track.numbered < announced.born:
        return True
    return track.claimed and (track.numbered, track.id) < (announced.numbered, announced.id)
