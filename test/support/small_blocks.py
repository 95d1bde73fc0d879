"""Makes a short recording go the way of a long one."""

from kmef_ros.io import spill, text
from kmef_ros.recordings import sorting
from kmef_ros.recordings.tables import blocks, estimates


def use_small_blocks(monkeypatch, cells=20):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", cells)
    monkeypatch.setattr(text, "PIECE_BYTES", 4 * cells + 1)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 1)
    monkeypatch.setattr(spill, "RUN_ITEMS", cells)
    monkeypatch.setattr(spill, "PAGES_IN_A_RUN", max(cells // 20, 3))
    monkeypatch.setattr(sorting, "BATCH", cells // 4 + 1)
    monkeypatch.setattr(estimates, "BLOCK_ROWS", cells // 20 + 1)
