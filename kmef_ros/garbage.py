"""Spares the garbage collector searches that find nothing."""

import gc

_NEW_OBJECTS = 20_000  # between two searches; Python's own 700 cost a tenth of a simulated network


def collect_seldom() -> None:
    """For the whole process. The tracker makes many small objects, and no cycle of them."""
    gc.set_threshold(_NEW_OBJECTS)
