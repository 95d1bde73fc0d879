"""Where a matrix keeps its numbers. A compiled build uses `storage.pyx` in place of this file."""

import struct
from typing import Any

import numpy as np

from kmef_ros.arrays import Array

COMPILED = False

_DOUBLE, _WORD = struct.Struct("<d"), struct.Struct("<q")


class Storage:
    __slots__ = ("at", "columns", "rows")

    rows: int
    columns: int
    at: list[float]  # Compiled, it is a C pointer that only other compiled modules can reach.

    def another(self, rows: int, columns: int) -> Any:
        """Of the same class, and full of zeros."""
        if rows < 0 or columns < 0:
            raise IndexError("the matrices' shapes do not fit")
        made = type(self)()
        made.rows, made.columns, made.at = rows, columns, [0.0] * (rows * columns)
        return made

    def load(self, values: Array) -> None:
        """`values` are as many C-contiguous doubles as it holds."""
        self.at = values.ravel().tolist()

    def dump(self) -> Array:
        return np.array(self.at, dtype=float)


def word_of(value: float) -> int:
    """Its 64 bits, as a signed integer."""
    return int(_WORD.unpack(_DOUBLE.pack(value))[0])


def from_word(word: int) -> float:
    return float(_DOUBLE.unpack(_WORD.pack(word))[0])
