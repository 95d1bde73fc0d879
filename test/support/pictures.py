"""Crowded scenes to draw, and ways to look at what was drawn."""

import itertools

import numpy as np
from matplotlib.transforms import Bbox

from kmef_ros.analysis.pictures.lettering import Lettering
from kmef_ros.recordings.tables.estimates import EstimateTable


def walkers(count, steps=20, starts=1, spread=60.0, period=0.2, first_id=1):
    """Tracks that go straight for `steps` steps, and begin within the first `starts`."""
    rng = np.random.default_rng(count)
    step = (1 + rng.integers(starts, size=(count, 1)) + np.arange(steps)).ravel()
    track = np.repeat(first_id + np.arange(count), steps)
    start, speed = rng.uniform(-spread, spread, (2, count, 1, 3)) * (1, 1, 0)
    position = (start + speed * np.linspace(0, 0.3, steps)[:, None]).reshape(-1, 3)
    n = len(step)
    table = EstimateTable(
        np.round(step * period, 9),
        np.full(n, "a", object),
        track,
        np.full(n, "confirmed", object),
        position,
        np.zeros((n, 3)),
        np.tile(np.eye(6), (n, 1, 1)),
        np.zeros(n, int),
        np.full((n, 4, 4), np.nan),
    )
    return table[np.argsort(step, kind="stable")]


def pixels_of(image, colour):
    gap = np.asarray(image.convert("RGB"), dtype=int) - list(bytes.fromhex(colour[1:]))
    return int((np.abs(gap).max(axis=2) < 8).sum())


def placed_on(page):
    found = (each for axes in page.axes for each in axes.artists if isinstance(each, Lettering))
    return [placed for lettering in found for placed in lettering.placed]


def names_on(page):
    return [each.text for each in placed_on(page)]


def legend_of(axes):
    return [each.get_text() for each in axes.get_legend().get_texts()]


def panel(page, title):
    return next(each for each in page.axes if each.get_title("left").startswith(title))


def flaws_of(page):
    """The texts that overlap or run off a page that was drawn as pixels: labels, titles, the names
    of rows, and legends."""
    renderer = page.canvas.get_renderer()
    boxes = [(x.text, Bbox.from_extents(*x.spot.box * page.dpi / 72)) for x in placed_on(page)]
    texts = [*page.texts]
    for axes in (each for each in page.axes if each.axison):
        low, high = sorted(axes.get_ylim())
        texts += [x for x in axes.get_yticklabels() if low <= x.get_position()[1] <= high]
        texts += [axes._left_title, axes._right_title, axes.xaxis.label, *axes.texts]
        texts += axes.get_legend().get_texts() if axes.get_legend() else []
    boxes += [(x.get_text(), x.get_window_extent(renderer)) for x in texts if x.get_text()]
    inside = page.bbox.padded(1)
    cut = [x for x, box in boxes if not (inside.contains(*box.min) and inside.contains(*box.max))]
    pairs = itertools.combinations(boxes, 2)
    return cut + [(a, b) for (a, one), (b, other) in pairs if one.fully_overlaps(other)]
