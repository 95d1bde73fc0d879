"""What a recording shows of a network for which there is no file yet."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from kmef_ros.settings.sections import Origin


@dataclass(frozen=True)
class FoundSensor:
    name: str
    scatter: dict[str, float | None]  # for each quantity that it has; None if unknown
    has_pose: bool = False
    interval: float | None = None  # s between scans
    sources: dict[str, dict[str, Any]] = field(default_factory=dict)  # its `input` and `pose`
    extent: dict[str, tuple[float, float]] = field(default_factory=dict)  # of its detections


@dataclass
class Description:
    """A table's `measurements` section. All of `settings` is guessed, for the `reasons` given."""

    settings: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, list[str]] = field(default_factory=dict)  # by key
    options: dict[str, str] = field(default_factory=dict)  # lines that may be needed, and when

    def guess(self, key: str, value: Any, reason: str) -> None:
        """Set a key, or add to its mapping."""
        self.settings[key] = (
            self.settings.get(key, {}) | value if isinstance(value, dict) else value
        )
        if reason not in self.reasons.setdefault(key, []):
            self.reasons[key].append(reason)


@dataclass
class Survey:
    sensors: list[FoundSensor] = field(default_factory=list)
    descriptions: dict[str, Description] = field(default_factory=dict)  # by the file's name
    several_because: str = ""  # why there seem to be several targets
    origin: Origin | None = None
    spare_topics: dict[str, str] = field(default_factory=dict)  # each one's type


def distinct_names(parts: Sequence[Sequence[str]]) -> list[str]:
    """Each name joined from its parts, without those that all of them have."""
    shared = set(parts[0]).intersection(*parts)
    short = ["_".join(part for part in own if part not in shared) for own in parts]
    is_enough = all(short) and len(set(short)) == len(short)
    return short if is_enough else ["_".join(own) for own in parts]
