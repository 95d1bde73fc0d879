"""Where a matrix keeps its numbers. A compiled build uses `storage.pyx` in place of this file."""

import numpy as np

from kmef_ros.arrays import Array

COMPILED = False


class Storage:
    __slots__ = ("at", "columns", "rows")

    rows: int
    columns: int
    at: list[float]  # Compiled, it is a C pointer that only other compiled modules can reach.

    def allocate(self, size: int) -> None:
        """So many zeros."""
        self.at = [0.0] * size

    def load(self, values: Array) -> None:
        """`values` are C-contiguous doubles."""
        self.at = values.ravel().tolist()

    def dump(self, size: int) -> Array:
        return np.array(self.at, dtype=float)
