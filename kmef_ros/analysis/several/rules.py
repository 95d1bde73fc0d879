"""What counts when tracks are scored, and the `scoring.json` that says so for a recording."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_NETWORK_BYTES
from kmef_ros.io.names import quoted, suggestion
from kmef_ros.io.text import read_text
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.recordings.truth import Truth

RULES_FILE = "scoring.json"

_SHAPES = {
    "cutoff": ((), "a number of metres above 0"),
    "period": ((), "a number of seconds above 0"),
    "span": ((2,), "[first, last] in seconds"),
    "area": ((3,), "[x, y, radius]"),
}


@dataclass(frozen=True, kw_only=True)
class ScoringRules:
    """A circle is (x, y, radius). A track that matches no target is set aside, neither right nor
    wrong, if it lies outside `area` or inside one of `ignore`."""

    cutoff: float | None = None  # m: how near a track must be. Default: see `usual_cutoff`
    period: float | None = None  # s. Default: the spacing of the estimates
    span: tuple[float, float] | None = None  # the first and last time. Default: the truth's
    area: tuple[float, float, float] | None = None
    ignore: tuple[tuple[float, float, float], ...] = ()

    def __post_init__(self) -> None:
        for name, (shape, wanted) in _SHAPES.items():
            value = getattr(self, name)
            if value is not None and not (_fits(value, shape) and (shape or value > 0)):
                raise InputError(f"{name} must be {wanted}")
        is_list = isinstance(self.ignore, list | tuple)
        if not (is_list and all(_fits(each, (3,)) for each in self.ignore)):
            raise InputError("ignore must be a list of circles, each [x, y, radius]")

    def excuses(self, points: Array) -> Array:
        """Which of the points (n, 2) lie where no track is counted as false."""
        excused = np.zeros(len(points), dtype=bool)
        for *centre, radius in self.ignore:
            excused |= np.linalg.norm(points - centre, axis=1) < radius
        if self.area is not None:
            excused |= np.linalg.norm(points - self.area[:2], axis=1) > self.area[2]
        return excused


def usual_cutoff(truths: Mapping[str, Truth]) -> float:
    """A twentieth of the scene's diagonal, to one digit. No tracker's output has a say in it."""
    points = np.concatenate([each.position[:, :2] for each in truths.values()])
    return float(f"{np.linalg.norm(np.ptp(points, axis=0)) / 20:.1g}") or 1.0


def read_scoring_rules(path: str | Path) -> ScoringRules:
    """From a JSON object with any of the fields of `ScoringRules`."""
    try:
        given = json.loads(read_text(Path(path), MAX_NETWORK_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        given = None
    if not isinstance(given, dict):
        raise InputError(f'{path}: expected an object, such as {{"cutoff": 5}}')
    known = [each.name for each in fields(ScoringRules)]
    for key in given.keys() - known:
        raise InputError(f"{path}: unknown key {quoted(key)}; {suggestion(key, known)}")
    try:
        return ScoringRules(**{key: value for key, value in given.items() if value is not None})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _fits(value: Any, shape: tuple[int, ...]) -> bool:
    try:
        array = np.array(value)
    except ValueError:
        return False
    is_numeric = array.dtype.kind in "iuf" and array.shape == shape
    return bool(is_numeric and (np.abs(array) < MAX_MAGNITUDE).all())
