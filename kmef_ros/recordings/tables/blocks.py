"""A table's rows in blocks, so that a table of any length is read in the same memory."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_BYTES_AT_ONE_TIME, MAX_CELLS_AT_ONE_TIME
from kmef_ros.io.spill import Spill, Spool
from kmef_ros.limits import MAX_POINTS

BLOCK_CELLS = 2**18
BLOCK_LENGTH = 2**22  # characters; a block of long cells has fewer of them

_BETWEEN = "\0"  # No text has it.
_WIDE = 4_096  # columns; each has a cost in every block, so a wider table gets larger blocks
_SAMPLES = 64  # of each block's times, by which the table is cut into spans of a block each
_GOLDEN = 0.618034  # staggers those samples from block to block


class Block(NamedTuple):
    """One or more rows."""

    lines: Array  # where each begins in the file
    columns: list[str]  # each one's cells in one string, which is compact and quick to store

    @classmethod
    def of(cls, lines: Sequence[int], rows: Sequence[Sequence[str]]) -> "Block":
        return cls(np.array(lines), [_BETWEEN.join(cells) for cells in zip(*rows, strict=True)])

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        columns = zip(*(each.columns for each in blocks), strict=True)
        return cls(np.concatenate([x.lines for x in blocks]), [*map(_BETWEEN.join, columns)])

    def cells(self, place: int) -> list[str]:
        return self.columns[place].split(_BETWEEN)

    def parts(self, groups: Sequence[Array]) -> list["Block"]:
        """One for each group of rows."""
        if len(groups) == 1 and len(groups[0]) == len(self.lines):
            return [self]
        parts = [Block(self.lines[rows], []) for rows in groups]
        picks = [rows.tolist() for rows in groups]
        for place in range(len(self.columns)):
            cells = self.cells(place)
            for part, rows in zip(parts, picks, strict=True):
                part.columns.append(_BETWEEN.join([cells[row] for row in rows]))
        return parts


class Blocks:
    """A table's blocks in a temporary file, from which one column can be read alone."""

    def __init__(self) -> None:
        self._spill = Spill()
        self._keys: list[Array] = []  # of each block's columns, and last of its lines

    def append(self, block: Block) -> None:
        self._keys.append(np.array([*map(self._spill.put, (*block.columns, block.lines))]))

    def __iter__(self) -> Iterator[Block]:
        for keys in self._keys:
            *columns, lines = map(self._spill.get, keys.tolist())
            yield Block(lines, columns)

    def lines(self) -> Iterator[Array]:
        return (self._spill.get(int(keys[-1])) for keys in self._keys)

    def cells(self, place: int) -> Iterator[list[str]]:
        return (self._spill.get(int(keys[place])).split(_BETWEEN) for keys in self._keys)


def rows_in_a_block(width: int) -> int:
    return max(BLOCK_CELLS // min(width, _WIDE), 1)


def by_time(
    path: Path, blocks: Iterable[Block], times: Spool[Array], span: tuple[float, float]
) -> Iterator[tuple[Block, Array]]:
    """The rows within the span and their times, in blocks that follow each other in time.

    So all the rows of one time are in one block. Within a block, rows keep the file's order.
    """
    edges, spill = _edges(times), Spill()
    latest: dict[int, int] = {}  # the key of each new block's last part, which has the one before
    for block, t in zip(blocks, times, strict=True):
        kept = np.flatnonzero((t >= span[0]) & (t <= span[1]))
        slots = np.searchsorted(edges, t[kept], "right")
        groups = {slot: kept[rows] for slot, rows in rows_by_value(slots).items()}
        for (slot, rows), part in zip(groups.items(), block.parts([*groups.values()]), strict=True):
            latest[slot] = spill.put((part, t[rows], latest.get(slot)))
    for slot in sorted(latest):
        yield _gathered(path, spill, latest[slot])


def numbered(names: Sequence[str], numbers: dict[str, int]) -> Array:
    """The number of each name. A new one is added to `numbers`."""
    for name in dict.fromkeys(names):
        numbers.setdefault(name, len(numbers))
    return np.fromiter(map(numbers.__getitem__, names), int, len(names))


def rows_by_value(values: Array) -> dict[int, Array]:
    """Where each whole number is, in rising order."""
    order = np.argsort(values, kind="stable")
    found, starts = np.unique(values[order], return_index=True)
    spans = itertools.pairwise([*starts.tolist(), len(values)])
    return {value: order[a:b] for value, (a, b) in zip(found.tolist(), spans, strict=True)}


def _edges(times: Spool[Array]) -> Array:
    samples = []
    for number, t in enumerate(times):
        shares = (np.arange(_SAMPLES) + number * _GOLDEN % 1) / _SAMPLES
        samples.append(np.sort(t)[(shares * len(t)).astype(int)])
    edges, counts = np.unique(np.sort(samples, axis=None)[_SAMPLES::_SAMPLES], return_counts=True)
    # A time that fills blocks by itself shares none.
    return np.union1d(edges, np.nextafter(edges[counts > 1], np.inf))


def _gathered(path: Path, spill: Spill, key: int | None) -> tuple[Block, Array]:
    parts, times, rows, length = [], [], 0, 0
    while key is not None:
        part, t, key = spill.get(key)
        parts.append(part)
        times.append(t)
        rows, length = rows + len(t), length + sum(map(len, part.columns))
        is_long = rows * len(part.columns) > MAX_CELLS_AT_ONE_TIME or length > MAX_BYTES_AT_ONE_TIME
        if rows > MAX_POINTS or is_long:
            raise InputError(
                f"{path}:{part.lines[0]}: over the limit of {MAX_POINTS:,} rows, "
                f"{MAX_CELLS_AT_ONE_TIME:,} cells or {MAX_BYTES_AT_ONE_TIME // 2**20} MiB at one "
                "time; check that the times keep all their digits"
            )
    return Block.joined(parts[::-1]), np.concatenate(times[::-1])
