"""What a recording shows of a network for which there is no file yet."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kmef_ros.arrays import Array
from kmef_ros.models.measurement import wrap
from kmef_ros.recordings.drafting.questions import Answers
from kmef_ros.settings.sections import Origin

ALONE = "it is alone"  # why a sensor is put at the origin
_LEAST_FOR_SCATTER = 30  # readings


@dataclass
class Description:
    """A section of the file. All of `settings` is guessed, for the `reasons` given."""

    settings: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, list[str]] = field(default_factory=dict)  # by key
    options: dict[str, str] = field(default_factory=dict)  # lines that may be needed, and when
    targets: dict[str, dict[str, Any]] = field(default_factory=dict)  # each tag's own settings
    references: dict[str, str] = field(default_factory=dict)  # by sensor, if titles name them
    is_in_world: bool = False  # Its points are in the network's frame, and not in the sensors'.

    def sections(self) -> list[dict[str, Any]]:
        """The settings, once for each tag that has its own."""
        found = []
        for tag, own in self.targets.items():
            merged = {key: self.settings.get(key, {}) | value for key, value in own.items()}
            found.append({"target": tag, **self.settings, **merged})
        return found or [self.settings]

    def guess(self, key: str, value: Any, reason: str) -> None:
        """Set a key, or add to its mapping."""
        self.settings[key] = (
            self.settings.get(key, {}) | value if isinstance(value, dict) else value
        )
        if reason not in self.reasons.setdefault(key, []):
            self.reasons[key].append(reason)


@dataclass(frozen=True)
class FoundSensor:
    name: str
    scatter: dict[str, float | None]  # for each quantity that it has; None if unknown
    has_pose: bool = False
    interval: float | None = None  # s between scans
    inputs: Sequence[dict[str, Any]] = ()  # its topics
    extent: dict[str, tuple[float, float]] = field(default_factory=dict)  # of its detections
    noise: dict[str, float] = field(default_factory=dict)  # guessed without a scatter
    is_raw: bool = False  # its returns fill its view, so `extent` is that
    guessed_input: Description = field(default_factory=Description)
    place: dict[str, Any] = field(default_factory=dict)  # its `position` and angles, or `pose`
    placed_because: str = ""
    is_active: bool = True  # or else it is written as a comment
    reference: str = ""  # of its range differences, if they name none
    height: float | None = None  # by its data, or by a table of positions
    middle: Array | None = field(default=None, compare=False)  # of what moves, in its own axes
    placed_by: str = ""  # the table that gives its `place`, which is then no guess

    @property
    def is_moving(self) -> bool:
        """Whether its pose comes with its data."""
        return self.has_pose and self.is_active and "position" not in self.place

    @property
    def is_placed_at_will(self) -> bool:
        why = self.placed_because
        return not self.placed_by and (why == ALONE or why.startswith("nothing"))


@dataclass
class Survey:
    sensors: list[FoundSensor] = field(default_factory=list)
    descriptions: dict[str, Description] = field(default_factory=dict)  # by the file's name
    several_because: str = ""  # why there seem to be several targets
    origin: Origin | None = None
    spare_topics: dict[str, str] = field(default_factory=dict)  # each one's type
    frame_id: str = "map"
    target_size: float = 0.0
    sized_because: str = ""
    height: float = 0.0
    cautions: list[str] = field(default_factory=list)  # sentences on what the draft cannot do
    placing: list[str] = field(default_factory=list)  # sentences on a table of positions
    dimensions: int = 2  # or 3 anyway, if a sensor measures elevation
    answers: Answers = field(default_factory=Answers)
    last_line: int = 0  # of the tables' first part


def extent_of(values: Array, wraps: bool) -> tuple[float, float]:
    """The least and the most; for bearings, the ends of the narrowest sector that holds all."""
    values = np.sort(wrap(values) if wraps else values)
    start = int(np.diff(values, prepend=values[-1] - 2 * np.pi).argmax()) if wraps else 0
    return float(values[start]), float(values[start - 1])


def scatter_of(t: Array, values: Array, is_angle: bool) -> float | None:
    """The noise that third divided differences show. They cancel motion, and slow errors too."""
    t, first = np.unique(t, return_index=True)
    if len(t) < _LEAST_FOR_SCATTER:
        return None
    values = np.unwrap(values[first]) if is_angle else values[first]
    times, readings = (sliding_window_view(each, 4) for each in (t, values))
    weights = 1 / (times[:, :, None] - times[:, None, :] + np.eye(4)).prod(axis=2)
    left = np.abs((weights * (readings - readings[:, :1])).sum(axis=1))
    # 68 % of a Gaussian is within one σ. Outliers and turns stay beyond that.
    return float(np.quantile(left / np.linalg.norm(weights, axis=1), 0.683)) or None


def distinct_names(parts: Sequence[Sequence[str]]) -> list[str]:
    """Each name joined from its parts, without those that all of them have."""
    shared = set(parts[0]).intersection(*parts)
    short = ["_".join(part for part in own if part not in shared) for own in parts]
    is_enough = all(short) and len(set(short)) == len(short)
    return short if is_enough else ["_".join(own) for own in parts]
