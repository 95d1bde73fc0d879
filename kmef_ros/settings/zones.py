"""The `zones:` section of a network file."""

from dataclasses import dataclass

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import SettingError
from kmef_ros.limits import MAX_CORNERS
from kmef_ros.settings.declare import FINITE, REQUIRED, check_settings, setting


@dataclass(frozen=True, kw_only=True)
class Zone:
    """A part of the floor."""

    polygon: tuple[tuple[float, ...], ...] = setting(
        REQUIRED, "Its corners in order, each as [x, y].", unit="m", **FINITE
    )
    ignore: bool = setting(False, "No track starts here. One that has started may pass through.")

    def __post_init__(self) -> None:
        check_settings(self)
        if problem := _problem_of(self.polygon):
            raise SettingError(("polygon",), problem)


def _problem_of(polygon: tuple[tuple[float, ...], ...]) -> str:
    if not 3 <= len(polygon) <= MAX_CORNERS:
        return f"needs 3 to {MAX_CORNERS:,} corners, not {len(polygon):,}"
    for number, corner in enumerate(polygon, 1):
        if len(corner) != 2:
            return f"corner {number} needs an x and a y, not {len(corner)} numbers"
    starts = np.array(polygon, float) @ (1, 1j)
    starts -= starts[0]
    ends = np.roll(starts, -1)
    # Two sides cross if the ends of each lie on both sides of the other.
    straddles = _side(starts, ends, starts) * _side(starts, ends, ends) < 0
    for first, second in np.argwhere(straddles & straddles.T)[:1] + 1:
        return f"its sides from corners {first} and {second} cross; list the corners in order"
    is_flat = abs((starts.conj() * ends).imag.sum()) <= 1e-9 * np.abs(starts).max() ** 2
    return "its corners are on one line, so it encloses nothing" * bool(is_flat)


def _side(starts: Array, ends: Array, points: Array) -> Array:
    """(lines, points): positive for a point on the left, and 0 for a line's own ends."""
    along, to = (ends - starts)[:, None], points - starts[:, None]
    return np.asarray(along.real * to.imag - along.imag * to.real)
