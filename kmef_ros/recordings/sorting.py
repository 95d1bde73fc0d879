"""Puts any number of scans in time order."""

import collections
import dataclasses
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.io.spill import Sorter
from kmef_ros.models.scan import Scan

_NAMES = [field.name for field in dataclasses.fields(Scan)]
_FIELDS, _VALUES = operator.attrgetter(*_NAMES), operator.attrgetter("values")
BATCH = 2_000  # scans that are handed on at a time
_DETECTIONS_IN_A_SCAN = 8  # that take as much memory as the scan itself


class SortedScans(Sorter[Scan]):
    """Scans of one time keep the order in which they were added, unless `key` says otherwise.

    Those that are to be `held` whole anyway stay in memory.
    """

    def __init__(
        self, key: Callable[[Scan], Any] = operator.attrgetter("t"), *, held: bool = False
    ) -> None:
        super().__init__(key)
        self._is_held = held

    def _weigh(self, items: list[Scan]) -> float:
        return 0 if self._is_held else weight_of(items)

    def _pack(self, items: list[Scan]) -> dict[str, Any]:
        """By field, since NumPy is slow to store many small arrays."""
        columns = zip(_NAMES, zip(*map(_FIELDS, items), strict=True), strict=True)
        return {name: _Arrays(x) if np.ndarray in set(map(type, x)) else x for name, x in columns}

    def _unpack(self, page: dict[str, Any]) -> Iterable[Scan]:
        return made_of(**page)


class _Arrays:
    """Arrays of floats, or None for any of them, in one."""

    def __init__(self, arrays: Sequence[Array | None]) -> None:
        shapes: dict[Any, Any] = {}  # Equal ones are stored once.
        self._shapes = [None if x is None else shapes.setdefault(x.shape, x.shape) for x in arrays]
        self._numbers = np.concatenate([x for x in arrays if x is not None], axis=None)

    def __iter__(self) -> Iterator[Array | None]:
        end = 0
        for shape in self._shapes:
            if shape is None:
                yield None
            else:
                start, end = end, end + math.prod(shape)
                yield self._numbers[start:end].reshape(shape)


def batched(scans: Iterable[Scan]) -> Iterator[list[Scan]]:
    rest = iter(scans)
    while batch := list(itertools.islice(rest, BATCH)):
        yield batch


def weight_of(scans: Sequence[Scan]) -> float:
    """Their memory, in that of a scan with no detection."""
    return len(scans) + sum(map(len, map(_VALUES, scans))) / _DETECTIONS_IN_A_SCAN


def made_of(t: Sequence[float], **fields: Iterable[Any]) -> list[Scan]:
    """A scan for each time, with None for any field that is not given.

    Filling them field by field is four times as quick as the constructor of a frozen class.
    """
    scans = [object.__new__(Scan) for _ in t]
    for name, cells in (dict.fromkeys(_NAMES, itertools.repeat(None)) | fields | {"t": t}).items():
        collections.deque(map(getattr(Scan, name).__set__, scans, cells), maxlen=0)
    return scans
