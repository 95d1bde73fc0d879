"""What a step's detections say of a track besides its state: its size, class and strength.

Each counts by the probability that it was the track's. All of it adds up over sensors.
"""

from math import cos, sin

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.tracker.classes import class_fit, classes_after
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.description import Description
from kmef_ros.tracker.extent import add_sizes, extent_after, follow_boxes, size_fit
from kmef_ros.tracker.track import Track

_LEAST: float = 0.05  # the probability for which a detection is worth counting


class Appearance:
    gamma: Matrix  # (2, 2): of its length and width
    xi: Matrix
    along: float  # see `follow_boxes`
    across: float
    signal: float  # the sum of its detections'
    votes: dict[str, float]  # their number, by class

    def __init__(self) -> None:
        self.gamma, self.xi, self.votes = zeros(2, 2), zeros(2, 1), {}
        self.along = self.across = self.signal = 0.0

    def add(self, track: Track, description: Description, weight: float, guess: float) -> None:
        """`guess` is the size of a new track."""
        if weight < _LEAST:
            return
        add_sizes(self.gamma, self.xi, track, description, weight, guess)
        if description.has_heading:
            self.along += weight * cos(2 * description.heading)
            self.across += weight * sin(2 * description.heading)
        if description.class_name:
            name = description.class_name
            self.votes[name] = self.votes.get(name, 0.0) + weight
        # Clutter that persists is the echo of what moves, or is scenery, which seldom seems to.
        signal = description.signal
        if description.is_echo and not (track.has_moved or track.is_young()):
            signal = 1.0 if track.signal < 1 else 0.0  # It is shown, and proves nothing yet.
        elif not description.is_echo:
            signal = (signal if description.may_be_scenery else max(signal, 0.0)) + track.has_moved
        self.signal += weight * signal

    def accumulate(self, other: "Appearance") -> None:
        self.gamma.accumulate(other.gamma, 1.0)
        self.xi.accumulate(other.xi, 1.0)
        self.along, self.across = self.along + other.along, self.across + other.across
        self.signal += other.signal
        for name, vote in other.votes.items():
            self.votes[name] = self.votes.get(name, 0.0) + vote

    def apply(self, track: Track, guess: float) -> None:
        """To the step's own copy of the track."""
        track.extent = extent_after(track.extent, self.gamma, self.xi, guess)
        if self.along != 0 or self.across != 0:
            follow_boxes(track, self.along, self.across)
        if self.votes:
            track.classes = classes_after(track.classes, self.votes)
        # A target that has proved itself stays weak for as long as it is partly hidden.
        is_proven = track.signal > CONSTANTS.confirm and self.signal < 0
        signal = track.signal + (self.signal / CONSTANTS.lasting if is_proven else self.signal)
        track.signal = min(max(signal, -2 * CONSTANTS.confirm), 2 * CONSTANTS.confirm)


def likeness(track: Track, description: Description) -> float:
    """The factor on the likelihood that the detection is the track's. It is never 0, since classes
    and sizes are often wrong."""
    return class_fit(track.classes, description.class_name) * size_fit(track, description)
