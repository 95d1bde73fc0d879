"""Draws all the labels of one axes. They are placed then, because only then is its size known.

Import this only to draw, since it loads matplotlib.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from kmef_ros.analysis.pictures.labels import Label, Room, Spot
from kmef_ros.arrays import Array

_HALO = 2.4  # points of white round the letters, which keep them readable over lines


class Placed(NamedTuple):
    text: str
    label: Label
    point: Array
    spot: Spot


class Lettering(Artist):
    """`placed` has what the latest drawing found room for, in points on the page."""

    def __init__(self, axes: Axes, beneath: "Lettering | None" = None) -> None:
        """It keeps clear of what has been drawn by the lettering `beneath`."""
        super().__init__()
        self.placed: list[Placed] = []
        self._labels: list[Label] = []
        self._marks = np.empty((0, 2))
        self._choices: dict[object, int] = {}
        self._host, self._beneath = axes, beneath
        self.set_zorder(9)
        self.set_in_layout(False)
        axes.add_artist(self)

    @classmethod
    def of(cls, axes: Axes) -> "Lettering":
        return next((each for each in axes.artists if isinstance(each, cls)), None) or cls(axes)

    def add(self, labels: Iterable[Label], marks: Array | None = None) -> None:
        """`marks` (n, 2) are markers that no label should hide."""
        self._labels += labels
        self._marks = self._marks if marks is None else np.vstack((self._marks, marks))

    def clear(self) -> None:
        self._labels, self._marks = [], np.empty((0, 2))

    def draw(self, renderer: Any) -> None:
        scale = renderer.points_to_pixels(1.0)
        self.placed = self._place(scale)
        pen = renderer.new_gc()
        pen.set_joinstyle("round")
        pen.set_snap(False)

        def stroke(path: Path, corner: Array, colour: str, width: float, fill: Any = None) -> None:
            pen.set_foreground(colour)
            pen.set_linewidth(width)
            renderer.draw_path(pen, path, Affine2D().translate(*corner).scale(scale), fill)

        for _, label, point, spot in self.placed:
            if spot.is_far:
                end = np.clip(point, spot.box[:2], spot.box[2:])
                stroke(Path([point, end]), np.zeros(2), label.colour, 0.5)
        for text, label, _, spot in self.placed:
            letters, low, _ = _letters(text, label.size, label.is_bold)
            if label.width is None:
                stroke(letters, spot.box[:2] - low, "w", _HALO)
            stroke(letters, spot.box[:2] - low, label.colour, 0, to_rgba(label.colour))
        pen.restore()

    def _place(self, scale: float) -> list[Placed]:
        to_page = self._host.transData + Affine2D().scale(1 / scale)
        marks, earlier = self._marks, []
        if self._beneath:
            marks, earlier = np.vstack((marks, self._beneath._marks)), self._beneath.placed
        taken = np.array([each.spot.box for each in earlier]).reshape(-1, 4)
        room = Room(np.divide(self._host.bbox.extents, scale), to_page.transform(marks), taken)
        placed = []
        for label in sorted(self._labels, key=lambda each: each.rank):
            point = to_page.transform(label.place)
            for text in filter(None, (label.text, label.short) if room.holds(point) else ()):
                size = _letters(text, label.size, label.is_bold)[2]
                if label.width is None:
                    usual = self._choices.get(label.key, 0)
                    spot = room.beside(point, size, label.is_centred, usual)
                else:
                    end = to_page.transform((label.place[0] + label.width, label.place[1]))
                    spot = room.on(point, size) if size[0] + 4 <= end[0] - point[0] else None
                if spot:
                    placed.append(Placed(text, label, point, spot))
                    break
        self._choices = {x.label.key: x.spot.choice for x in placed if x.label.key is not None}
        return placed


@lru_cache(maxsize=2048)
def _letters(text: str, size: float, is_bold: bool) -> tuple[Path, Array, Array]:
    """Their outline, and its lower left corner and size. An animation needs them many times."""
    font = FontProperties(weight="bold" if is_bold else "normal")
    # `TextPath` would fail on a name with no ink. This call reads no formula, so needs no escape.
    points, kinds = text_to_path.get_text_path(font, text.replace(r"\$", "$"), ismath=False)
    vertices, codes = np.reshape(points, (-1, 2)) * size / text_to_path.FONT_SCALE, np.array(kinds)
    ink = np.vstack((vertices[codes != Path.CLOSEPOLY], [(0, 0), (0, 0.73 * size)]))
    path = Path(vertices, codes) if len(vertices) else Path(np.zeros((1, 2)))
    return path, ink.min(axis=0), np.ptp(ink, axis=0)
