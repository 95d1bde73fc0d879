"""Finds each label a place where it covers no other. All lengths are in points on the page."""

from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array

# Above right first, as on any map.
_WAYS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)], float)
_GAPS = (4.5, 11.0, 19.0, 29.0)  # from the thing that is named
_PAD = 1.0
_MARK = 4.0  # half the width of a marker


class Label(NamedTuple):
    """`place` is in the axes' data. Where there is no room, `short` may stand in for `text`."""

    text: str
    place: tuple[float, float]
    colour: str
    short: str = ""
    size: float = 8.5
    is_bold: bool = False
    is_centred: bool = False  # it names an area, and so may cover its place
    width: float | None = None  # of the bar that it must fit inside, in the axes' data
    rank: int = 0  # lower ranks choose first
    key: object = None  # a label keeps the side that the last one with this key had


class Spot(NamedTuple):
    box: Array  # left, bottom, right, top
    choice: int
    is_far: bool  # it needs a line to its place


class Room:
    """What is still free inside `bounds`, which are left, bottom, right and top."""

    def __init__(self, bounds: Array, marks: Array, taken: Array) -> None:
        """Labels avoid the `marks` (n, 2) if they can, and the boxes `taken` (m, 4) always."""
        self._bounds, self._taken = bounds, taken
        self._marks = np.hstack((marks - _MARK, marks + _MARK))

    def holds(self, point: Array) -> bool:
        return bool((point >= self._bounds[:2]).all() and (point <= self._bounds[2:]).all())

    def beside(self, point: Array, size: Array, is_centred: bool, usual: int = 0) -> Spot | None:
        """The nearest free box of that size, or the `usual` choice if it is free."""
        ways = np.tile(_WAYS, (len(_GAPS), 1))
        gaps = np.repeat(_GAPS, len(_WAYS))[:, None] + 1.5 * (ways == 0).any(axis=1)[:, None]
        centres = point + ways * (gaps + size / 2)
        if is_centred:
            centres, gaps = np.vstack((point, centres)), np.vstack((0, gaps))
        boxes = np.hstack((centres - size / 2, centres + size / 2))
        cost = gaps[:, 0] + 40.0 * _overlaps(boxes, self._marks).sum(axis=1)
        cost[usual] -= 5.0
        cost[~self._is_free(boxes)] = np.inf
        choice = int(np.argmin(cost))
        if np.isinf(cost[choice]):
            return None
        return self._take(Spot(boxes[choice], choice, bool(gaps[choice, 0] >= _GAPS[1])))

    def on(self, point: Array, size: Array) -> Spot | None:
        """The box centred there, if it is free."""
        box = np.concatenate((point - size / 2, point + size / 2))
        return self._take(Spot(box, 0, False)) if self._is_free(box[None])[0] else None

    def _is_free(self, boxes: Array) -> Array:
        inside = (boxes[:, :2] >= self._bounds[:2]) & (boxes[:, 2:] <= self._bounds[2:])
        padded = boxes + _PAD * np.array([-2, -1, 2, 1])
        return np.asarray(inside.all(axis=1) & ~_overlaps(padded, self._taken).any(axis=1))

    def _take(self, spot: Spot) -> Spot:
        self._taken = np.vstack((self._taken, spot.box))
        return spot


def _overlaps(boxes: Array, others: Array) -> Array:
    """(boxes, others), without those of the others that are far from all the boxes."""
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    others = others[((others[:, :2] < high) & (others[:, 2:] > low)).all(axis=1)]
    meets = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return meets[..., 0] & meets[..., 1]
