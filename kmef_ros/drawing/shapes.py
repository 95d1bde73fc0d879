"""The plain shapes that a picture is made of, and their colours."""

from dataclasses import dataclass

import numpy as np

from kmef_ros.arrays import Array

Colour = tuple[float, float, float, float]  # red, green, blue, opacity

# Okabe and Ito's colours, which stay apart for colour-blind eyes, on a dark background.
WHITE, GREY = (0.95, 0.95, 0.95), (0.55, 0.58, 0.62)
GREEN, YELLOW, RED = (0.0, 0.62, 0.45), (0.94, 0.89, 0.26), (0.84, 0.37, 0.0)
BLUE, ORANGE = (0.34, 0.71, 0.91), (0.9, 0.62, 0.0)

CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 73))


@dataclass(frozen=True, eq=False)
class Shape:
    """`kind` is line, segments, spheres, cubes, arrow or text. `size` is a width in metres."""

    group: str
    kind: str
    points: Array
    size: float
    colour: Colour
    text: str = ""


def as_segments(line: Array) -> Array:
    """The two ends of each piece of a line."""
    return np.repeat(line, 2, axis=0)[1:-1]
